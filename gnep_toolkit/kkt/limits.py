"""Limits slope * x[variable] + offset <= 0: the declared bounds, and the rows that are bounds.

The solver sees only the tightest two of each variable. This maps them to its box, and its answer back.
"""

import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.tolerances import ROUNDING

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, Index, Vector, as_vector, assign, filled, isfinite

_AT_BOUND = 1e-9  # relative: the bound is recomputed from its row, with rounding
_AT_ZERO = 1e-12  # and absolute, for a bound of 0


class VariableLimits:
    """The limits of `size` variables, at the offsets of one set of parameter values."""

    def __init__(self, variable: Array, slope: Array, offset: Array, size: Index) -> None:
        self._variable, self._slope, self._offset = variable, slope, offset
        self._size = size

    def tighten(self, lower: Vector, upper: Vector) -> bool:
        """Write the tightest limits into the first entries of a box. Tell whether any two cross."""
        lower[: self._size] = -INFINITY
        upper[: self._size] = INFINITY
        for k in range(len(self._slope)):
            j, place = self._variable[k], -self._offset[k] / self._slope[k] + 0.0
            if self._slope[k] < 0:
                lower[j] = max(lower[j], place)
            else:
                upper[j] = min(upper[j], place)
        do_cross: bool = False
        for j in range(self._size):
            if 0 < lower[j] - upper[j] < ROUNDING * abs(upper[j]):
                lower[j] = upper[j]
            do_cross |= lower[j] > upper[j]
        return do_cross

    def _gains(self, x: Vector, gradient: Vector, gains: Vector) -> None:
        """Give each variable's gradient to the first limit that it presses on: a named row if it can."""
        is_taken: Vector = filled(self._size, 0.0)
        for k in range(len(self._slope)):
            j = self._variable[k]
            if gradient[j] * self._slope[k] < 0 and isfinite(self._offset[k]) and not is_taken[j]:
                place = -self._offset[k] / self._slope[k]
                if abs(place - x[j]) <= _AT_BOUND * abs(place) + _AT_ZERO:
                    gains[k], is_taken[j] = -gradient[j] / self._slope[k], 1.0

    def binding(self, x: Array, gradient: Array) -> Array:
        """List those limits, in the order of their variables."""
        gains = np.zeros(len(self._slope))
        self._gains(as_vector(x), as_vector(gradient), gains)
        entries = np.flatnonzero(gains)
        return entries[np.argsort(np.asarray(self._variable)[entries])]

    def multipliers(self, v: Vector, gradient: Vector, first: Index) -> Array:
        """Return the entries of v from `first` on, and then a multiplier for each limit."""
        count = len(v) - first
        array = np.zeros(count + len(self._slope))
        multipliers: Vector = array
        assign(multipliers[:count], v[first:])
        self._gains(v, gradient, multipliers[count:])
        return array
