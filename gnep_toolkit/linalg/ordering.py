"""The order in which a sparse matrix is eliminated, chosen by the work that it predicts."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.csc import Pattern
from gnep_toolkit.linalg.elimination import MOST_ENTRIES, EliminationTree, Supernodes
from gnep_toolkit.linalg.matrices import column_of_entries

_BYTES_PER_FILL = 20  # a double in each of L and U, and the zeros that supernodes store
_ADVICE = "Its variables are coupled too widely for a direct method; reduce the model or its coupling."


def supernodes_of(pattern: Pattern) -> Supernodes:
    """Analyse a pattern once. Refuse it if its factors would not fit in memory."""
    if not isinstance(pattern.analysis, Supernodes):
        tree = cheapest_tree(pattern)
        what = f"The factors of this Jacobian of {pattern.shape[0]:,} unknowns"
        require_memory(_BYTES_PER_FILL * tree.entries, what, _ADVICE)
        if tree.entries + pattern.shape[0] > MOST_ENTRIES:
            raise ModelError(
                f"{what} would have {2 * tree.entries:,.0f} entries, too many to index. {_ADVICE}"
            )
        pattern.analysis = Supernodes(pattern, tree)
    return pattern.analysis


def cheapest_tree(pattern: Pattern) -> EliminationTree:
    """Order by minimum degree. If that leaves much work, as on a mesh, try nested dissection too."""
    ones = pattern.sparse(np.ones(len(pattern.indices), dtype=bool))
    graph = sp.csc_array(ones + ones.T)
    neighbours = Pattern(graph.indices, graph.indptr, graph.shape[0])
    is_dense = are_dense(np.diff(graph.indptr))
    core = _without(graph, is_dense)

    def tree_of(order: Array) -> EliminationTree:
        return EliminationTree(
            neighbours, np.append(np.flatnonzero(~is_dense)[order], np.flatnonzero(is_dense))
        )

    if not core.nnz:
        return tree_of(np.arange(core.shape[0]))
    tree = tree_of(_minimum_degree(core))
    if tree.work < size_rules.DISSECTION_FROM * graph.nnz:
        return tree
    return min(tree, tree_of(_nested_dissection(core)), key=lambda tree: tree.work)


def are_dense(counts: Array) -> Array:
    """Tell from their numbers of entries which rows are so long that they are eliminated last."""
    return counts > max(size_rules.DENSE_ROW_LEAST, size_rules.DENSE_ROW_FACTOR * np.sqrt(len(counts)))


def _without(graph: Matrix, is_dropped: Array) -> Matrix:
    """Remove some nodes, and the edges from a node to itself."""
    columns = column_of_entries(graph)
    is_kept = (graph.indices != columns) & ~is_dropped[graph.indices] & ~is_dropped[columns]
    numbers = np.cumsum(~is_dropped) - 1
    size = np.count_nonzero(~is_dropped)
    starts = np.append(0, np.cumsum(np.bincount(numbers[columns[is_kept]], minlength=size)))
    return sp.csc_array((graph.data[is_kept], numbers[graph.indices[is_kept]], starts), (size, size))


def _minimum_degree(graph: Matrix) -> Array:
    """The approximate minimum degree order (Amestoy, Davis and Duff, 1996)."""
    # CasADi drops the diagonal and needs the room that this frees. Without one, it writes out of bounds.
    graph = sp.csc_array(graph + sp.eye_array(graph.shape[0], dtype=bool)).sorted_indices()
    return np.array(ca.Sparsity(*graph.shape, graph.indptr.tolist(), graph.indices.tolist()).amd())


def _nested_dissection(graph: Matrix) -> Array:
    """The multilevel order of METIS (Karypis and Kumar, 1998)."""
    import pymetis  # few models need it

    return np.array(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])
