"""The problem that method "auto" solves: G(v) complementary to bounds on v."""

from collections.abc import Callable

import cython
import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.algebra.intervals.boxes import Box
from gnep_toolkit.linalg.csc import Csc, CscReader
from gnep_toolkit.linalg.newton import NewtonSolver

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        Index,
        Vector,
        as_array,
        as_vector,
        filled,
        max_norm,
        projected,
        vector,
    )


class Functions:
    """How compiled code evaluates a model."""

    def value(self, v: Vector) -> Vector:
        """Evaluate G."""
        raise NotImplementedError

    def jacobian(self, v: Vector) -> Csc:
        """Evaluate the Jacobian of G."""
        raise NotImplementedError

    def enclosure(self, box: Box) -> Box | None:
        """Enclose G over a box, or return None if its expression is not known."""
        return None

    def is_defined(self, v: Vector) -> bool:
        """Tell whether the model, not only G, has a value here."""
        return True

    def settle(self, v: Vector) -> None:
        """Overwrite the aggregates with their exact values, and cut the directions of cones to length 1."""


class ArrayFunctions(Functions):
    """G and its Jacobian as Python functions of a NumPy array."""

    def __init__(self, value: Callable[[Array], Array], jacobian: Callable[[Array], Matrix]) -> None:
        self._value, self._jacobian = value, jacobian
        self._reader = CscReader()

    def value(self, v: Vector) -> Vector:
        return as_vector(self._value(as_array(v)))

    def jacobian(self, v: Vector) -> Csc:
        return self._reader.read(self._jacobian(as_array(v)))


class AffineFunctions(Functions):
    """G(v) = matrix @ v + offset."""

    def __init__(self, matrix: Matrix, offset: Array) -> None:
        self._matrix = CscReader().read(matrix)
        self._offset = as_vector(offset)

    def value(self, v: Vector) -> Vector:
        value: Vector = self._matrix.times(v)
        for i in range(len(value)):
            value[i] += self._offset[i]
        return value

    def jacobian(self, v: Vector) -> Csc:
        return self._matrix


class Problem:
    """G(v) complementary to lower <= v <= upper, or G(v) = 0 in that box if `is_equation`.

    v holds `variables` variables, then `aggregates` unknowns that `settle` can compute from the others, then
    multipliers. Of those, the `directions` are the entries of vectors no longer than 1. The methods are for
    plain Python; compiled code uses `functions`, and the bounds as `least` and `most`.
    """

    def __init__(
        self,
        functions: Functions,
        variables: Index,
        aggregates: Index = 0,
        directions: slice = slice(0, 0),
        is_equation: bool = False,
        is_linear: bool = False,
        has_objectives: bool = False,
    ) -> None:
        self.functions = functions
        self.variables = variables
        self.aggregates = aggregates
        self.primal = variables + aggregates
        self.directions = directions
        self.first_direction, self.last_direction = directions.start, directions.stop
        self.has_dependents = aggregates > 0 or directions.stop > directions.start
        self.is_equation = is_equation
        self.is_linear = is_linear  # whether G is known to be affine
        self.has_objectives = has_objectives  # whether the variables' rows are gradients of objectives
        self.newton = NewtonSolver()

    def set_bounds(self, lower: Array, upper: Array) -> None:
        """Take over two arrays."""
        self.lower, self.upper = lower, upper
        self.least, self.most = lower, upper

    def may_have_kinks(self) -> bool:
        """Tell whether a function may be exactly flat somewhere by design."""
        return True

    def value(self, v: Array) -> Array:
        """Evaluate G."""
        return as_array(self.functions.value(as_vector(v)))

    def jacobian(self, v: Array) -> Matrix:
        """Evaluate the Jacobian of G. The result must not be changed."""
        return self.functions.jacobian(as_vector(v)).matrix()

    def probe(self, v: Array) -> Array:
        """Evaluate G at a point of our own choice, where the user's code has a right to raise."""
        try:
            return self.value(v)
        except (ArithmeticError, ValueError, RuntimeError):
            return np.full(len(v), np.nan)

    def is_defined(self, v: Array) -> bool:
        """Tell whether the model, not only G, has a value here."""
        return self.functions.is_defined(as_vector(v))

    def settle(self, v: Array) -> None:
        """Overwrite the aggregates with their exact values, and cut the directions to length 1."""
        if self.has_dependents:
            self.functions.settle(v)

    def project(self, v: Array) -> Array:
        """Return the nearest point within the bounds."""
        return as_array(projected(as_vector(v), self.least, self.most))

    def settled(self, v: Array) -> Array:
        """Return the nearest point within the bounds, with its aggregates made exact."""
        point = self.project(v)
        self.settle(point)
        return point

    def natural(self, v: Array, value: Array) -> Array:
        """Return the natural residual of each row."""
        ones: Vector = filled(len(v), 1.0)
        return as_array(self.scaled_natural(as_vector(v), as_vector(value), ones, ones))

    def scaled_natural(self, v: Vector, value: Vector, units: Vector, rows: Vector) -> Vector:
        """Return |mid(v - upper, G, v - lower)|, with v in `units` and G in the sizes of its `rows`."""
        errors: Vector = vector(len(v))
        for i in range(len(v)):
            error = value[i] / rows[i]
            if not self.is_equation:
                error = min(max(error, (v[i] - self.most[i]) / units[i]), (v[i] - self.least[i]) / units[i])
            errors[i] = abs(error)
        return errors


def project(x: Array, lower: Array, upper: Array) -> Array:
    """Project on a box; several times faster than `np.clip` on short vectors."""
    return np.minimum(np.maximum(x, lower), upper)


def reflect(x: Array, lower: Array, upper: Array) -> Array:
    """Mirror each entry in the bound that it violates; one that overshoots stops at the other bound."""
    return project(np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x)), lower, upper)


def largest(values: Array) -> float:
    """Return the max norm of an array; NaN counts as infinite."""
    return float(max_norm(as_vector(np.ravel(values))))
