"""Sparse LU with partial pivoting, by SuperLU: the remedy for a matrix whose diagonal makes bad pivots."""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.linalg.factorization import Factorization
from gnep_toolkit.linalg.matrices import column_of_entries, plus_diagonal
from gnep_toolkit.linalg.ordering import are_dense

_DENSE_ROW_WEIGHT = 2.0**-30  # a dense row as a pivot would fill the factors, so it is made to look small


def with_diagonal(matrix: Csc, diagonal: Array, held: Array) -> Matrix:
    """Write out what `Factorization.factor` is given, as a SciPy array."""
    sparse = matrix.pattern.sparse(np.array(matrix.values))
    rows, columns, is_held = sparse.indices, column_of_entries(sparse), np.asarray(held) != 0
    sparse.data[(rows == columns) | is_held[rows] | is_held[columns]] = 0.0
    return plus_diagonal(sparse, np.asarray(diagonal))


class PivotedLU(Factorization):
    """Orders each matrix anew, as the pivots change the fill."""

    def factor(self, matrix: Csc, diagonal: Array, held: Array) -> None:
        from scipy.sparse.linalg import splu  # slow to import

        sparse = with_diagonal(matrix, diagonal, held)
        self._weights = np.where(are_dense(np.bincount(sparse.indices)), _DENSE_ROW_WEIGHT, 1.0)
        weighted = sp.csc_array(sp.diags_array(self._weights) @ sparse)
        try:
            self._factors = splu(
                weighted, diag_pivot_thresh=1.0, relax=1, panel_size=4, options={"Equil": False}
            )
        except RuntimeError:  # it is exactly singular
            self._factors = None

    def solve(self, b: Array) -> Array:
        return np.full(len(b), np.nan) if self._factors is None else self._factors.solve(self._weights * b)
