"""The model as declared, and the sizes against which its gains and violations are measured."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.compiled import CASADI_LOCK
from gnep_toolkit.kkt.program import Evaluator
from gnep_toolkit.kkt.scalars import Scalars, Sides
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.functions import constraint_values

_LEAST_SIZE = 1e-2  # of the largest variable
_ALL_ZERO = 1e-7  # a point no larger says nothing of sizes
_GOAL_LEVEL = 1e-6  # the share of its level in a goal's size: small, since a constant may be added
_ROW_LEVEL = 1e-3  # and of its two sides in a row's


class Yardsticks(NamedTuple):
    """How much each quantity changes when the variables move by their typical `sizes`."""

    sizes: Array
    goals: Array  # each objective, or each entry of F
    costs: Array  # each player's objective, or F(x)'y
    rows: Array
    goal_values: Array


class DeclaredModel:
    """Evaluates objectives and constraints with nothing from the KKT assembly."""

    def __init__(self, declaration: Declaration, scalars: Scalars | None, parameters: Array) -> None:
        self.declaration = declaration
        self.scalars = scalars
        self.parameters = parameters
        self.lower = np.concatenate([block.lower for block in declaration.blocks])
        self.upper = np.concatenate([block.upper for block in declaration.blocks])
        if scalars is None:
            return
        self._evaluator = Evaluator(scalars.program, parameters)
        if scalars.bounds.numel():
            with CASADI_LOCK:
                values = np.array(ca.Function("bounds", [scalars.p], [scalars.bounds])(parameters)).ravel()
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

    def sides(self, x: Array, moved: Array | None = None) -> Sides:
        """Return the objectives or F, and both sides of each row. In a QVI, `moved` is y."""
        y = x if moved is None else moved
        if self.scalars is not None:
            return self.scalars.split(self._evaluator.value(np.append(x, y) if self.scalars.y.numel() else y))
        callbacks = self.declaration.callbacks
        assert callbacks is not None
        g = constraint_values(callbacks, y, x)
        return Sides(callbacks.operator.value(x), g, np.zeros(len(g)))

    def evaluate(self, x: Array, moved: Array | None = None) -> tuple[Array, Array, Array]:
        """Return the objectives or F, each row's violation, and the size of its sides."""
        goals, left, right = self.sides(x, moved)
        violation = np.where(self.declaration.equality, np.abs(left - right), np.maximum(left - right, 0.0))
        return goals, violation, np.nan_to_num(np.abs(left) + np.abs(right), posinf=0.0)

    def yardsticks(self, x: Array, sizes: Array | None = None) -> Yardsticks:
        """Measure by a few seeded moves of up to a tenth of each size."""
        if sizes is None:
            largest = np.abs(x).max()
            sizes = np.maximum(np.abs(x), _LEAST_SIZE * largest if largest > _ALL_ZERO else 1.0)
        goals, left, right = self.sides(x)
        random = np.random.default_rng(0)
        goal_change = np.zeros(len(goals))
        row_change = np.zeros(len(left))
        for _ in range(3):
            move = 0.1 * sizes * random.uniform(0.3, 1.0, len(x)) * random.choice([-1.0, 1.0], len(x))
            for probe in np.clip([x + move, x - move], self.lower, self.upper):
                goal_change = np.fmax(goal_change, _finite(self.sides(probe)[0] - goals))
                _, moved_left, moved_right = self.sides(x, probe)
                row_change = np.fmax(row_change, _finite(moved_left - moved_right - (left - right)))
        goal_sizes = _positive(10 * goal_change + _GOAL_LEVEL * _finite(goals))
        rows = _positive(10 * row_change + _ROW_LEVEL * _finite(np.abs(left) + np.abs(right)))
        costs = goal_sizes
        if not self.declaration.is_game:
            costs = np.array([np.linalg.norm((goal_sizes + _finite(goals)) * sizes)])
        return Yardsticks(sizes, goal_sizes, costs, rows, goals)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
