"""The model as declared, and the sizes against which its gains and violations are measured."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import box
from gnep_toolkit.kkt.evaluator import Evaluator
from gnep_toolkit.kkt.expressions import Expressions, Sides
from gnep_toolkit.linalg import probes
from gnep_toolkit.linalg.probes import finite_magnitudes
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.functions import constraint_values
from gnep_toolkit.solvers.problem import project

_COST_PROBE = 0.1  # in sizes: long, as a cost is flat at its optimum
_ROW_PROBE = 1e-3  # and short for F and the rows, or a steep one would seem huge
_GOAL_LEVEL = 1e-6  # the share of its level in a goal's size: small, since a constant may be added
_ROW_LEVEL = 1e-3  # and of its two sides in a row's


class Yardsticks(NamedTuple):
    """How much each quantity changes when the variables move by their typical `sizes`."""

    sizes: Array
    goals: Array  # each objective, 0 if it is flat; or each entry of F
    costs: Array  # each player's objective, or F(x)'y; never 0
    rows: Array
    goal_values: Array


class Values(NamedTuple):
    """The model at one point."""

    goals: Array
    violations: Array
    sides: Array  # |left| + |right| of each row


class DeclaredModel:
    """Evaluates objectives and constraints with nothing from the KKT assembly."""

    def __init__(self, declaration: Declaration, expressions: Expressions | None, parameters: Array) -> None:
        self.declaration = declaration
        self.expressions = expressions
        self.parameters = parameters
        self.lower = np.concatenate([block.lower for block in declaration.blocks])
        self.upper = np.concatenate([block.upper for block in declaration.blocks])
        if expressions is None:
            return
        self._evaluator = Evaluator(expressions.program, parameters)
        if expressions.bounds.numel():
            values = Evaluator(expressions.bounds_program, parameters).value(np.zeros(0))
            first = 0
            for block in declaration.blocks:
                own = slice(first, first + block.size)
                first = own.stop
                sides = (
                    (block.lower_expression, self.lower, np.maximum),
                    (block.upper_expression, self.upper, np.minimum),
                )
                for expression, bounds, tighter in sides:
                    if expression is not None:
                        bounds[own] = tighter(bounds[own], values[: block.size])
                        values = values[block.size :]

    def _argument(self, x: Array, moved: Array | None) -> Array:
        y = x if moved is None else moved
        return np.append(x, y) if self.expressions is not None and self.expressions.y.numel() else y

    def sides(self, x: Array, moved: Array | None = None) -> Sides:
        """Return the objectives or F, and both sides of each row. In a QVI, `moved` is y."""
        if self.expressions is not None:
            return self.expressions.split(self._evaluator.value(self._argument(x, moved)))
        callbacks = self.declaration.callbacks
        assert callbacks is not None
        g = constraint_values(callbacks, x if moved is None else moved, x)
        return Sides(callbacks.operator.value(x), g, np.zeros(len(g)))

    def evaluate(self, x: Array, moved: Array | None = None) -> Values:
        """Return the objectives or F, and how far each row is violated."""
        goals, left, right = self.sides(x, moved)
        violation = np.where(self.declaration.equality, np.abs(left - right), np.maximum(left - right, 0.0))
        return Values(goals, violation, finite_magnitudes(np.abs(left) + np.abs(right)))

    def _parameter_terms(self, x: Array, moved: Array | None = None) -> tuple[Array | float, Array | float]:
        if self.expressions is None or not self.parameters.any():
            return 0.0, 0.0
        goals, left, right = self.expressions.split(self._in_parameters(self._argument(x, moved)))
        return goals, left + right

    def _in_parameters(self, point: Array) -> Array:
        rows = self._evaluator.enclosure(box(point, point), probes.TERM_PROBE)
        return finite_magnitudes(rows.upper - rows.lower) / (2 * probes.TERM_PROBE)

    def terms(self, x: Array, moved: Array) -> tuple[Array, Array]:
        """Estimate the terms of the goals and of the rows after a move, the parameters' included."""
        assert self.expressions is not None
        in_variables = probes.terms(lambda point: self._evaluator.value(self._argument(x, point)), moved)
        goals, left, right = self.expressions.split(in_variables)
        in_goals, in_rows = self._parameter_terms(x, moved)
        return goals + in_goals, left + right + in_rows

    def yardsticks(self, x: Array, sizes: Array) -> Yardsticks:
        """Measure by a few fixed moves."""
        is_game = self.declaration.is_game
        goals, left, right = self.sides(x)
        goal_probe = _COST_PROBE if is_game else _ROW_PROBE
        goal_change = np.zeros(len(goals))
        row_change = np.zeros(len(left))
        moves = sizes * probes.patterns(len(x))
        for move in (*moves, *-moves):
            moved_goals = self.sides(project(x + goal_probe * move, self.lower, self.upper)).goals
            goal_change = np.maximum(goal_change, finite_magnitudes(moved_goals - goals))
            if len(left):
                moved = self.sides(x, project(x + _ROW_PROBE * move, self.lower, self.upper))
                row_change = np.maximum(
                    row_change, finite_magnitudes(moved.left - moved.right - (left - right))
                )
        in_goals, in_rows = self._parameter_terms(x)
        goal_sizes = goal_change / goal_probe + _GOAL_LEVEL * finite_magnitudes(goals)
        sides = finite_magnitudes(np.abs(left) + np.abs(right))
        rows = _positive(row_change / _ROW_PROBE + _ROW_LEVEL * (sides + in_rows))
        costs = _positive(goal_sizes)
        if not is_game:
            goal_sizes = _positive(goal_sizes + in_goals)
            costs = np.array([np.linalg.norm((goal_sizes + finite_magnitudes(goals)) * sizes)])
        return Yardsticks(sizes, goal_sizes, costs, rows, goals)


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
