"""The problem as the parts of "auto" see it: counted, cached and scaled."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import finite, magnitudes, plus_diagonal, scaled
from gnep_toolkit.linalg.newton import Solve
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.problem import Problem, largest
from gnep_toolkit.solvers.scaling import Scales

_TINY, _EMPTY = 1e-300, 1e-200  # the terms of a row that has none, and the stiffness that results
_NOISE = 2e-16  # of a row's terms: a defect that no linear solve can remove
_LEAST_SIZE = 1e-4  # a scaled unknown counts as at least this large, or its shift would freeze it at 0


class Workspace:
    """Evaluates a problem for one solve. `scales` are the first ones, by which all iterates are compared."""

    scales: Scales

    def __init__(self, problem: Problem, monitor: Monitor, tol: float) -> None:
        self.problem = problem
        self.monitor = monitor
        self.tol = tol
        self._value: tuple[bytes, Array] | None = None
        self._jacobian: tuple[bytes, Matrix] | None = None
        self._slopes: tuple[Matrix, Matrix] = (None, None)

    def value(self, v: Array) -> Array:
        """Evaluate G; NaN where the model is undefined."""
        key = v.tobytes()
        if self._value is None or self._value[0] != key:
            self.monitor.count_value()
            value = self.problem.value(v)
            self._value = key, value if self.problem.is_defined(v) else np.full(len(v), np.nan)
        return self._value[1]

    def jacobian(self, v: Array) -> Matrix:
        """Evaluate the Jacobian of G, without slopes that are not finite."""
        key = v.tobytes()
        if self._jacobian is None or self._jacobian[0] != key:
            self.monitor.count_jacobian()
            self._jacobian = key, finite(self.problem.jacobian(v))
        return self._jacobian[1]

    def slopes(self, v: Array) -> Matrix:
        """Return the magnitudes of that Jacobian."""
        jacobian = self.jacobian(v)
        if jacobian is not self._slopes[0]:
            self._slopes = jacobian, magnitudes(jacobian)
        return self._slopes[1]

    @contextmanager
    def excursion(self, v: Array) -> Iterator[None]:
        """Keep G and its Jacobian at v, for a caller that may come back."""
        self.value(v)
        self.jacobian(v)
        kept = self._value, self._jacobian
        yield
        self._value, self._jacobian = kept

    def errors(self, v: Array, value: Array) -> Array:
        """Return the natural residual of each row in the first scales."""
        return self.problem.natural(v, value / self.scales.rows, self.scales.unknowns)

    def record(self, v: Array, phase: str, radius: float = np.nan) -> None:
        """Add an iterate to the history."""
        self.monitor.record(v, largest(self.errors(v, self.value(v))), phase, radius)


class Scaled:
    """The problem in u = v / scales."""

    def __init__(self, work: Workspace, scales: Scales) -> None:
        self.work = work
        self.problem = work.problem
        self.scales = scales
        self.units = scales.unknowns
        self._row_factors = 1 / scales.rows
        self.lower = self.problem.lower / self.units
        self.upper = self.problem.upper / self.units
        self._jacobian: tuple[Matrix, Matrix] = (None, None)

    def value(self, u: Array) -> Array:
        """Evaluate the scaled G."""
        return self.work.value(u * self.units) * self._row_factors

    def jacobian(self, u: Array) -> Matrix:
        """Evaluate its Jacobian."""
        original = self.work.jacobian(u * self.units)
        if original is not self._jacobian[0]:
            self._jacobian = original, scaled(original, self._row_factors, self.units)
        return self._jacobian[1]

    def factor(self, u: Array, diagonal: Array, held: Array | None) -> Solve:
        """Factor the Jacobian plus a diagonal. The shifts follow the present sizes of rows and unknowns."""
        jacobian = self.jacobian(u)
        terms, stiffness = self._sizes(u)
        stiffness[~((stiffness > _EMPTY) & (stiffness < np.inf))] = 1.0
        solve = self.problem.newton.factor(jacobian, diagonal, held, stiffness)
        noise = _NOISE * terms
        return lambda b, enough=0.0: solve(b, np.maximum(enough, noise))

    def _sizes(self, u: Array) -> tuple[Array, Array]:
        """Return the terms of each row, and each row's size over that of its unknown."""
        slopes = self.work.slopes(u * self.units)
        terms = self._row_factors * (slopes @ np.abs(u * self.units))
        sizes = (
            self._row_factors * (slopes @ (_LEAST_SIZE * self.units)) + terms + np.abs(self.value(u)) + _TINY
        )
        # An unknown's size is the move that outweighs the terms of its rows.
        return terms, sizes * self.units * ((self._row_factors / sizes) @ slopes)

    def settled(self, u: Array) -> Array:
        """Return u with exact aggregates. Newton steps then equal those of the unlifted system."""
        if not self.problem.has_dependents:
            return u
        v = u * self.units
        self.problem.settle(v)
        return v / self.units

    def record(self, u: Array, phase: str, radius: float = np.nan) -> None:
        """Add an iterate to the history."""
        self.work.record(u * self.units, phase, radius)


class Proximal(Scaled):
    """The scaled problem with `weights * (u - anchor)` added to G."""

    def __init__(self, work: Workspace, scales: Scales, anchor: Array, weights: Array) -> None:
        super().__init__(work, scales)
        self._anchor, self._weights = anchor, weights

    def value(self, u: Array) -> Array:
        return super().value(u) + self._weights * (u - self._anchor)

    def jacobian(self, u: Array) -> Matrix:
        return plus_diagonal(super().jacobian(u), self._weights)
