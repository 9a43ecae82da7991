"""Newton systems (J + diag(d)) s = b, in which some unknowns may be held at given values."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from gnep_toolkit._types import Array, Matrix
from gnep_toolkit.linalg.matrices import column_of_entries, same_pattern
from gnep_toolkit.linalg.ordering import symmetric_order

Solve = Callable[[Array], Array]

# The systems are scaled to entries near 1. A shift this small changes no regular system, and makes a
# singular but consistent one (repeated rows, a continuum of solutions) solvable.
_SHIFT = 1e-12
_STATIC_PIVOT = 1e-9
_DENSE_ROW_WEIGHT = 2.0**-30


class NewtonSolver:
    """Factors the Newton matrices of one model. A sparse pattern is analysed once."""

    def __init__(self) -> None:
        self._analysis: _Analysis | None = None

    def factor(self, jacobian: Matrix, diagonal: Array, held: Array | None = None) -> Solve:
        """Factor J + diag(d) with the `held` rows replaced by those of the identity.

        A singular matrix gives solutions that are not finite.
        """
        if isinstance(jacobian, np.ndarray):
            return _factor_dense(jacobian, diagonal, held)
        analysis = self._analysis
        if analysis is None or not same_pattern(analysis.pattern, jacobian):
            analysis = self._analysis = _Analysis(jacobian)
        return _SparseFactors(analysis, jacobian, diagonal, held).solve


def _factor_dense(jacobian: Array, diagonal: Array, held: Array | None) -> Solve:
    if held is None:
        matrix = jacobian.copy()
        matrix.ravel()[:: len(matrix) + 1] += diagonal + _SHIFT
        factors, pivots, _ = dgetrf(matrix.T, overwrite_a=True)  # the transpose is in LAPACK's order
        return lambda b: dgetrs(factors, pivots, b, trans=1)[0]

    free = np.flatnonzero(~held)
    if not free.size:
        return np.copy
    rows = jacobian[free]
    solve_free = _factor_dense(rows[:, free], diagonal[free], None)

    def solve(b: Array) -> Array:
        step = b.copy()
        step[free] = 0.0
        step[free] = solve_free(b[free] - rows @ step)
        return step

    return solve


class _Analysis:
    """Where each entry of J and of the diagonal goes in the reordered matrix."""

    def __init__(self, jacobian: Matrix) -> None:
        self.pattern, size = jacobian, jacobian.shape[0]
        self.order, is_dense = symmetric_order(jacobian)
        self.place = np.argsort(self.order)
        self.columns = column_of_entries(jacobian)
        keys = np.concatenate(
            [self.place[self.columns] * size + self.place[jacobian.indices], np.arange(size) * (size + 1)]
        )
        keys, targets = np.unique(keys, return_inverse=True)
        self.entries, self.diagonal = targets[:-size], targets[-size:][self.place]
        self.indices = (keys % size).astype(np.int32)
        self.indptr = np.searchsorted(keys // size, np.arange(size + 1)).astype(np.int32)
        self.pivot_weights = np.where(is_dense[self.order], _DENSE_ROW_WEIGHT, 1.0)

    def matrix(self, values: Array) -> Matrix:
        return sp.csc_array((values, self.indices, self.indptr), shape=self.pattern.shape)


class _SparseFactors:
    """SuperLU on the diagonal in the analysed order, with refinement; with pivoting only if that fails."""

    def __init__(self, analysis: _Analysis, jacobian: Matrix, diagonal: Array, held: Array | None) -> None:
        self._analysis, self._jacobian, self._held = analysis, jacobian, held
        entries = jacobian.data
        if held is not None:
            entries = entries * ~(held[jacobian.indices] | held[analysis.columns])
            diagonal = np.where(held, 1.0, diagonal)
        values = np.zeros(len(analysis.indices))
        values[analysis.entries] = entries
        values[analysis.diagonal] += diagonal
        self._matrix = analysis.matrix(values)
        shifted = values.copy()
        tiny = np.abs(values[analysis.diagonal]) < _STATIC_PIVOT
        shifted[analysis.diagonal[tiny]] = _STATIC_PIVOT
        self._pivots, self._weights = False, np.ones(1)
        self._factors = _superlu(analysis.matrix(shifted), "NATURAL", 0.0)

    def _pivot(self) -> None:
        # A dense row chosen as a pivot would fill the factors, so dense rows are made to look small.
        analysis = self._analysis
        values = self._matrix.data.copy()
        values[analysis.diagonal] += _SHIFT
        self._pivots, self._weights = True, analysis.pivot_weights
        self._factors = _superlu(analysis.matrix(values * self._weights[analysis.indices]), "COLAMD", 1.0)

    def _refined(self, b: Array) -> tuple[Array, bool]:
        if self._factors is None:
            return np.full(b.shape, np.nan), False
        step = self._factors.solve(b * self._weights)
        size, previous = np.abs(b).max(), np.inf
        for _ in range(6):
            defect = b - self._matrix @ step
            error = np.abs(defect).max()
            if error <= 1e-12 * size or not error < 0.3 * previous:
                break
            step, previous = step + self._factors.solve(defect * self._weights), error
        return step, bool(error <= 1e-5 * size)

    def solve(self, b: Array) -> Array:
        if b.ndim > 1:
            return np.column_stack([self.solve(column) for column in b.T])
        if self._held is not None:
            b = np.where(self._held, b, b - self._jacobian @ (b * self._held))
        b = b[self._analysis.order]
        step, accurate = self._refined(b)
        if not accurate and not self._pivots and np.isfinite(b).all():
            self._pivot()
            step, _ = self._refined(b)
        return step[self._analysis.place]


def _superlu(matrix: Matrix, order: str, pivot_threshold: float) -> Any:
    options = {"SymmetricMode": pivot_threshold == 0, "Equil": False}
    try:
        return splu(matrix, order, pivot_threshold, relax=1, panel_size=4, options=options)
    except RuntimeError:  # exactly singular
        return None
