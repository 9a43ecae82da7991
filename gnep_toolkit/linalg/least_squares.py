"""Damped least squares: minimise ‖r + J d‖² + μ‖d‖², without forming J'J."""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.linalg.lapack import dgeqrf, dtrtrs

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import column_of_entries, same_pattern

_LEAST_ROOT = 1e-10  # of J's largest entry: with less damping the elimination loses every digit
_TINY = 1e-150  # its square is still a float
_REFINED = 1e-13  # the relative defect at which refinement ends


class DampedLeastSquares:
    """Solves the problems of one run. A sparse pattern is analysed once and refactored."""

    def __init__(self, before_factoring: Callable[[], None]) -> None:
        self._before_factoring = before_factoring
        self._pattern: Matrix = None
        self._ldl: qdldl.Solver | None = None

    def solve(self, jacobian: Matrix, residual: Array, damping: float, free: Array | None = None) -> Array:
        """Return the minimiser d, which is 0 outside `free`."""
        self._before_factoring()
        self._is_dense = isinstance(jacobian, np.ndarray)
        if not self._is_dense:
            self._factor_sparse(jacobian, damping, free)
            return self._solve_sparse(np.concatenate([-residual, np.zeros(jacobian.shape[1])]))
        # The last column of the R of [J r; √μ I 0] holds Q'r.
        columns = jacobian if free is None else jacobian[:, free]
        rows, count = columns.shape
        step = np.zeros(jacobian.shape[1])
        if count:
            stacked = np.zeros((rows + count, count + 1), order="F")
            stacked[:rows, :count], stacked[:rows, count] = columns, residual
            np.fill_diagonal(stacked[rows:], np.sqrt(damping))
            factors = dgeqrf(stacked, lwork=32 * (count + 1), overwrite_a=True)[0]
            self._triangle = factors[:count, :count]
            step[slice(None) if free is None else free] = -dtrtrs(self._triangle, factors[:count, count])[0]
        return step

    def inverse_form(self, vector: Array) -> float:
        """Return v'(J'J + μI)⁻¹v for the last problem, which had no `free`."""
        if self._is_dense:
            half = dtrtrs(self._triangle, vector, trans=1)[0]
            return float(half @ half)
        padded = np.concatenate([np.zeros(self._rows), -vector / self._root])
        return float(vector @ self._solve_sparse(padded))

    def _factor_sparse(self, jacobian: Matrix, damping: float, free: Array | None) -> None:
        """Factor the quasi-definite [√μ I, J; J', -√μ I], which needs no pivoting."""
        rows, count = jacobian.shape
        if self._pattern is None or not same_pattern(self._pattern, jacobian):
            self._pattern = jacobian
            self._rows = rows
            self._ldl = None
            self._columns = column_of_entries(jacobian)
            ends = rows + jacobian.indptr[1:] + np.arange(count)
            self._entries = rows + np.arange(len(self._columns)) + self._columns
            indices = np.empty(rows + count + len(self._columns), dtype=np.int32)
            indices[:rows] = np.arange(rows)
            indices[self._entries] = jacobian.indices
            indices[ends] = rows + np.arange(count)
            indptr = np.concatenate([np.arange(rows + 1), ends + 1])
            self._upper = sp.csc_matrix((np.zeros(len(indices)), indices, indptr), shape=(rows + count,) * 2)
        values = jacobian.data if free is None else jacobian.data * free[self._columns]
        self._root = max(np.sqrt(damping), _LEAST_ROOT * np.abs(values).max(initial=0.0), _TINY)
        self._upper.data[:rows] = self._root
        self._upper.data[rows:] = -self._root
        self._upper.data[self._entries] = values
        self._lower = self._upper.T
        self._diagonal = np.repeat([self._root, -self._root], [rows, count])
        try:
            if self._ldl is None:
                self._ldl = qdldl.Solver(self._upper, upper=True)
            else:
                self._ldl.update(self._upper, upper=True)
        except (RuntimeError, ValueError):  # a pivot vanished in rounding
            self._ldl = None

    def _solve_sparse(self, b: Array) -> Array:
        if self._ldl is None:
            return np.full(len(b) - self._rows, np.nan)
        solution = self._ldl.solve(b)
        previous = np.inf
        for _ in range(5):
            defect = b - (self._upper @ solution + self._lower @ solution - self._diagonal * solution)
            error = np.abs(defect).max()
            if error <= _REFINED * np.abs(b).max() or not error < 0.5 * previous:
                break
            solution = solution + self._ldl.solve(defect)
            previous = error
        return np.asarray(solution[self._rows :])
