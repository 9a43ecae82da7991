"""The layout in which compiled code holds a Jacobian of any size: compressed sparse columns."""

from __future__ import annotations

import cython
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import prefers_dense

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        Index,
        Vector,
        as_array,
        as_vector,
        filled,
        isfinite,
        total,
        vector,
    )


class Pattern:
    """Fixed positions, column by column, into which values are filled again and again.

    Column j has the entries from `starts[j]` to `starts[j + 1]`. Entry k lies in `rows[k]` and `columns[k]`,
    so that a product is one loop: a loop for each short column would spend its time on mispredicted ends.
    `analysis` keeps what the sparse factorisation has worked out about these positions; threads may share it.
    """

    def __init__(self, indices: Array, indptr: Array, height: Index) -> None:
        self.indices = np.array(indices, dtype=np.int32)
        self.indptr = np.array(indptr, dtype=np.int32)
        self.rows = self.indices
        self.starts = self.indptr
        self.height = height
        self.width = len(indptr) - 1
        self.shape = height, self.width
        self.is_dense = prefers_dense(self.shape, len(indices))
        self.analysis: object = None
        self.diagonal_places = np.full(self.width, -1, dtype=np.int32)
        self.columns = np.empty(len(indices), dtype=np.int32)
        for j in range(self.width):
            for k in range(self.starts[j], self.starts[j + 1]):
                self.columns[k] = j
                if self.rows[k] == j:
                    self.diagonal_places[j] = k

    def column_counts(self) -> Array:
        """Count the entries of each column."""
        return np.diff(self.indptr)

    def sparse(self, values: Array) -> Matrix:
        """Return a SciPy array that takes over `values`."""
        return sp.csc_array((values, self.indices, self.indptr), shape=self.shape)


def pattern_of(rows: Array, columns: Array, shape: tuple[int, int]) -> tuple[Pattern, Array]:
    """Take distinct positions in any order. Also return the order in which their values must be given."""
    order = np.argsort(columns * shape[0] + rows, kind="stable")
    indptr = np.append(0, np.cumsum(np.bincount(columns, minlength=shape[1])))
    return Pattern(rows[order], indptr, shape[0]), order


class Csc:
    """A matrix A, as values on a pattern. The values never change."""

    def set_up(self, pattern: Pattern, values: Vector) -> Csc:
        self.pattern = pattern
        self.values = values
        return self

    def times(self, x: Vector) -> Vector:
        """Return A x."""
        pattern = self.pattern
        result: Vector = filled(pattern.height, 0.0)
        for k in range(len(self.values)):
            result[pattern.rows[k]] += self.values[k] * x[pattern.columns[k]]
        return result

    def transposed_times(self, y: Vector) -> Vector:
        """Return A'y."""
        pattern = self.pattern
        result: Vector = filled(pattern.width, 0.0)
        for k in range(len(self.values)):
            result[pattern.columns[k]] += self.values[k] * y[pattern.rows[k]]
        return result

    def terms(self, x: Vector) -> Vector:
        """Return |A| |x|: the size of the terms in each row of A x."""
        pattern = self.pattern
        result: Vector = filled(pattern.height, 0.0)
        for k in range(len(self.values)):
            result[pattern.rows[k]] += abs(self.values[k] * x[pattern.columns[k]])
        return result

    def column_sums(self, weights: Vector) -> Vector:
        """Return the sum of weights[i] |A[i, j]| in each column j."""
        pattern = self.pattern
        result: Vector = filled(pattern.width, 0.0)
        for k in range(len(self.values)):
            result[pattern.columns[k]] += abs(self.values[k]) * weights[pattern.rows[k]]
        return result

    def column_maxima(self, weights: Vector) -> Vector:
        """Return the largest of weights[i] |A[i, j]| in each column j."""
        pattern = self.pattern
        result: Vector = filled(pattern.width, 0.0)
        for k in range(len(self.values)):
            j = pattern.columns[k]
            result[j] = max(result[j], abs(self.values[k]) * weights[pattern.rows[k]])
        return result

    def row_maxima(self, weights: Vector) -> Vector:
        """Return the largest of |A[i, j]| weights[j] in each row i."""
        pattern = self.pattern
        result: Vector = filled(pattern.height, 0.0)
        for k in range(len(self.values)):
            i = pattern.rows[k]
            result[i] = max(result[i], abs(self.values[k]) * weights[pattern.columns[k]])
        return result

    def diagonal_entry(self, j: Index) -> float:
        """Return A[j, j]."""
        place = self.pattern.diagonal_places[j]
        return self.values[place] if place >= 0 else 0.0

    def diagonal(self) -> Vector:
        """Return the diagonal."""
        result: Vector = vector(self.pattern.width)
        for j in range(len(result)):
            result[j] = self.diagonal_entry(j)
        return result

    def scaled(self, rows: Vector, columns: Vector) -> Csc:
        """Return diag(rows) A diag(columns)."""
        pattern = self.pattern
        values: Vector = vector(len(self.values))
        for k in range(len(values)):
            values[k] = self.values[k] * rows[pattern.rows[k]] * columns[pattern.columns[k]]
        return Csc().set_up(pattern, values)

    def finite(self) -> Csc:
        """Drop infinite and undefined entries, such as the slope of sqrt(x) at its bound."""
        if isfinite(total(self.values)):
            return self
        values: Vector = vector(len(self.values))
        for k in range(len(values)):
            values[k] = self.values[k] if isfinite(self.values[k]) else 0.0
        return Csc().set_up(self.pattern, values)

    def matrix(self) -> Matrix:
        """Return A for plain Python: a NumPy array if the pattern is dense, and otherwise a SciPy array."""
        pattern = self.pattern
        if not pattern.is_dense:
            return pattern.sparse(as_array(self.values))
        array = np.zeros(pattern.height * pattern.width)
        entries: Vector = array
        for k in range(len(self.values)):
            entries[pattern.rows[k] * pattern.width + pattern.columns[k]] = self.values[k]
        return array.reshape(pattern.shape)


class CscReader:
    """Reads NumPy and SciPy matrices. Those with the same positions share a pattern, and so its analysis."""

    def __init__(self) -> None:
        self._pattern: Pattern | None = None

    def read(self, matrix: Matrix) -> Csc:
        """Copy a NumPy array, or a CSC array without repeated positions."""
        pattern = self._pattern
        if pattern is not None and pattern.shape != matrix.shape:
            pattern = None
        if isinstance(matrix, np.ndarray):
            height, width = matrix.shape
            if pattern is None or len(pattern.indices) != matrix.size:
                every = np.arange(height, dtype=np.int32)
                pattern = Pattern(np.tile(every, width), height * np.arange(width + 1), height)
            values = matrix.T.ravel()
        else:
            matrix = matrix if matrix.has_sorted_indices else matrix.sorted_indices()
            if pattern is None or not (
                np.array_equal(pattern.indptr, matrix.indptr)
                and np.array_equal(pattern.indices, matrix.indices)
            ):
                pattern = Pattern(matrix.indices, matrix.indptr, matrix.shape[0])
            values = matrix.data
        self._pattern = pattern
        return Csc().set_up(pattern, as_vector(values))
