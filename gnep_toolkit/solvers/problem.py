"""The two kinds of problem that the solvers see."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.newton import NewtonSolver


class Equations(Protocol):
    """F(x) = 0 with lower <= x <= upper: problem (3.1)."""

    lower: Array
    upper: Array

    def value(self, x: Array, /) -> Array: ...

    def jacobian(self, x: Array, /) -> Matrix:
        """Return finite slopes."""

    def check_time(self) -> None: ...


class Iterate(NamedTuple):
    """What a method for `Equations` yields at each point, the start included."""

    x: Array
    value: Array
    radius: float


class Problem(ABC):
    """G(v) complementary to lower <= v <= upper, or G(v) = 0 in that box if `is_equation`.

    v holds `variables` variables, then `aggregates` unknowns that `settle` can compute from the
    others, then multipliers.
    """

    def __init__(
        self,
        lower: Array,
        upper: Array,
        *,
        variables: int,
        aggregates: int,
        is_equation: bool,
        newton: NewtonSolver,
        may_have_kinks: Callable[[], bool],
    ) -> None:
        self.lower = lower
        self.upper = upper
        self.variables = variables
        self.aggregates = aggregates
        self.primal = variables + aggregates
        self.is_equation = is_equation
        self.newton, self.may_have_kinks = newton, may_have_kinks
        self.directions = slice(0, 0)  # multipliers that are the entries of vectors no longer than 1
        self.check_time: Callable[[], None] = lambda: None  # for an evaluation that takes many calls

    @abstractmethod
    def value(self, v: Array) -> Array:
        """Evaluate G."""

    @abstractmethod
    def jacobian(self, v: Array) -> Matrix:
        """Evaluate the Jacobian of G."""

    def probe(self, v: Array) -> Array:
        """Evaluate G at a point of our own choice, where the user's code has a right to raise."""
        try:
            return self.value(v)
        except (ArithmeticError, ValueError, RuntimeError):
            return np.full(len(v), np.nan)

    @property
    def has_dependents(self) -> bool:
        """Whether `settle` may change anything."""
        return bool(self.aggregates or self.directions.stop > self.directions.start)

    def settle(self, v: Array) -> None:  # noqa: B027
        """Overwrite the aggregates with their exact values, and cut the directions to length 1."""

    def is_defined(self, v: Array) -> bool:
        """Tell whether the model, not only G, has a value here."""
        return True

    def is_linear(self) -> bool:
        """Tell whether G is known to be affine."""
        return False

    def has_objectives(self) -> bool:
        """Tell whether the variables' rows are gradients of functions that `is_defined` evaluates."""
        return False

    def project(self, v: Array) -> Array:
        """Return the nearest point within the bounds."""
        return project(v, self.lower, self.upper)

    def settled(self, v: Array) -> Array:
        """Return the nearest point within the bounds, with its aggregates made exact."""
        point = self.project(v)
        self.settle(point)
        return point

    def natural(self, v: Array, value: Array, sizes: Array | float = 1.0) -> Array:
        """Return the natural residual of each row, with distances to the bounds in units of `sizes`."""
        if self.is_equation:
            return np.abs(value)
        return np.abs(np.minimum(np.maximum(value, (v - self.upper) / sizes), (v - self.lower) / sizes))


class LinearProblem(Problem):
    """G(v) = matrix @ v + offset."""

    def __init__(self, matrix: Matrix, offset: Array, lower: Array, upper: Array) -> None:
        super().__init__(
            lower,
            upper,
            variables=len(offset),
            aggregates=0,
            is_equation=False,
            newton=NewtonSolver(),
            may_have_kinks=lambda: True,
        )
        self._matrix, self._offset = matrix, offset

    def value(self, v: Array) -> Array:
        return np.asarray(self._matrix @ v + self._offset)

    def jacobian(self, v: Array) -> Matrix:
        return self._matrix

    def is_linear(self) -> bool:
        return True


def project(x: Array, lower: Array, upper: Array) -> Array:
    """Project on a box; several times faster than `np.clip` on short vectors."""
    return np.minimum(np.maximum(x, lower), upper)


def reflect(x: Array, lower: Array, upper: Array) -> Array:
    """Mirror each entry in the bound that it violates; one that overshoots stops at the other bound."""
    return project(np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x)), lower, upper)


def largest(values: Array) -> float:
    """Return the max norm; NaN counts as infinite."""
    norm = float(np.maximum.reduce(np.abs(values), None, initial=0.0))  # `max` takes twice as long when short
    return norm if norm == norm else np.inf
