"""A point of a problem, and how far it is from a solution: its backward error (Oettli and Prager, 1964).

A row whose unknown is on a bound must have the right sign, and any other must be zero. The error is the
least relative change of the unknowns that would make it so, by the slopes at the point. Where the expression
is known, `is_enclosed` asks the same of the rows themselves. `finish` says which change is small enough.
"""

from __future__ import annotations

import cython

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.algebra.intervals.boxes import Box, around, box
from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.linalg.matrices import magnitudes
from gnep_toolkit.linalg.probes import finite_magnitudes
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.problem import Problem
from gnep_toolkit.solvers.tolerances import LONG_TAIL, NO_TERMS, TAIL_UNDERFLOW

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        NAN,
        Index,
        Vector,
        absolute,
        as_array,
        as_vector,
        filled,
        has_nan,
        isfinite,
        isnan,
        max_norm,
        vector,
    )

_CANCELLED = 100.0  # a total whose terms are this many times its value counts as those terms
_NESTING = 3  # levels of totals that are looked into; along a recursion the bound would grow without end
_BLURRED = 1e-6  # of a row's terms: a range this wide is not the work of its slopes


class Point:
    """The unknowns x with the value G there. The Jacobian and the errors are worked out once, on demand.

    A point never changes. Its properties give it to plain Python, as arrays. Compiled code calls `measure`,
    and then reads these:

    - `row_terms`: Σ |∂G_i/∂x_j| |x_j| + |G_i|.
    - `row_misses`: how far each row is from holding, in its own unit.
    - `row_errors`: the misses over the terms, and 0 for a miss within the noise.
    """

    def set_up(
        self, problem: Problem, monitor: Monitor, x: Vector, G: Vector, measured_by: Csc | None, noise: Vector
    ) -> Point:
        """`measured_by` stands in for the Jacobian in the terms. `noise` is empty, or one for each row."""
        self._problem = problem
        self._monitor = monitor
        self.x = x
        self.G = G
        self._derivative: Csc | None = None
        self._measured_by = measured_by
        self._noise = noise
        self._is_measured = False
        self._residual = NAN
        self.is_isolated = False  # whether the finish has found its Jacobian regular
        self.ranges: Box | None = None  # of G around the point, once `is_enclosed` has run
        self._jacobian: Matrix = None
        self._slopes: Matrix = None
        return self

    def derivative(self) -> Csc:
        """Return the Jacobian of G, without slopes that are not finite."""
        if self._derivative is None:
            self._monitor.count_jacobian()
            self._derivative = self._problem.functions.jacobian(self.x).finite()
        return self._derivative

    def measured_by(self) -> Csc:
        """Return the Jacobian from which the terms are taken."""
        return self.derivative() if self._measured_by is None else self._measured_by

    def slope_values(self) -> Box:
        """Return the entries of that Jacobian as intervals without a width."""
        return Box().set_up(self.measured_by().values, self.measured_by().values)

    def with_slopes_of(self, nearby: Point) -> Point:
        """Return this point with its terms taken from the Jacobian at another, which spares an evaluation."""
        return Point().set_up(self._problem, self._monitor, self.x, self.G, nearby.measured_by(), self.x[:0])

    def with_noise(self, noise: Array) -> Point:
        """Return this point with an allowance for the rounding noise of each row."""
        return Point().set_up(
            self._problem, self._monitor, self.x, self.G, self.measured_by(), as_vector(noise)
        )

    def measure(self) -> float:
        """Return the largest error."""
        if self._is_measured:
            return self._residual
        self.row_terms = self._terms()
        self.row_misses = self._misses()
        self.row_errors = vector(len(self.x))
        least = self._underflow()
        for i in range(len(self.x)):
            noise = max(self._noise[i], least) if len(self._noise) else least
            self.row_errors[i] = (
                0.0 if self.row_misses[i] <= noise else self.row_misses[i] / self.row_terms[i]
            )
        self._residual = max_norm(self.row_errors)
        self._is_measured = True
        return self._residual

    def _terms(self) -> Vector:
        """A lifted total whose terms cancel counts as those terms, as it would if it were written out."""
        problem, jacobian = self._problem, self.measured_by()
        terms: Vector = jacobian.terms(self.x)
        if problem.aggregates:
            sizes: Vector = absolute(self.x)
            for _ in range(_NESTING):
                has_cancelled = False
                for i in range(problem.variables, problem.primal):
                    inner = terms[i] - sizes[i]  # the row of a total is a - A(x)
                    if inner > _CANCELLED * sizes[i]:
                        sizes[i], has_cancelled = inner, True
                if not has_cancelled:
                    break
                terms = jacobian.terms(sizes)
        for i in range(len(terms)):
            terms[i] += abs(self.G[i])
        return terms

    def _misses(self) -> Vector:
        problem = self._problem
        if problem.is_equation:
            return absolute(self.G)
        misses: Vector = vector(len(self.x))
        for i in range(len(misses)):
            value = self.G[i]
            bound = problem.least[i] if value > 0 else problem.most[i]
            misses[i] = 0.0 if self.x[i] == bound else abs(value)
            # An infinite slope may push a player into a bound, as in min sqrt(x). Any other is a pole.
            if not isfinite(value) and (isnan(value) or i >= problem.variables or not problem.has_objectives):
                misses[i] = NAN
        return misses

    def is_enclosed(self, share: float) -> bool:
        """Tell whether each row can hold within a relative distance of the point, by interval arithmetic.

        Slopes alone would accept a pole, or any value of cos x at 1e17. This sets `ranges`.
        """
        problem = self._problem
        self.measure()
        radius: Vector = vector(len(self.x))
        for j in range(len(radius)):
            size = self.row_terms[j] if problem.variables <= j < problem.primal else abs(self.x[j])
            radius[j] = 0.0 if self._is_on_a_bound(j) else share * size
        self.ranges = problem.functions.enclosure(around(self.x, radius, problem.least, problem.most))
        if self.ranges is None:
            return True
        for i in range(len(radius)):
            low, high = self.ranges.low[i], self.ranges.high[i]
            if self._is_allowed(i, low) and self._is_allowed(i, high):
                continue
            noise = self._noise[i] if len(self._noise) else self._underflow()
            if not (isfinite(high - low) and self._is_allowed(i, min(max(0.0, low - noise), high + noise))):
                return False
        return True

    def _is_on_a_bound(self, j: Index) -> bool:
        return self.x[j] == self._problem.least[j] or self.x[j] == self._problem.most[j]

    def _is_allowed(self, i: Index, value: float) -> bool:
        if value == 0 or isnan(value) or self._problem.is_equation:
            return value == 0
        return self.x[i] == (self._problem.least[i] if value > 0 else self._problem.most[i])

    def _underflow(self) -> float:
        return TAIL_UNDERFLOW if len(self.x) >= LONG_TAIL else 0.0

    def rounding(self) -> Array | None:
        """Bound the error with which each row is evaluated here, if the expression is known."""
        ranges: Box | None = self._problem.functions.enclosure(box(self.x, self.x))
        return None if ranges is None else finite_magnitudes(ranges.upper - ranges.lower)

    def flat_rows(self) -> Vector:
        """Return the rounding of each row whose slopes are lost in it, and 0 for the others.

        Without `ranges`, those are the rows that vanish together with all their slopes.
        """
        self.measure()
        levels: Vector = filled(len(self.x), 0.0)
        if self.ranges is not None:
            for i in range(len(levels)):
                low, high = self.ranges.low[i], self.ranges.high[i]
                is_certain: bool = self._is_allowed(i, low) and self._is_allowed(i, high)
                if high - low > max(_BLURRED * self.row_terms[i], self._underflow()) and not is_certain:
                    levels[i] = max(high - low, NO_TERMS)
                elif self.row_terms[i] == 0 and not is_certain:
                    levels[i] = NO_TERMS
            return levels
        sizes: Vector = vector(len(self.x))
        for j in range(len(sizes)):
            sizes[j] = self.x[j] if self.x[j] != 0 else 1.0
        terms: Vector = self.measured_by().terms(sizes)
        for i in range(len(levels)):
            levels[i] = NO_TERMS if terms[i] + abs(self.G[i]) < NO_TERMS else 0.0
        return levels

    @property
    def is_defined(self) -> bool:
        """Whether the model has a value here."""
        return not has_nan(self.G)

    @property
    def v(self) -> Array:
        """The unknowns."""
        return as_array(self.x)

    @property
    def value(self) -> Array:
        """G, or NaN where the model is undefined."""
        return as_array(self.G)

    @property
    def jacobian(self) -> Matrix:
        """The Jacobian of G, without slopes that are not finite."""
        if self._jacobian is None:
            self._jacobian = self.derivative().matrix()
        return self._jacobian

    @property
    def slopes(self) -> Matrix:
        """|∂G_i/∂x_j|, as the terms take it."""
        if self._slopes is None:
            self._slopes = magnitudes(self.measured_by().matrix())
        return self._slopes

    @property
    def residual(self) -> float:
        """The largest error."""
        return float(self.measure())

    @property
    def terms(self) -> Array:
        """The size of each row's terms."""
        self.measure()
        return as_array(self.row_terms)

    @property
    def misses(self) -> Array:
        """How far each row is from holding."""
        self.measure()
        return as_array(self.row_misses)

    @property
    def errors(self) -> Array:
        """The misses, relative to the terms."""
        self.measure()
        return as_array(self.row_errors)


def evaluated(problem: Problem, monitor: Monitor, x: Vector) -> Point:
    """Evaluate G at x, which the point takes over."""
    monitor.count_value()
    G: Vector = problem.functions.value(x)
    return Point().set_up(
        problem, monitor, x, G if problem.functions.is_defined(x) else filled(len(x), NAN), None, x[:0]
    )
