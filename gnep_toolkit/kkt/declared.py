"""The model as it was declared, with nothing from the KKT assembly."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import Box, box
from gnep_toolkit.kkt.evaluator import Evaluator
from gnep_toolkit.kkt.expressions import Expressions, Sides
from gnep_toolkit.linalg import probes
from gnep_toolkit.linalg.probes import finite_magnitudes
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.functions import constraint_values


class Values(NamedTuple):
    """The model at one point."""

    goals: Array
    violations: Array
    sides: Array  # |left| + |right| of each row


class DeclaredModel:
    """Evaluates objectives and constraints."""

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

    @property
    def has_rules(self) -> bool:
        """Whether interval arithmetic knows all its functions."""
        return self.expressions is not None and self.expressions.program.kernel.has_rules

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

    def ranges(self, x: Array, moved: Array | None, of_variables: float, of_parameters: float) -> Box:
        """Enclose the expressions while the variables and the parameters change by these shares."""
        point = self._argument(x, moved)
        radius = of_variables * np.abs(point)
        return self._evaluator.enclosure(box(point - radius, point + radius), of_parameters)

    def spread(
        self, x: Array, moved: Array | None, of_variables: float, of_parameters: float
    ) -> tuple[Array, Array]:
        """Bound how far the goals and the rows can change if the variables and parameters do by these shares.

        That includes the rounding of their evaluation. It is 0 where the expression is not known.
        """
        if self.expressions is None:
            return np.zeros(len(x)), np.zeros(len(self.declaration.equality))
        ranges = self.ranges(x, moved, of_variables, of_parameters)
        goals, left, right = self.expressions.split(finite_magnitudes(ranges.upper - ranges.lower))
        return goals, left + right

    def terms(self, x: Array, moved: Array) -> tuple[Array, Array]:
        """Estimate the terms of the goals and of the rows after a move, the parameters' included."""
        assert self.expressions is not None
        in_variables = probes.terms(lambda point: self._evaluator.value(self._argument(x, point)), moved)
        goals, left, right = self.expressions.split(in_variables)
        in_goals, in_rows = self.parameter_terms(x, moved)
        return goals + in_goals, left + right + in_rows

    def parameter_terms(self, x: Array, moved: Array | None = None) -> tuple[Array | float, Array | float]:
        """Estimate those of the parameters alone."""
        if not self.parameters.any():
            return 0.0, 0.0
        goals, rows = self.spread(x, moved, 0.0, probes.TERM_PROBE / 2)
        return goals / probes.TERM_PROBE, rows / probes.TERM_PROBE
