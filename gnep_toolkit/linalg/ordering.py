"""A fill-reducing order for a sparse square matrix, and the memory that its factors will need."""

from itertools import pairwise

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._errors import memory_limit, require_memory
from gnep_toolkit._types import Array, Matrix
from gnep_toolkit.linalg.matrices import with_values

_BYTES_PER_FILL = 24  # a value and an index in each of L and U


def _sparsity(matrix: Matrix) -> ca.Sparsity:
    matrix.sort_indices()
    return ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())


def symmetric_order(matrix: Matrix) -> tuple[Array, Array]:
    """Return the approximate minimum degree order of A + A', and which rows are dense. Those come last."""
    size = matrix.shape[0]
    ones = with_values(matrix, np.ones(len(matrix.indices), dtype=bool))
    graph = sp.csc_array(ones + ones.T + sp.eye_array(size, dtype=bool))
    is_dense = np.diff(graph.indptr) > max(50, 5 * np.sqrt(size))
    core = np.flatnonzero(~is_dense)
    inner = sp.csc_array(graph[core][:, core]) if is_dense.any() else graph
    inner_order = np.array(_sparsity(inner).amd() if core.size else [], dtype=np.intp)
    order = np.concatenate([core[inner_order], np.flatnonzero(is_dense)])
    if size > 5000 and _BYTES_PER_FILL * size**2 / 2 > memory_limit():
        fill = (
            _estimate_fill(sp.csc_array(inner[inner_order][:, inner_order])) if inner.nnz > 3 * size else 0.0
        )
        require_memory(
            _BYTES_PER_FILL * (fill + float(is_dense.sum()) ** 2),
            f"The factors of this Jacobian of {size:,} unknowns",
            "Its variables are coupled too widely for a direct method; reduce the model or its coupling.",
        )
    return order, is_dense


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
