"""The symbolic part of the sparse factorisation: where the factors of a pattern have their entries.

The pattern is made symmetric, so L and U' have the same positions: those of the Cholesky factor of its
graph. Davis, *Direct Methods for Sparse Linear Systems* (2006), chapter 4, describes the algorithms.
"""

import cython
import numpy as np

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.csc import Pattern

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import Index, Indices, WideIndices

# A column joins the supernode before it if that stores at most this many numbers for each true entry. Some
# stored zeros cost less than the narrow blocks that they avoid.
_MOST_PADDING = 1.2
MOST_ENTRIES = 2**31 / (2 * _MOST_PADDING)  # of L, so that places in the storage fit into 32 bits
_BATCH = 8192  # short columns that are sorted together; their entries stay in the cache


@cython.cfunc
def _indices(size: Index, value: Index) -> Indices:
    return np.full(size, value, dtype=np.int32)


class EliminationTree:
    """The elimination tree of a graph in a given order, which it rearranges without changing the fill.

    The first `shorts` columns have few entries, and so has all beneath them in the tree. The others follow in
    postorder, which makes runs of columns with like rows.

    Attributes
    ----------
    order, place
        The node that is eliminated k-th, and the inverse of that. All else is numbered by k.
    parent, counts
        For each column of L, its first row beneath the diagonal or -1, and the number of those rows.
    entries, work
        The entries of L beneath its diagonal, and the multiplications of one LU factorisation.
    """

    def __init__(self, graph: Pattern, order: Array) -> None:
        self.graph = graph
        self.order = np.array(order, dtype=np.int32)
        self.place = _indices(graph.width, 0)
        for k in range(graph.width):
            self.place[self.order[k]] = k
        self._find_parents()
        self._count_columns(self._postorder())
        self._put_short_columns_first(size_rules.SHORT_COLUMN)
        self.entries = self.work = 0.0
        for k in range(graph.width):
            count: float = self.counts[k]
            self.entries += count
            self.work += count * count

    def _find_parents(self) -> None:
        """Liu's algorithm, with path compression."""
        graph = self.graph
        self.parent = _indices(graph.width, -1)
        ancestor: Indices = _indices(graph.width, -1)
        for k in range(graph.width):
            for entry in range(graph.starts[self.order[k]], graph.starts[self.order[k] + 1]):
                node: Index = self.place[graph.rows[entry]]
                while 0 <= node < k:
                    following = ancestor[node]
                    ancestor[node] = k
                    if following < 0:
                        self.parent[node] = k
                    node = following

    def _postorder(self) -> Indices:
        """Renumber so that each subtree is a run that ends with its root. Return where each run begins."""
        size = self.graph.width
        sizes: Indices = _indices(size, 1)
        for k in range(size):
            if self.parent[k] >= 0:
                sizes[self.parent[k]] += sizes[k]
        number: Indices = _indices(size, 0)
        last_free: Indices = _indices(size + 1, size - 1)  # for the next child of each node, and for a root
        for k in range(size - 1, -1, -1):
            above = self.parent[k] if self.parent[k] >= 0 else size
            number[k] = last_free[above]
            last_free[above] -= sizes[k]
            last_free[k] = number[k] - 1
        first: Indices = _indices(size, 0)
        for k in range(size):
            first[number[k]] = number[k] - sizes[k] + 1
        self._renumber(number)
        return first

    def _renumber(self, number: Indices) -> None:
        parent: Indices = _indices(len(number), -1)
        for k in range(len(number)):
            self.place[self.order[k]] = number[k]
            if self.parent[k] >= 0:
                parent[number[k]] = number[self.parent[k]]
        for node in range(len(number)):
            self.order[self.place[node]] = node
        self.parent = parent

    def _count_columns(self, first: Indices) -> None:
        """Count from the leaves of each row's subtree, without the fill (Gilbert, Ng and Peyton, 1994)."""
        graph = self.graph
        size = graph.width
        counts: Indices = _indices(size, 0)
        last_leaf: Indices = _indices(size, -1)
        ancestor: Indices = np.arange(size, dtype=np.int32)
        for j in range(size):
            counts[j] += first[j] == j
            for entry in range(graph.starts[self.order[j]], graph.starts[self.order[j] + 1]):
                i = self.place[graph.rows[entry]]
                leaf = last_leaf[i]
                if i <= j or (leaf >= 0 and first[j] <= first[leaf]):
                    continue
                last_leaf[i] = j
                counts[j] += 1
                if leaf >= 0:  # the paths from both leaves are one from their least common ancestor on
                    while ancestor[leaf] != leaf:
                        ancestor[leaf] = ancestor[ancestor[leaf]]
                        leaf = ancestor[leaf]
                    counts[leaf] -= 1
            if self.parent[j] >= 0:
                counts[self.parent[j]] -= 1
                ancestor[j] = self.parent[j]
        for j in range(size):
            if self.parent[j] >= 0:
                counts[self.parent[j]] += counts[j]
            counts[j] -= 1  # the diagonal
        self.counts = counts

    def _put_short_columns_first(self, longest: Index) -> None:
        """Sort those by height in the tree and then by length, so that the processor foresees each loop."""
        size = self.graph.width
        heights: Indices = _indices(size, 0)  # -1 for a long column, and for all above one
        keys: WideIndices = np.empty(size, dtype=np.intp)
        self.shorts = 0
        for k in range(size):
            heights[k] = -1 if self.counts[k] > longest else heights[k]
            above = self.parent[k]
            if above >= 0 and heights[above] >= 0:
                heights[above] = max(heights[above], heights[k] + 1) if heights[k] >= 0 else -1
            batch = k // _BATCH if heights[k] >= 0 else size
            keys[k] = (batch * size + heights[k]) * (longest + 1) + (self.counts[k] if heights[k] >= 0 else 0)
            self.shorts += heights[k] >= 0
        order = np.argsort(keys, kind="stable")
        number = np.empty(size, dtype=np.int32)
        number[order] = np.arange(size)
        self._renumber(number)
        self.counts = np.asarray(self.counts)[order]


