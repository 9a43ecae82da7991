"""Guiding the ordering of a long, thin matrix, such as that of a power grid over many hours.

Minimum degree eliminates along such a graph as readily as across it, and its work then grows with the cube of
the length. QDLDL takes no other ordering. But a cut across the graph whose nodes are all joined by stored
zeros has high degrees, so it is eliminated late, as in one-way dissection (George, 1980).
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from gnep_toolkit._support.types import Array, Matrix

_LEAST_WIDTH = 100  # nodes in a level; in a narrower graph no ordering does much harm
_LEAST_LENGTH = 200  # levels; the same for a shorter one
_HUB = 1000  # a node with so many neighbours makes the graph short
_EVEN = 0.75  # the median level over a wide one; a square mesh has 0.55


def _levels(upper: Matrix, root: int) -> Array:
    """Return each node's distance from the root, or -1."""
    distances = dijkstra(upper, directed=False, indices=root, unweighted=True)
    return np.where(np.isfinite(distances), distances, -1).astype(np.intp)


def fences(upper: Matrix) -> Matrix | None:
    """Return the pairs to join in an upper triangle of ones, or None unless its graph is long and thin."""
    degrees = np.diff(upper.indptr) + np.bincount(upper.indices, minlength=upper.shape[0])
    if degrees.max() > _HUB:
        return None
    levels = _levels(upper, int(np.argmax(degrees)))
    if 2 * levels.max() < _LEAST_LENGTH:
        return None
    levels = _levels(upper, int(np.argmax(levels)))  # from one end
    widths = np.bincount(levels[levels >= 0])
    width = np.median(widths)
    if len(widths) < _LEAST_LENGTH or width < max(_LEAST_WIDTH, _EVEN * np.quantile(widths, 0.9)):
        return None
    gap = int(
        np.ceil(len(widths) * width**2 / (2 * upper.nnz))
    )  # so that the zeros at most double the matrix
    nodes = np.flatnonzero((levels > 0) & (levels % gap == 0))
    if not len(nodes):
        return None
    members = sp.csc_array((np.ones(len(nodes)), (nodes, levels[nodes] // gap)), (len(levels), len(widths)))
    return sp.triu(members @ members.T, format="csc")


def with_fences(upper: Matrix) -> tuple[Matrix, Array]:
    """Return an upper triangle of zeros with its fences, and where the entries that it had have gone."""
    if upper.shape[0] < _LEAST_WIDTH * _LEAST_LENGTH:
        return upper, np.arange(upper.nnz)
    ones = sp.csc_array(
        (np.ones(upper.nnz), upper.indices.astype(np.int32), upper.indptr.astype(np.int32)), upper.shape
    )
    if (more := fences(ones)) is None:
        return upper, np.arange(upper.nnz)
    marked = sp.csc_matrix(2 * ones + more).sorted_indices()
    places = np.flatnonzero(marked.data >= 2)
    marked.data[:] = 0
    return marked, places
