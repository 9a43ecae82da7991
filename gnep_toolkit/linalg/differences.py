"""Finite-difference Jacobians that stay within bounds and use a sparsity pattern."""

from collections.abc import Callable

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import column_of_entries, require_dense_memory, with_values

FORWARD_STEP = 1.5e-8  # the square root of the machine precision
ACCURATE_STEP = 6e-6  # its cube root
_SMALLEST_SIZE = 1e-3  # a point that is merely near 0 must not make every step vanish


def colouring(pattern: Matrix) -> Array:
    """Number the columns of a CSC array with sorted rows, so that those of one number share no row."""
    groups = ca.Sparsity(*pattern.shape, pattern.indptr.tolist(), pattern.indices.tolist()).uni_coloring()
    colours = np.zeros(pattern.shape[1], dtype=np.intp)
    colours[groups.row()] = np.repeat(np.arange(groups.size2()), np.diff(groups.colind()))
    return colours


class Differences:
    """Differentiates functions of one pattern. Columns that share no row are moved together."""

    def __init__(self, lower: Array, upper: Array, pattern: Matrix = None) -> None:
        self._lower = lower
        self._upper = upper
        self._pattern = None
        if pattern is None:
            self._groups = list(np.arange(len(lower))[:, None])
            return
        self._pattern = sp.csc_array(sp.csc_array(pattern) != 0)
        self._pattern.sort_indices()
        colour = colouring(self._pattern)
        self._groups = np.split(np.argsort(colour, kind="stable"), np.cumsum(np.bincount(colour))[:-1])
        self._columns = column_of_entries(self._pattern)
        order = np.argsort(colour[self._columns], kind="stable")
        self._entries = np.split(
            order, np.searchsorted(colour[self._columns][order], range(1, len(self._groups)))
        )

    def steps(self, x: Array, step: float, reach: float = 1.0) -> Array:
        """Return moves of `step` times each size, of which `reach` in a row stay within the bounds."""
        above, below = (self._upper - x) / reach, (x - self._lower) / reach
        sizes = np.maximum(np.abs(x), np.minimum(self._upper - self._lower, _least_size(x)))
        steps = np.minimum(step * sizes, np.maximum(above, below))
        return np.asarray((x + np.where(steps <= above, steps, -steps)) - x)

    def jacobian(
        self,
        function: Callable[[Array], Array],
        x: Array,
        step: float = FORWARD_STEP,
        second_order: bool = False,
        before_each: Callable[[], None] = lambda: None,
    ) -> Matrix:
        """Differentiate at x, with steps of `step` times the size of each variable.

        `before_each` precedes each move, and may end the work by an exception.
        """
        value = function(x)
        steps = self.steps(x, step, 2.0 if second_order else 1.0)

        def change(group: Array, multiple: float) -> Array:
            before_each()
            moved = x.copy()
            moved[group] += multiple * steps[group]
            return function(np.clip(moved, self._lower, self._upper)) - value

        if self._pattern is None:
            require_dense_memory((len(value), len(x)))
        result = np.zeros((len(value), len(x)) if self._pattern is None else len(self._columns))
        for k, group in enumerate(self._groups):
            difference = 2 * change(group, 1) - 0.5 * change(group, 2) if second_order else change(group, 1)
            if self._pattern is None:
                result[:, k] = difference
            else:
                result[self._entries[k]] = difference[self._pattern.indices[self._entries[k]]]
        inverse = 1 / np.where(steps == 0, np.inf, steps)  # a fixed variable has no slope
        if self._pattern is None:
            return result * inverse
        return with_values(self._pattern, result * inverse[self._columns])


def _least_size(x: Array) -> float:
    """A variable near zero is moved as if it had this size."""
    largest = float(np.abs(x).max())
    return min(1.0, max(largest, _SMALLEST_SIZE)) if largest else 1.0
