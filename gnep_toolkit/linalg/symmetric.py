"""LDL' factors of a sparse matrix that is symmetric once each row is multiplied by a weight.

The Newton matrix of a competitive market, a potential game or an optimisation problem is of this kind:
the rows of prices and multipliers change sign, and any row may be in a unit of its own. If the model is
monotone the weighted matrix is quasi-definite, so it can be factored in any order (Vanderbei, 1995).
"""

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.fences import with_fences
from gnep_toolkit.linalg.matrices import column_of_entries

_NOISE = 1e-11  # an entry this small, beside others near 1, may be rounding, and says nothing of the weights
_MISMATCH = 1e-9  # between two mirrored entries, relative; refinement makes up for so much
_WIDEST_WEIGHTS = 1e100  # the weights of a convective operator grow exponentially along its mesh


class SymmetricPattern:
    """The mirror image of each entry of a pattern, and the upper triangle with a full diagonal."""

    def __init__(self, matrix: Matrix, mirror: Array) -> None:
        self.size = matrix.shape[0]
        self._mirror = mirror
        self.rows = matrix.indices.astype(np.intp)
        self.columns = column_of_entries(matrix)
        self.above = np.flatnonzero(self.rows < self.columns)
        self.above_rows = self.rows[self.above]
        self.above_columns = self.columns[self.above]
        # Each column ends with its diagonal entry.
        self.diagonal_places = np.cumsum(np.bincount(self.above_columns, minlength=self.size) + 1) - 1
        self.above_places = np.arange(len(self.above)) + self.above_columns

    @classmethod
    def of(cls, matrix: Matrix) -> "SymmetricPattern | None":
        """Analyse a CSC array with sorted rows. Return None if its pattern is not symmetric."""
        numbered = sp.csc_array((np.arange(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
        mirrored = numbered.tocsr()
        if np.array_equal(mirrored.indptr, matrix.indptr) and np.array_equal(
            mirrored.indices, matrix.indices
        ):
            return cls(matrix, mirrored.data)
        return None

    def upper_triangle(self) -> Matrix:
        """Return a matrix of zeros, to be filled."""
        indices = np.empty(len(self.above) + self.size, dtype=np.int64)
        indices[self.above_places] = self.above_rows
        indices[self.diagonal_places] = np.arange(self.size)
        starts = np.append(0, self.diagonal_places + 1)
        return sp.csc_matrix((np.zeros(len(indices)), indices, starts), shape=(self.size, self.size))

    def is_symmetric(self, values: Array, weights: Array) -> bool:
        """Tell whether these weights of the rows make the matrix symmetric."""
        of_rows, of_columns = weights[self.above_rows], weights[self.above_columns]
        above = of_rows * values[self.above]
        below = of_columns * values[self._mirror[self.above]]
        allowed = _MISMATCH * np.abs(above) + _NOISE * np.minimum(np.abs(of_rows), np.abs(of_columns))
        return bool((np.abs(above - below) <= allowed).all())

    def weights(self, values: Array) -> Array | None:
        """Find weights that make the matrix symmetric, if any do. A spanning forest determines them."""
        size = self.size
        mirrored = values[self._mirror]
        telling = (np.abs(values) > _NOISE) & (np.abs(mirrored) > _NOISE)
        edges = self.rows[telling], self.columns[telling]
        ratios = sp.csr_array((mirrored[telling] / values[telling], edges), shape=(size, size))
        parents = _spanning_forest(ratios)
        children = np.flatnonzero(parents != np.arange(size))
        weights = np.ones(size)
        if len(children):
            weights[children] = ratios[children, parents[children]]
        while not np.array_equal(grandparents := parents[parents], parents):  # multiply up to the roots
            weights = weights * weights[parents]
            parents = grandparents
        is_moderate = np.abs(np.log(np.abs(weights))).max() < np.log(_WIDEST_WEIGHTS)
        return weights if is_moderate and self.is_symmetric(values, weights) else None


def _spanning_forest(graph: Matrix) -> Array:
    """Return the parent of each node. A root is its own parent."""
    size = graph.shape[0]
    roots = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
    # One more node, joined to each root, lets a single search cover the forest.
    neighbours = np.append(graph.indices, roots).astype(np.int32)
    starts = np.append(graph.indptr, len(neighbours)).astype(np.int32)
    joined = sp.csr_array((np.ones(len(neighbours)), neighbours, starts), shape=(size + 1, size + 1))
    parents = breadth_first_order(joined, size)[1][:size].astype(np.intp)
    parents[roots] = roots
    return parents


class SymmetricFactors:
    """QDLDL's factors for one pattern. Each factorisation overwrites the last."""

    def __init__(self, pattern: SymmetricPattern) -> None:
        self._pattern = pattern
        self._upper, places = with_fences(pattern.upper_triangle())
        self._above, self._diagonal = places[pattern.above_places], places[pattern.diagonal_places]
        self._ldl: qdldl.Solver | None = None
        self._weights = np.ones(pattern.size)

    def factor(self, values: Array, diagonal: Array, weights: Array) -> None:
        """Factor the matrix of these entries, with `diagonal` in place of its own."""
        pattern = self._pattern
        self._weights = weights
        self._upper.data[self._above] = weights[pattern.above_rows] * values[pattern.above]
        self._upper.data[self._diagonal] = weights * diagonal
        if self._ldl is not None:
            self._ldl.update(self._upper, upper=True)  # silent at a zero pivot, so callers check their solves
            return
        try:
            self._ldl = qdldl.Solver(self._upper, upper=True)
        except (RuntimeError, ValueError):  # a zero pivot
            self._ldl = None

    def solve(self, b: Array) -> Array:
        """Solve with the last factors; NaN if there are none."""
        if self._ldl is None:
            return np.full(len(b), np.nan)
        return np.asarray(self._ldl.solve(self._weights * b))
