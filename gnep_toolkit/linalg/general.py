"""LU factors of a sparse matrix of any kind, by SuperLU."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import column_of_entries
from gnep_toolkit.linalg.ordering import Ordering

_DENSE_ROW_WEIGHT = (
    2.0**-30
)  # a dense row chosen as a pivot would fill the factors, so it is made to look small


class OrderedPattern:
    """Where each entry of a pattern, and of the diagonal, goes in a fill-reducing order."""

    def __init__(self, matrix: Matrix, ordering: Ordering) -> None:
        size = matrix.shape[0]
        self._order, is_dense = ordering
        self._place = np.argsort(self._order)
        of_entries = self._place[column_of_entries(matrix)] * size + self._place[matrix.indices]
        keys, targets = np.unique(np.append(of_entries, np.arange(size) * (size + 1)), return_inverse=True)
        self._entries = targets[:-size]
        self._diagonal = targets[-size:][self._place]
        self._indices = (keys % size).astype(np.int32)
        self._indptr = np.searchsorted(keys // size, np.arange(size + 1)).astype(np.int32)
        self._pivot_weights = np.where(is_dense[self._order], _DENSE_ROW_WEIGHT, 1.0)

    def factor(self, values: Array, diagonal: Array, pivoting: bool = False) -> Callable[[Array], Array]:
        """Factor the matrix of these entries, with `diagonal` in place of its own.

        Without `pivoting` the pivots are the diagonal in the analysed order. If the matrix is exactly
        singular, solves give NaN.
        """
        size = len(diagonal)
        ordered = np.zeros(len(self._indices))
        ordered[self._entries] = values
        ordered[self._diagonal] = diagonal
        weights = self._pivot_weights if pivoting else np.ones(size)
        matrix = sp.csc_array((ordered * weights[self._indices], self._indices, self._indptr), (size, size))
        try:
            factors = splu(
                matrix,
                permc_spec="COLAMD" if pivoting else "NATURAL",
                diag_pivot_thresh=1.0 if pivoting else 0.0,
                relax=1,
                panel_size=4,
                options={"SymmetricMode": not pivoting, "Equil": False},
            )
        except RuntimeError:
            return lambda b: np.full(size, np.nan)
        return lambda b: factors.solve(weights * b[self._order])[self._place]
