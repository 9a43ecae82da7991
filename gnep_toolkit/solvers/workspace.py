"""The problem as the parts of "auto" see it during one solve: counted, and scaled."""

import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.csc import Csc, CscReader
from gnep_toolkit.linalg.matrices import plus_diagonal
from gnep_toolkit.linalg.newton import NewtonSystem
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import Problem
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.solvers.tolerances import ACTIVE, ONE_ROUNDING

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        INFINITY,
        NAN,
        Index,
        Vector,
        are_equal,
        as_array,
        as_vector,
        divided,
        filled,
        max_norm,
        multiplied,
        reciprocals,
        vector,
    )
    from gnep_toolkit.solvers.point import evaluated

_LEAST_TERMS = 1e-300  # of a row that has none
_LEAST_STIFFNESS = 1e-200  # what results for such a row lies below this, and is replaced by 1
_LEAST_UNKNOWN = 1e-4  # a scaled unknown counts as at least this large, or its shift would freeze it at 0


class Workspace:
    """Evaluates a problem for one solve. `scales` are the first ones, by which all iterates are compared."""

    def __init__(self, problem: Problem, monitor: Monitor, tol: float) -> None:
        self.problem = problem
        self.monitor = monitor
        self.tol = tol
        self.is_scaled = False
        self._last: Point | None = None

    def adopt(self, scales: Scales) -> None:
        """Set `scales`."""
        self.scales, self.is_scaled = scales, True

    def point(self, v: Vector) -> Point:
        """Evaluate G at v, which the point takes over. The last point is not evaluated again."""
        if self._last is None or not are_equal(self._last.x, v):
            self._last = evaluated(self.problem, self.monitor, v)
        return self._last

    def forget(self) -> None:
        """Note that the problem has changed."""
        self._last = None

    def at(self, v: Array) -> Point:
        """The same for plain Python."""
        return self.point(as_vector(v))

    def errors(self, v: Vector, value: Vector) -> Array:
        """Return the natural residual of each row in the first scales."""
        return as_array(self.problem.scaled_natural(v, value, self.scales.of_unknowns, self.scales.of_rows))

    def record(self, point: Point, phase: str, radius: float = NAN) -> None:
        """Add an iterate to the history."""
        self.monitor.record(point.x, self.error(point, self.scales), phase, radius)

    def error(self, point: Point, scales: Scales, first: Index = 0) -> float:
        """Return the largest natural residual in some scales, from row `first` on."""
        return max_norm(
            self.problem.scaled_natural(point.x, point.G, scales.of_unknowns, scales.of_rows)[first:]
        )

    def meets_a_constraint(self, point: Point, scales: Scales) -> bool:
        """Tell whether the row of any multiplier is 0, by the tolerance of `active_set`."""
        for i in range(self.problem.primal, len(point.G)):
            if abs(point.G[i]) <= ACTIVE * scales.of_rows[i]:
                return True
        return False


class Scaled:
    """The problem in the unknowns u = v / units, with each row over its size."""

    def __init__(self, work: Workspace, scales: Scales) -> None:
        self.work = work
        self.problem = work.problem
        self.scales = scales
        self.units = scales.of_unknowns
        self._row_factors = reciprocals(scales.of_rows)
        self.lower = divided(self.problem.least, self.units)
        self.upper = divided(self.problem.most, self.units)
        self._unscaled: Csc | None = None

    def point(self, u: Vector) -> Point:
        """Evaluate the problem at u. Any further entries of u are ignored."""
        return self.work.point(multiplied(self.units, u))

    def unknowns(self, v: Vector) -> Vector:
        """Return the u of v."""
        return divided(v, self.units)

    def value(self, point: Point) -> Vector:
        """Return the scaled G."""
        return multiplied(point.G, self._row_factors)

    def jacobian(self, point: Point) -> Csc:
        """Return its Jacobian. That of a linear model is scaled only once."""
        if point.derivative() is not self._unscaled:
            self._jacobian = point.derivative().scaled(self._row_factors, self.units)
            self._unscaled = point.derivative()
            self._least_terms = self._jacobian.terms(filled(len(self.units), _LEAST_UNKNOWN))
        return self._jacobian

    def factor(self, point: Point, diagonal: Vector, held: Vector) -> NewtonSystem:
        """Factor the Jacobian plus a diagonal. The shifts follow the present sizes of rows and unknowns."""
        jacobian = self.jacobian(point)
        noise: Vector = point.derivative().terms(point.x)
        weights: Vector = vector(len(noise))
        for i in range(len(noise)):
            terms = noise[i] * self._row_factors[i]
            noise[i] = ONE_ROUNDING * terms
            weights[i] = 1 / (
                self._least_terms[i] + terms + abs(point.G[i]) * self._row_factors[i] + _LEAST_TERMS
            )
        # An unknown's size is the move that outweighs the terms of its rows, and a row's is 1 / weights[i].
        stiffness: Vector = jacobian.column_sums(weights)
        for i in range(len(noise)):
            ratio = stiffness[i] / weights[i]
            stiffness[i] = ratio if _LEAST_STIFFNESS < ratio < INFINITY else 1.0
        return self.problem.newton.factor(jacobian, diagonal, held, stiffness, noise)

    def newton_step(self, point: Point, held: Array, change: Array) -> Array:
        """Return the move of the free unknowns that changes their rows of G by so much."""
        b = np.where(held, 0.0, change / self.scales.rows)
        return self.factor(point, filled(len(b), 0.0), as_vector(held))(b) * self.scales.unknowns

    def settled(self, u: Vector) -> Vector:
        """Return u with exact aggregates. Newton steps then equal those of the unlifted system."""
        if not self.problem.has_dependents:
            return u
        v: Vector = multiplied(self.units, u)
        self.problem.functions.settle(v)
        return divided(v, self.units)


class Proximal(Scaled):
    """A scaled problem with `weights * (u - anchor)` added to G."""

    def __init__(self, scaled: Scaled, anchor: Vector, weights: Vector) -> None:
        Scaled.__init__(self, scaled.work, scaled.scales)
        self._anchor, self._weights = anchor, weights
        self._reader = CscReader()
        self._plain: Csc | None = None

    def value(self, point: Point) -> Vector:
        value: Vector = Scaled.value(self, point)
        for i in range(len(value)):
            value[i] += self._weights[i] * (point.x[i] / self.units[i] - self._anchor[i])
        return value

    def jacobian(self, point: Point) -> Csc:
        plain = Scaled.jacobian(self, point)
        if plain is not self._plain:
            self._perturbed = self._reader.read(plus_diagonal(plain.matrix(), as_array(self._weights)))
            self._plain = plain
        return self._perturbed
