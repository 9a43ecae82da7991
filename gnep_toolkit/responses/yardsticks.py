"""The sizes against which a model's gains and violations are measured."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.linalg import probes
from gnep_toolkit.linalg.probes import finite_magnitudes
from gnep_toolkit.solvers.problem import project

_COST_PROBE = 0.1  # in sizes: long, as a cost is flat at its optimum
_ROW_PROBE = 1e-3  # and short for F and the rows, or a steep one would seem huge
_GOAL_LEVEL = 1e-6  # the share of its level in a goal's size: small, since a constant may be added
_ROW_LEVEL = 1e-3  # and of its two sides in the size of a row that no variable moves
_ROUNDED = 1e-7  # in any other row: at the usual tolerance this covers their rounding, but not their origin


class Yardsticks(NamedTuple):
    """How much each quantity changes when the variables move by their typical `sizes`."""

    sizes: Array
    goals: Array  # each objective, 0 if it is flat; or each entry of F
    costs: Array  # each player's objective, or F(x)'y; never 0
    rows: Array
    goal_values: Array


def yardsticks_of(model: DeclaredModel, x: Array, sizes: Array) -> Yardsticks:
    """Measure by a few fixed moves."""
    is_game = model.declaration.is_game
    goals, left, right = model.sides(x)
    goal_probe = _COST_PROBE if is_game else _ROW_PROBE
    goal_change = np.zeros(len(goals))
    row_change = np.zeros(len(left))
    moves = sizes * probes.patterns(len(x))
    for move in (*moves, *-moves):
        moved_goals = model.sides(project(x + goal_probe * move, model.lower, model.upper)).goals
        goal_change = np.maximum(goal_change, finite_magnitudes(moved_goals - goals))
        if len(left):
            moved = model.sides(x, project(x + _ROW_PROBE * move, model.lower, model.upper))
            row_change = np.maximum(row_change, finite_magnitudes(moved.left - moved.right - (left - right)))
    in_goals, in_rows = model.parameter_terms(x)
    goal_sizes = goal_change / goal_probe + _GOAL_LEVEL * finite_magnitudes(goals)
    sides = finite_magnitudes(np.abs(left) + np.abs(right))
    rows = _positive(
        row_change / _ROW_PROBE + np.where(row_change > 0, _ROUNDED, _ROW_LEVEL) * (sides + in_rows)
    )
    costs = _positive(goal_sizes)
    if not is_game:
        goal_sizes = _positive(goal_sizes + _ROUNDED * in_goals)
        costs = np.array([np.linalg.norm((goal_sizes + finite_magnitudes(goals)) * sizes)])
    return Yardsticks(sizes, goal_sizes, costs, rows, goals)


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
