"""Finite differences whose pattern is found on the way."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.differences import FORWARD_STEP, Differences, colouring
from gnep_toolkit.linalg.probes import Function, patterns

_MOST_COLOURS = 150  # a pattern that needs more moves is hardly better than none
_PROBE = 1e-4  # relative: long enough to change every row that it reaches
_MISMATCH = 1e-3  # of a row's terms, along one direction: a pattern that leaves more has missed an entry
_NOISE = 1e-6  # of a row's value, in a forward difference


def structure(matrix: Matrix) -> Matrix:
    """Return the stored positions of a sparse matrix, zeros included."""
    matrix = sp.csr_array(matrix)
    return sp.csr_array((np.ones(matrix.nnz, dtype=bool), matrix.indices, matrix.indptr), matrix.shape)


def dependence(function: Function, x: Array, moved: Array) -> Matrix | None:
    """Find which rows change with which variables, by halving ranges of those. None if it is not sparse.

    Ranges that share no row are moved together, from x to `moved`.
    """
    value = function(x)
    rows = np.arange(len(value))
    ranges = np.zeros(len(value), dtype=np.intp)
    for level in reversed(range(max(len(x) - 1, 1).bit_length())):
        range_of = np.arange(len(x)) >> level
        rows, ranges = np.repeat(rows, 2), np.add.outer(2 * ranges, [0, 1]).ravel()
        rows, ranges = rows[ranges <= range_of[-1]], ranges[ranges <= range_of[-1]]
        if not len(rows):
            break
        if np.bincount(rows).max() > _MOST_COLOURS:
            return None
        colours = colouring(
            sp.csc_array((np.ones(len(rows)), (rows, ranges)), (len(value), range_of[-1] + 1))
        )
        if colours.max() > _MOST_COLOURS:
            return None
        is_used = np.isin(range_of, ranges)
        moves = (np.where(is_used & (colours[range_of] == k), moved, x) for k in range(colours.max() + 1))
        has_changed = np.array([function(point) != value for point in moves])[colours[ranges], rows]
        rows, ranges = rows[has_changed], ranges[has_changed]
    return sp.csr_array((np.ones(len(rows), dtype=bool), (rows, ranges)), (len(value), len(x)))


class GrowingDifferences:
    """Differences on a pattern that only grows."""

    def __init__(self, lower: Array, upper: Array, before_each: Callable[[], None]) -> None:
        self._bounds = lower, upper
        self._before_each = before_each
        self._pattern: Matrix = None
        self._plain = self._scheme = Differences(lower, upper)
        self._is_hopeless = False

    def beside(self, x: Array) -> Array:
        """Return a point nearby, within the bounds, in which every variable that can has moved."""
        return np.asarray(x + self._plain.steps(x, _PROBE) * np.abs(patterns(len(x))[0]))

    def jacobian(self, function: Function, x: Array, pattern: Matrix, step: float = FORWARD_STEP) -> Matrix:
        """Differentiate, with these positions added to the pattern."""
        union = pattern if self._pattern is None else self._pattern + pattern
        if self._pattern is None or union.nnz > self._pattern.nnz:
            self._pattern, self._scheme = union, Differences(*self._bounds, union)
        return self._scheme.jacobian(function, x, step, before_each=self._before_each)

    def searched(self, function: Function, x: Array) -> Matrix | None:
        """Differentiate, and search for the pattern anew if a test direction shows that it lacks an entry.

        Return None if the function is not sparse.
        """

        def timed(point: Array) -> Array:
            self._before_each()
            return function(point)

        if self._pattern is not None and not self._is_hopeless:
            slopes = self.jacobian(function, x, self._pattern)
            move = self._plain.steps(x, FORWARD_STEP) * np.abs(patterns(len(x))[1])
            value = function(x)
            allowed = _MISMATCH * (abs(slopes) @ np.abs(move)) + _NOISE * FORWARD_STEP * np.abs(value)
            if not (np.abs(function(x + move) - value - slopes @ move) > allowed).any():
                return slopes
        found = None if self._is_hopeless else dependence(timed, x, self.beside(x))
        self._is_hopeless = found is None
        return None if found is None else self.jacobian(function, x, found)
