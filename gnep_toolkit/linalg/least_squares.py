"""Damped least squares: minimise ‖r + J d‖² + μ‖d‖², without forming J'J."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtrs

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.csc import Csc, pattern_of
from gnep_toolkit.linalg.matrices import column_of_entries, same_pattern
from gnep_toolkit.linalg.ordering import supernodes_of
from gnep_toolkit.linalg.refinement import LinearSystem
from gnep_toolkit.linalg.sparse_lu import SparseLU
from gnep_toolkit.linalg.vectors import as_array

_LEAST_ROOT = 1e-10  # of J's largest entry: with less damping the elimination loses every digit
_TINY = 1e-150  # its square is still a float
_REFINED = 1e-13  # the defect at which refinement ends, over the right side


class DampedLeastSquares:
    """Solves the problems of one run. A sparse pattern is analysed once and refactored."""

    def __init__(self, before_factoring: Callable[[], None] = lambda: None) -> None:
        self._before_factoring = before_factoring
        self._analysed: Matrix = None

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
        """Factor [√μ I, J; J', -√μ I]. It is quasi-definite, so it needs no pivoting (Vanderbei, 1995)."""
        size = sum(jacobian.shape)
        if self._analysed is None or not same_pattern(self._analysed, jacobian):
            self._analysed, self._rows = jacobian, jacobian.shape[0]
            self._columns = column_of_entries(jacobian)
            rows, columns = jacobian.indices, self._rows + self._columns
            self._pattern, order = pattern_of(
                np.append(rows, columns), np.append(columns, rows), (size, size)
            )
            self._sources = order % len(rows)
            self._factors = SparseLU(supernodes_of(self._pattern))
        values = jacobian.data if free is None else jacobian.data * free[self._columns]
        self._root = max(np.sqrt(damping), _LEAST_ROOT * np.abs(values).max(initial=0.0), _TINY)
        matrix = Csc().set_up(self._pattern, values[self._sources])
        diagonal, zeros = np.repeat([self._root, -self._root], jacobian.shape), np.zeros(size)
        self._factors.factor(matrix, diagonal, zeros)
        self._system = LinearSystem().set_up(matrix, diagonal, zeros, zeros)

    def _solve_sparse(self, b: Array) -> Array:
        first = self._factors.solve(b)
        defect = self._system.defect(b, first)
        solution = self._system.refined(self._factors, first, defect, _REFINED * np.abs(b).max())
        return as_array(solution)[self._rows :]
