"""The problem as the phases of "auto" see it: counted, cached and scaled."""

import numpy as np

from gnep_toolkit._types import Array, Matrix
from gnep_toolkit.linalg.matrices import finite, scaled
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.problem import Problem, largest
from gnep_toolkit.solvers.scaling import Scales


class Workspace:
    """Evaluates a problem for one solve. `scales` are the first ones, by which all iterates are compared."""

    scales: Scales

    def __init__(self, problem: Problem, monitor: Monitor, tol: float) -> None:
        self.problem, self.monitor, self.tol = problem, monitor, tol
        self._value: tuple[bytes, Array] | None = None
        self._jacobian: tuple[bytes, Matrix] | None = None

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

    def errors(self, v: Array, value: Array) -> Array:
        """Return the natural residual of each row in the first scales."""
        return self.problem.natural(v, value / self.scales.rows, self.scales.unknowns)

    def record(self, v: Array, phase: str, radius: float = np.nan) -> None:
        """Add an iterate to the history."""
        self.monitor.record(v, largest(self.errors(v, self.value(v))), phase, radius)


class Scaled:
    """The problem in u = v / scales, with `weight * (u - anchor)` added in a proximal subproblem."""

    def __init__(
        self, work: Workspace, scales: Scales, anchor: Array | None = None, weight: float = 0.0
    ) -> None:
        self.work, self.problem, self.scales = work, work.problem, scales
        self.units, self._row_factors = scales.unknowns, 1 / scales.rows
        self.lower, self.upper = self.problem.lower / self.units, self.problem.upper / self.units
        self._anchor, self.shift = anchor, np.full(len(self.units), weight)
        self.shift[self.problem.variables : self.problem.primal] = 0.0
        self._jacobian: tuple[Matrix, Matrix] = (None, None)

    def value(self, u: Array) -> Array:
        """Evaluate the scaled G."""
        value = self.work.value(u * self.units) * self._row_factors
        return value if self._anchor is None else value + self.shift * (u - self._anchor)

    def jacobian(self, u: Array) -> Matrix:
        """Evaluate its Jacobian, less the diagonal `shift`."""
        original = self.work.jacobian(u * self.units)
        if original is not self._jacobian[0]:
            self._jacobian = original, scaled(original, self._row_factors, self.units)
        return self._jacobian[1]

    def settled(self, u: Array) -> Array:
        """Return u with exact aggregates. Newton steps then equal those of the unlifted system."""
        if not self.problem.aggregates:
            return u
        v = u * self.units
        self.problem.settle(v)
        return v / self.units

    def record(self, u: Array, phase: str, radius: float = np.nan) -> None:
        """Add an iterate to the history."""
        self.work.record(u * self.units, phase, radius)
