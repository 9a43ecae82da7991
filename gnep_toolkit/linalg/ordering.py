"""A fill-reducing order for a sparse square matrix, and the memory that its factors will need."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.memory import memory_limit, require_memory
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import with_values

_BYTES_PER_FILL = 24  # a value and an index in each of L and U
_ALWAYS_FITS = 5000  # unknowns, whose dense factors take 300 MB


class Ordering(NamedTuple):
    """The unknowns in the order of elimination, and which of them have dense rows. Those come last."""

    order: Array
    is_dense: Array


def _sparsity(matrix: Matrix) -> ca.Sparsity:
    matrix = matrix.sorted_indices()
    return ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())


def _graph(matrix: Matrix) -> Matrix:
    """Return the pattern of A + A' + I."""
    ones = with_values(matrix, np.ones(len(matrix.indices), dtype=bool))
    return sp.csc_array(ones + ones.T + sp.eye_array(matrix.shape[0], dtype=bool))


def symmetric_order(matrix: Matrix) -> Ordering:
    """Return the approximate minimum degree order of A + A'."""
    graph = _graph(matrix)
    is_dense = np.diff(graph.indptr) > max(50, 5 * np.sqrt(matrix.shape[0]))
    core = np.flatnonzero(~is_dense)
    inner = sp.csc_array(graph[core][:, core]) if is_dense.any() else graph
    inner_order = np.array(_sparsity(inner).amd() if core.size else [], dtype=np.intp)
    return Ordering(np.concatenate([core[inner_order], np.flatnonzero(is_dense)]), is_dense)


def require_factor_memory(matrix: Matrix, ordering: Callable[[], Ordering]) -> None:
    """Refuse a matrix whose factors would not fit."""
    size = matrix.shape[0]
    # Eliminating an unknown that has at most two neighbours adds no entry, so the others bound the fill.
    coupled = np.count_nonzero(np.diff(matrix.indptr) > 3)
    if coupled <= _ALWAYS_FITS or _BYTES_PER_FILL * coupled**2 / 2 <= memory_limit():
        return
    order, is_dense = ordering()
    core = order[: size - is_dense.sum()]
    inner = sp.csc_array(_graph(matrix)[core][:, core])
    fill = _estimate_fill(inner) if inner.nnz > 3 * size else 0.0
    require_memory(
        _BYTES_PER_FILL * (fill + float(is_dense.sum()) ** 2),
        f"The factors of this Jacobian of {size:,} unknowns",
        "Its variables are coupled too widely for a direct method; reduce the model or its coupling.",
    )


def _estimate_fill(graph: Matrix, samples: int = 12) -> float:
    """Estimate the entries of the Cholesky factor from sample rows.

    Row i is the union of the paths from the entries of the matrix's row i up the elimination tree to i.
    Fill gathers in the last rows, so the samples lie closer together there.
    """
    size = graph.shape[0]
    parent = _sparsity(graph).etree()
    edges = np.unique((size - np.geomspace(1, size + 1, samples + 1) + 1).round().clip(0, size).astype(int))
    total = 0.0
    for first, last in pairwise(edges):
        counts = []
        for row in np.linspace(first, last - 1, 7).astype(int)[1:-1].tolist():
            seen = {row}
            for node in graph.indices[graph.indptr[row] : graph.indptr[row + 1]].tolist():
                while node < row and node not in seen:
                    seen.add(node)
                    node = parent[node]
            counts.append(len(seen))
        total += float(np.median(counts)) * (last - first)
    return total