class Supernodes:
    """Runs of columns with the same rows beneath them, each stored as three dense blocks, row by row.

    Supernode s has the columns from `firsts[s]` to `firsts[s + 1]`, and beneath them the `rows` from
    `row_starts[s]` to `row_starts[s + 1]`. From `offsets[s]` on it stores its square on the diagonal, then
    those rows of L, and then those of U'. `targets` are the places of the pattern's entries in that storage.
    Each of the first `shorts` supernodes is one column, and `updates` are the places of its outer product.
    """

    def __init__(self, pattern: Pattern, tree: EliminationTree) -> None:
        self.order = tree.order
        self._group(tree, size_rules.WIDEST_SUPERNODE)
        self._list_rows(tree, size_rules.WIDEST_SUPERNODE)
        self.targets = _indices(len(pattern.rows), 0)
        for k in range(len(pattern.rows)):
            self.targets[k] = self._target(tree.place[pattern.rows[k]], tree.place[pattern.columns[k]])
        self.shorts = tree.shorts
        self._list_updates()

    def _group(self, tree: EliminationTree, widest: Index) -> None:
        size = len(tree.order)
        self.owner = _indices(size, 0)
        self.firsts = _indices(size + 1, 0)
        count: Index = 0
        entries: Index = 0
        for j in range(size):
            width: Index = j + 1 - self.firsts[count - 1] if count else 1  # if the column joins
            entries += 1 + 2 * tree.counts[j]
            may_join: bool = j > tree.shorts and tree.parent[j - 1] == j and width <= widest
            if not (may_join and width * (width + 2 * tree.counts[j]) <= _MOST_PADDING * entries):
                self.firsts[count] = j
                count += 1
                entries = 1 + 2 * tree.counts[j]
            self.owner[j] = count - 1
        self.firsts[count] = size
        self.count = count

    def _list_rows(self, tree: EliminationTree, widest: Index) -> None:
        """Row i lies in the supernodes on the way from its entries up the tree. So rows come sorted."""
        graph = tree.graph
        self.row_starts = _indices(self.count + 1, 0)
        self.offsets = _indices(self.count + 1, 0)
        self.largest_update = 0  # the entries that one supernode subtracts from the L of another
        for s in range(self.count):
            width: Index = self.firsts[s + 1] - self.firsts[s]
            beneath: Index = tree.counts[self.firsts[s + 1] - 1]
            self.row_starts[s + 1] = self.row_starts[s] + beneath
            self.offsets[s + 1] = self.offsets[s] + width * (width + 2 * beneath)
            self.largest_update = max(self.largest_update, beneath * min(beneath, widest))
        self.rows = _indices(self.row_starts[self.count], 0)
        ends: Indices = np.array(self.row_starts)
        last_row: Indices = _indices(self.count, -1)
        for i in range(graph.width):
            for entry in range(graph.starts[tree.order[i]], graph.starts[tree.order[i] + 1]):
                s = self.owner[tree.place[graph.rows[entry]]]
                while s < self.owner[i] and last_row[s] != i:
                    last_row[s] = i
                    self.rows[ends[s]] = i
                    ends[s] += 1
                    s = self.owner[tree.parent[self.firsts[s + 1] - 1]]

    def _list_updates(self) -> None:
        count: Index = 0
        for s in range(self.shorts):
            length: Index = self.row_starts[s + 1] - self.row_starts[s]
            count += length * length
        self.updates = _indices(count, 0)
        count = 0
        for s in range(self.shorts):
            for i in range(self.row_starts[s], self.row_starts[s + 1]):
                for j in range(self.row_starts[s], self.row_starts[s + 1]):
                    self.updates[count] = self._target(self.rows[i], self.rows[j])
                    count += 1

    def _target(self, row: Index, column: Index) -> Index:
        s = self.owner[min(row, column)]
        first: Index = self.firsts[s]
        width: Index = self.firsts[s + 1] - first
        if self.owner[row] == self.owner[column]:
            return self.offsets[s] + (row - first) * width + column - first
        begin: Index = self.row_starts[s]
        end: Index = self.row_starts[s + 1]
        while end - begin > 1:  # bisection
            middle = (begin + end) // 2
            if self.rows[middle] <= max(row, column):
                begin = middle
            else:
                end = middle
        in_block = width + begin - self.row_starts[s]
        if row < column:
            in_block += self.row_starts[s + 1] - self.row_starts[s]
        return self.offsets[s] + in_block * width + min(row, column) - first
