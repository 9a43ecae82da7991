"""What the solvers ask of a factorisation, and the one for small or well-filled matrices."""

from contextlib import nullcontext

import cython
import numpy as np
from scipy.linalg.lapack import dgetrf

from gnep_toolkit._support import size_rules
from gnep_toolkit.linalg.blas_threads import one_blas_thread
from gnep_toolkit.linalg.csc import Csc

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import Index, Vector, vector


class Factorization:
    """Work space for the factors of matrices of one pattern. Each factorisation overwrites the last."""

    def factor(self, matrix: Csc, diagonal: Vector, held: Vector) -> None:
        """Factor the matrix with `diagonal` for its own, and no other entry in a held row or column."""
        raise NotImplementedError

    def solve(self, b: Vector) -> Vector:
        """Solve with the last factors. After a zero pivot the result is not finite."""
        raise NotImplementedError


class DenseLU(Factorization):
    """LU with partial pivoting, of the rows and columns that are not held. It is stored by columns."""

    def __init__(self, size: Index) -> None:
        self._array = np.empty(size * size)
        self._entries = self._array
        self._places = np.empty(size, dtype=np.int32)  # of each unknown among the free ones, or -1
        self._swaps = np.empty(size, dtype=np.int32)

    def factor(self, matrix: Csc, diagonal: Vector, held: Vector) -> None:
        self._load(matrix, diagonal, held)
        n = self._size
        if n < size_rules.LAPACK_FROM or n == 0:
            self._eliminate()
        else:
            with (
                one_blas_thread() if size_rules.ALWAYS_DENSE < n < size_rules.THREADS_FROM else nullcontext()
            ):
                self._swaps = dgetrf(self._array[: n * n].reshape(n, n).T, overwrite_a=True)[1]

    def _load(self, matrix: Csc, diagonal: Vector, held: Vector) -> None:
        pattern = matrix.pattern
        n: Index = 0
        for j in range(len(held)):
            self._places[j] = -1 if held[j] else n
            n += held[j] == 0
        self._size = n
        self._diagonal = diagonal
        for k in range(n * n):
            self._entries[k] = 0.0
        for k in range(len(matrix.values)):
            row, column = self._places[pattern.rows[k]], self._places[pattern.columns[k]]
            if row >= 0 and column >= 0:
                self._entries[column * n + row] = matrix.values[k]
        for j in range(len(held)):
            if not held[j]:
                self._entries[self._places[j] * (n + 1)] = diagonal[j]

    def _eliminate(self) -> None:
        """Gaussian elimination, which skips the many zeros of a KKT matrix."""
        a: Vector = self._entries
        n = self._size
        for k in range(n):
            best = k
            for i in range(k + 1, n):
                if abs(a[k * n + i]) > abs(a[k * n + best]):
                    best = i
            self._swaps[k] = best
            if best != k:
                for j in range(n):
                    a[j * n + k], a[j * n + best] = a[j * n + best], a[j * n + k]
            inverse = 1 / a[k * n + k]
            for i in range(k + 1, n):
                a[k * n + i] *= inverse
            for j in range(k + 1, n):
                factor = a[j * n + k]
                if factor != 0:
                    for i in range(k + 1, n):
                        a[j * n + i] -= factor * a[k * n + i]

    def solve(self, b: Vector) -> Vector:
        a: Vector = self._entries
        n = self._size
        x: Vector = vector(n)
        for j in range(len(b)):
            if self._places[j] >= 0:
                x[self._places[j]] = b[j]
        for k in range(n):
            x[k], x[self._swaps[k]] = x[self._swaps[k]], x[k]
        for k in range(n):
            known = x[k]
            for i in range(k + 1, n):
                x[i] -= known * a[k * n + i]
        for k in range(n - 1, -1, -1):
            known = x[k] / a[k * n + k]
            x[k] = known
            for i in range(k):
                x[i] -= known * a[k * n + i]
        solution: Vector = vector(len(b))
        for j in range(len(b)):
            solution[j] = x[self._places[j]] if self._places[j] >= 0 else b[j] / self._diagonal[j]
        return solution
