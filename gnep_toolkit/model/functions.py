"""The NumPy functions of a model that is stated by callbacks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gnep_toolkit._support.arguments import numbers, read_matrix
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Array, Matrix, MatrixFunction, VectorFunction
from gnep_toolkit.linalg.differences import ACCURATE_STEP, Differences


@dataclass(frozen=True, eq=False)
class Rows:
    """A vector function, with what is known of its derivative in its first argument."""

    name: str
    function: VectorFunction | None  # None only until the declaration has been checked
    derivative: MatrixFunction | None = None
    pattern: Matrix = None
    count: int | None = None
    is_linear: bool = False  # in its first argument, with constant coefficients

    def value(self, *points: Array) -> Array:
        """Call the function on copies, so that it may change or keep them."""
        assert self.function is not None
        values = numbers(self.function(*(point.copy() for point in points)), f"The result of {self.name}")
        if np.squeeze(values).ndim > 1 or self.count not in (None, values.size):
            expected = "a vector" if self.count is None else f"{self.count} values"
            raise ModelError(f"{self.name} returned shape {values.shape}, but must return {expected}.")
        return values.ravel()

    def slopes(self, *points: Array) -> Matrix:
        """Call the derivative."""
        assert self.derivative is not None and self.count is not None
        result = self.derivative(*(point.copy() for point in points))
        return read_matrix(result, (self.count, len(points[0])), f"The Jacobian of {self.name}")


@dataclass(frozen=True, eq=False)
class Callbacks:
    """F, and the constraints g and h. In a QVI those take (y, x)."""

    operator: Rows
    constraints: tuple[Rows, ...] = ()
    is_quasi: bool = False
    total_jacobian: MatrixFunction | None = None
    curvature: MatrixFunction | None = None

    def arguments(self, y: Array, x: Array) -> tuple[Array, ...]:
        """Return what a constraint takes."""
        return (y, x) if self.is_quasi else (y,)


def value_in_trial(callbacks: Callbacks, rows: Rows, x: Array, y: Array) -> Array:
    """Evaluate one constraint as a function of y."""
    return rows.value(*callbacks.arguments(y, x))


def constraint_values(callbacks: Callbacks, y: Array, x: Array) -> Array:
    """Evaluate g and then h."""
    return np.concatenate(
        [np.zeros(0), *(value_in_trial(callbacks, rows, x, y) for rows in callbacks.constraints)]
    )


def constraint_slopes(
    callbacks: Callbacks,
    rows: Rows,
    differences: Differences,
    x: Array,
    before_each: Callable[[], None] = lambda: None,
) -> Matrix:
    """Differentiate one constraint in y at y = x. This enters the residual, so it has to be accurate."""
    if rows.derivative is not None:
        return rows.slopes(*callbacks.arguments(x, x))
    return differences.jacobian(
        partial(value_in_trial, callbacks, rows, x),
        x,
        ACCURATE_STEP,
        second_order=True,
        before_each=before_each,
    )
