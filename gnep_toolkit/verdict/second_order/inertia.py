"""The number of positive eigenvalues of a symmetric matrix, which is that of its pivots (Sylvester)."""

import cython
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.csc import Csc, Pattern, pattern_of
from gnep_toolkit.linalg.ordering import supernodes_of
from gnep_toolkit.linalg.sparse_lu import SparseLU

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, Index, Indices, Vector, filled


class SymmetricMatrix:
    """Work space for one matrix after another, each given entry by entry."""

    def __init__(self) -> None:
        self._dense_up_to = size_rules.DENSE_INERTIA_UP_TO
        self._rows, self._columns = np.empty(16, dtype=np.int32), np.empty(16, dtype=np.int32)
        self._values, self._dense = np.empty(16), np.empty(0)
        self._sparse: dict[int, tuple[Pattern, Array, SparseLU]] = {}
        self.start(0)

    def start(self, size: Index) -> None:
        """Begin a matrix of zeros."""
        self.size, self._count = size, 0

    def add(self, i: Index, j: Index, value: float) -> None:
        """Add half the value at (i, j), and half at (j, i)."""
        if self._count == len(self._values):
            self._grow()
        self._rows[self._count], self._columns[self._count], self._values[self._count] = i, j, value
        self._count += 1

    def _grow(self) -> None:
        self._rows, self._columns = np.tile(self._rows, 2), np.tile(self._columns, 2)
        self._values = np.tile(self._values, 2)

    def positive_pivots(self, key: Index) -> Index:
        """Return -1 at a pivot of 0. Matrices with one key must have been given in the same positions."""
        return self._dense_pivots() if self.size <= self._dense_up_to else self._sparse_pivots(key)

    def _dense_pivots(self) -> Index:
        n = self.size
        if len(self._dense) < n * n:
            self._dense = np.empty(n * n)
        a: Vector = self._dense
        for k in range(n * n):
            a[k] = 0.0
        for k in range(self._count):
            i, j = max(self._rows[k], self._columns[k]), min(self._rows[k], self._columns[k])
            a[i * n + j] += self._values[k] if i == j else self._values[k] / 2
        positive: Index = 0
        for k in range(n):
            if not 0 < abs(a[k * n + k]) < INFINITY:
                return -1
            positive += a[k * n + k] > 0
            for row in range(k + 1, n):
                if factor := a[row * n + k] / a[k * n + k]:
                    for column in range(k + 1, row + 1):
                        a[row * n + column] -= factor * a[column * n + k]
        return positive

    def _sparse_pivots(self, key: Index) -> Index:
        if key not in self._sparse:
            self._sparse[key] = self._analysed()
        pattern, targets, known = self._sparse[key]
        places: Indices = targets
        factors: SparseLU = known
        values: Vector = filled(len(pattern.indices), 0.0)
        for k in range(self._count):
            values[places[k]] += self._values[k] / 2
            values[places[self._count + k]] += self._values[k] / 2
        matrix = Csc().set_up(pattern, values)
        factors.factor(matrix, matrix.diagonal(), filled(self.size, 0.0))
        return factors.positive_pivots()

    def _analysed(self) -> tuple[Pattern, Array, SparseLU]:
        rows, columns = (np.array(part[: self._count], dtype=np.intp) for part in self._positions())
        keys = np.append(columns * self.size + rows, rows * self.size + columns)
        keys, places = np.unique(keys, return_inverse=True)
        pattern = pattern_of(keys % self.size, keys // self.size, (self.size, self.size))[0]
        return pattern, places.astype(np.int32), SparseLU(supernodes_of(pattern))

    def _positions(self) -> tuple[Array, Array]:
        return np.asarray(self._rows)[: self._count], np.asarray(self._columns)[: self._count]

    def matrix(self, is_dense: bool) -> Matrix:
        """Return a copy for plain Python."""
        (rows, columns), values, n = self._positions(), np.asarray(self._values)[: self._count], self.size
        if is_dense:
            half = np.bincount(rows * n + columns, values / 2, n * n).reshape(n, n)
        else:
            half = sp.csc_array((values / 2, (rows, columns)), (n, n))
        return half + half.T
