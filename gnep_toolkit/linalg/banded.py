"""Factors of a matrix with a narrow band, as a mesh in one dimension gives, by LAPACK."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgttrf, dgttrs

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import column_of_entries

_WIDEST = 4  # diagonals to either side


class BandedPattern:
    """Where each entry goes in LAPACK's storage, which has a row for each diagonal and room for pivoting."""

    def __init__(self, offsets: Array, columns: Array, size: int) -> None:
        self._reach = max(int(np.abs(offsets).max(initial=0)), 1)
        self._shape = 3 * self._reach + 1, size
        self._places = (2 * self._reach + offsets) * size + columns

    @classmethod
    def of(cls, matrix: Matrix) -> "BandedPattern | None":
        """Analyse a CSC array. Return None if its band is wide."""
        columns = column_of_entries(matrix)
        offsets = matrix.indices - columns
        is_narrow = (
            np.abs(offsets).max(initial=0) <= _WIDEST and matrix.shape[0] > 2
        )  # as SciPy's wrapper needs
        return cls(offsets, columns, matrix.shape[0]) if is_narrow else None

    def factor(self, values: Array, diagonal: Array) -> Callable[[Array], Array]:
        """Factor the matrix of these entries, with `diagonal` in place of its own."""
        reach = self._reach
        band = np.zeros(self._shape)
        band.ravel()[self._places] = values
        band[2 * reach] = diagonal
        if reach == 1:
            *factors, _ = dgttrf(band[3, :-1], band[2], band[1, 1:])
            return lambda b: np.asarray(dgttrs(*factors, b)[0])
        lu, pivots, _ = dgbtrf(band, reach, reach)
        return lambda b: np.asarray(dgbtrs(lu, reach, reach, b, pivots)[0])
