"""Factors of a diagonal matrix with a thin border, as many small players and a few totals give.

With the blocks [A, B; C, D] and A diagonal, only the Schur complement D - C A⁻¹ B is left to factor.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.general import OrderedPattern
from gnep_toolkit.linalg.matrices import prefers_dense
from gnep_toolkit.linalg.ordering import symmetric_order

Inverse = Callable[[Array], Array]

_FEWEST = 2000  # unknowns; below this, setting up the blocks costs more than SuperLU's whole work
_THIN = 0.1  # the largest share of the unknowns in the border
_MOST_WORK = 10.0  # of the product C B, for each entry of the matrix


class _Block:
    """Some of the entries of consecutive columns of a CSC array, with its rows counted from `top`."""

    def __init__(self, matrix: Matrix, columns: slice, top: int, height: int) -> None:
        starts = matrix.indptr[columns.start : columns.stop + 1]
        self._entries = slice(starts[0], starts[-1])
        rows = matrix.indices[self._entries] - top
        self._is_kept = (rows >= 0) & (rows < height)
        self.rows = rows[self._is_kept]
        kept_before = np.append(np.int32(0), np.cumsum(self._is_kept, dtype=np.int32))
        self.starts = kept_before[starts - starts[0]]
        self._shape = height, len(starts) - 1

    def filled(self, values: Array) -> Matrix:
        return sp.csc_array(
            (values[self._entries].compress(self._is_kept), self.rows, self.starts), self._shape
        )


class BorderedPattern:
    """A pattern whose first `head` unknowns do not meet each other."""

    def __init__(self, matrix: Matrix, head: int) -> None:
        size = matrix.shape[0]
        self._head = head
        self._bottom = _Block(matrix, slice(0, head), head, size - head)
        self._right = _Block(matrix, slice(head, size), 0, head)
        self._corner = _Block(matrix, slice(head, size), head, size - head)

    @classmethod
    def of(cls, matrix: Matrix) -> "BorderedPattern | None":
        """Analyse a CSC array. Return None if it has no thin border."""
        size = matrix.shape[0]
        if size < _FEWEST:
            return None
        columns = np.repeat(np.arange(size, dtype=np.int32), np.diff(matrix.indptr))
        head = int(np.maximum(matrix.indices, columns)[matrix.indices != columns].min(initial=size - 1))
        if size - head > _THIN * size:
            return None
        pattern = cls(matrix, head)
        work = np.diff(pattern._bottom.starts) @ np.bincount(pattern._right.rows, minlength=head)
        return pattern if work <= _MOST_WORK * matrix.nnz else None

    def factor(self, values: Array, diagonal: Array) -> Inverse:
        """Factor the matrix of these entries, with `diagonal` in place of its own."""
        head = self._head
        pivots = diagonal[:head]
        bottom, right, corner = (block.filled(values) for block in (self._bottom, self._right, self._corner))
        right.data /= pivots[right.indices]
        solve_border = _inverse(corner + sp.diags_array(diagonal[head:] - corner.diagonal()) - bottom @ right)

        def inverse(b: Array) -> Array:
            solution = np.empty(len(b))
            np.divide(b[:head], pivots, out=solution[:head])
            solution[head:] = solve_border(b[head:] - bottom @ solution[:head])
            solution[:head] -= right @ solution[head:]
            return solution

        return inverse


def _inverse(border: Matrix) -> Inverse:
    """Factor a Schur complement. With its sparsest columns first, it often has a thin border again."""
    if prefers_dense(border.shape, border.nnz):
        factors, pivots, _ = dgetrf(border.toarray())
        return lambda b: np.asarray(dgetrs(factors, pivots, b)[0])
    border = sp.csc_array(border)
    order = np.argsort(np.diff(border.indptr), kind="stable")
    place = np.argsort(order).astype(np.int32)
    border = border[:, order]
    border = sp.csc_array((border.data, place[border.indices], border.indptr), border.shape)
    pattern = BorderedPattern.of(border) or OrderedPattern(border, symmetric_order(border))
    inverse = pattern.factor(border.data, border.diagonal())
    return lambda b: inverse(b[order])[place]
