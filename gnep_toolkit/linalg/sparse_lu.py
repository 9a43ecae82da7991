"""Sparse LU without pivoting, by the left-looking supernodal method (Ng and Peyton, 1993).

The pivots are the diagonal, in an order that is found once for a pattern. That suits Newton matrices whose
small pivots have been raised (Li and Demmel, 1998), as `newton` does; it also checks each solve. Short
columns are eliminated one by one, small blocks are multiplied here, and large ones by BLAS. So one method
serves bands, networks and meshes in space.
"""

import cython
import numpy as np
from scipy.linalg.blas import dgemm, dtrsm

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.blas_threads import one_blas_thread
from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.linalg.elimination import Supernodes
from gnep_toolkit.linalg.factorization import Factorization

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, Index, Vector, vector


class SparseLU(Factorization):
    """The factors, in the storage that `Supernodes` describes. L has a unit diagonal."""

    def __init__(self, nodes: Supernodes) -> None:
        self._nodes = nodes
        self._array = np.empty(nodes.offsets[nodes.count])
        self._entries = self._array
        self._products = np.empty(nodes.largest_update)
        self._product = self._products
        self._blas_from = size_rules.BLAS_FROM
        self._local_rows = np.empty(len(nodes.order), dtype=np.int32)  # of the supernode being factored
        # A factored supernode waits in the list of the next one that it updates.
        self._first_waiting = np.empty(nodes.count, dtype=np.int32)
        self._next_waiting = np.empty(nodes.count, dtype=np.int32)
        self._used_rows = np.empty(nodes.count, dtype=np.int32)  # by the updates that it has made

    def factor(self, matrix: Csc, diagonal: Vector, held: Vector) -> None:
        self._load(matrix, diagonal, held)
        self._factor_short_columns()
        if self._nodes.shorts < self._nodes.count:
            with one_blas_thread():
                self._factor_supernodes()

    def _factor_supernodes(self) -> None:
        nodes = self._nodes
        for s in range(nodes.shorts, nodes.count):
            self._first_waiting[s] = -1
        for s in range(nodes.shorts, nodes.count):
            source: Index = self._first_waiting[s]
            if source >= 0:
                for k in range(nodes.row_starts[s], nodes.row_starts[s + 1]):
                    self._local_rows[nodes.rows[k]] = k - nodes.row_starts[s]
            while source >= 0:
                following = self._next_waiting[source]
                self._wait(source, self._update(s, source))
                source = following
            self._factor_supernode(s)
            self._wait(s, 0)

    def _load(self, matrix: Csc, diagonal: Vector, held: Vector) -> None:
        nodes, pattern = self._nodes, matrix.pattern
        self._array.fill(0.0)
        for k in range(len(matrix.values)):
            is_held: bool = held[pattern.rows[k]] + held[pattern.columns[k]] > 0
            self._entries[nodes.targets[k]] = 0.0 if is_held else matrix.values[k]
        for j in range(pattern.width):
            s = nodes.owner[j]
            width = nodes.firsts[s + 1] - nodes.firsts[s]
            self._entries[nodes.offsets[s] + (j - nodes.firsts[s]) * (width + 1)] = diagonal[nodes.order[j]]

    def _factor_short_columns(self) -> None:
        """Each subtracts its outer product from the later columns at once."""
        nodes = self._nodes
        a: Vector = self._entries
        update: Index = 0
        for s in range(nodes.shorts):
            length = nodes.row_starts[s + 1] - nodes.row_starts[s]
            lower = nodes.offsets[s] + 1
            inverse = 1 / a[lower - 1]
            for i in range(length):
                factor = a[lower + i] * inverse
                a[lower + i] = factor
                for j in range(length):
                    a[nodes.updates[update + j]] -= factor * a[lower + length + j]
                update += length

    def _wait(self, s: Index, used_rows: Index) -> None:
        nodes = self._nodes
        self._used_rows[s] = used_rows
        if nodes.row_starts[s] + used_rows < nodes.row_starts[s + 1]:
            target = nodes.owner[nodes.rows[nodes.row_starts[s] + used_rows]]
            self._next_waiting[s] = self._first_waiting[target]
            self._first_waiting[target] = s

    def _block(self, offset: Index, height: Index, width: Index) -> Array:
        """Return a stored block for BLAS, which reads by columns and so sees its transpose."""
        return self._array[offset : offset + height * width].reshape(height, width).T

    def _update(self, target: Index, source: Index) -> Index:
        """Subtract the source's part of L U from the target. Return how many of its rows are then used."""
        nodes = self._nodes
        first: Index = nodes.firsts[target]
        width: Index = nodes.firsts[target + 1] - first
        square = nodes.offsets[target]
        lower = square + width * width
        upper = lower + (nodes.row_starts[target + 1] - nodes.row_starts[target]) * width

        depth: Index = nodes.firsts[source + 1] - nodes.firsts[source]
        rows = nodes.row_starts[source] + self._used_rows[source]
        height = nodes.row_starts[source + 1] - rows
        left = nodes.offsets[source] + depth * (depth + self._used_rows[source])
        right = left + depth * (nodes.row_starts[source + 1] - nodes.row_starts[source])
        inside: Index = 1  # the rows that are columns of the target
        while inside < height and nodes.rows[rows + inside] < first + width:
            inside += 1

        self._multiply(left, right, height, inside, depth)
        for i in range(height):
            row = nodes.rows[rows + i]
            place = square + (row - first) * width if i < inside else lower + self._local_rows[row] * width
            for j in range(inside):
                self._entries[place + nodes.rows[rows + j] - first] -= self._product[i * inside + j]
        if inside < height:
            self._multiply(right + inside * depth, left, height - inside, inside, depth)
            for i in range(height - inside):
                place = upper + self._local_rows[nodes.rows[rows + inside + i]] * width
                for j in range(inside):
                    self._entries[place + nodes.rows[rows + j] - first] -= self._product[i * inside + j]
        return self._used_rows[source] + inside

    def _multiply(self, left: Index, right: Index, height: Index, width: Index, depth: Index) -> None:
        """Put A B' into `_product`, for the blocks A and B of `depth` columns that begin at these offsets."""
        if height * width * depth >= self._blas_from:
            product = self._products[: height * width].reshape(height, width).T
            first, second = self._block(right, width, depth), self._block(left, height, depth)
            dgemm(1.0, first, second, 0.0, product, trans_a=True, overwrite_c=True)
            return
        for i in range(height):
            for j in range(width):
                entry = 0.0
                for k in range(depth):
                    entry += self._entries[left + i * depth + k] * self._entries[right + j * depth + k]
                self._product[i * width + j] = entry

    def _factor_supernode(self, s: Index) -> None:
        """Factor the square as L₁ U₁. Then divide the rows of L by U₁, and those of U' by L₁'."""
        nodes = self._nodes
        width: Index = nodes.firsts[s + 1] - nodes.firsts[s]
        height = nodes.row_starts[s + 1] - nodes.row_starts[s]
        square = nodes.offsets[s]
        lower = square + width * width
        upper = lower + height * width
        self._eliminate(square, width, square, width)
        if height * width * width >= self._blas_from:
            factors = self._block(square, width, width)
            dtrsm(1.0, factors, self._block(lower, height, width), lower=True, overwrite_b=True)
            dtrsm(1.0, factors, self._block(upper, height, width), trans_a=True, diag=True, overwrite_b=True)
            return
        self._eliminate(square, width, lower, height)
        for k in range(1, width):
            for i in range(height):
                row = upper + i * width
                known = 0.0
                for j in range(k):
                    known += self._entries[square + k * width + j] * self._entries[row + j]
                self._entries[row + k] -= known

    def _eliminate(self, square: Index, width: Index, block: Index, height: Index) -> None:
        """Eliminate the square's columns from the rows of a block. In the square, from those beneath each."""
        for k in range(width):
            pivot_row = square + k * width
            inverse = 1 / self._entries[pivot_row + k]
            for i in range(k + 1 if block == square else 0, height):
                row = block + i * width
                factor = self._entries[row + k] * inverse
                self._entries[row + k] = factor
                for j in range(k + 1, width):
                    self._entries[row + j] -= factor * self._entries[pivot_row + j]

    def positive_pivots(self) -> Index:
        """Count them, or return -1 if a pivot is 0 or not finite."""
        nodes = self._nodes
        count: Index = 0
        for s in range(nodes.count):
            width = nodes.firsts[s + 1] - nodes.firsts[s]
            for k in range(width):
                pivot = self._entries[nodes.offsets[s] + k * (width + 1)]
                if not 0 < abs(pivot) < INFINITY:
                    return -1
                count += pivot > 0
        return count

    def solve(self, b: Vector) -> Vector:
        nodes = self._nodes
        x: Vector = vector(len(b))
        for k in range(len(b)):
            x[k] = b[nodes.order[k]]
        self._solve_lower(x)
        self._solve_upper(x)
        solution: Vector = vector(len(b))
        for k in range(len(b)):
            solution[nodes.order[k]] = x[k]
        return solution

    def _solve_lower(self, x: Vector) -> None:
        nodes = self._nodes
        a: Vector = self._entries
        for s in range(nodes.shorts):
            row = nodes.offsets[s] + 1 - nodes.row_starts[s]
            known = x[s]
            for k in range(nodes.row_starts[s], nodes.row_starts[s + 1]):
                x[nodes.rows[k]] -= a[row + k] * known
        for s in range(nodes.shorts, nodes.count):
            first: Index = nodes.firsts[s]
            width: Index = nodes.firsts[s + 1] - first
            square = nodes.offsets[s]
            for i in range(1, width):
                known = 0.0
                for j in range(i):
                    known += a[square + i * width + j] * x[first + j]
                x[first + i] -= known
            row = square + width * width
            for k in range(nodes.row_starts[s], nodes.row_starts[s + 1]):
                known = a[row] * x[first]
                for j in range(1, width):
                    known += a[row + j] * x[first + j]
                x[nodes.rows[k]] -= known
                row += width

    def _solve_upper(self, x: Vector) -> None:
        nodes = self._nodes
        a: Vector = self._entries
        for s in range(nodes.count - 1, nodes.shorts - 1, -1):
            first: Index = nodes.firsts[s]
            width: Index = nodes.firsts[s + 1] - first
            square = nodes.offsets[s]
            row = square + width * (width + nodes.row_starts[s + 1] - nodes.row_starts[s])
            for k in range(nodes.row_starts[s], nodes.row_starts[s + 1]):
                known = x[nodes.rows[k]]
                for j in range(width):
                    x[first + j] -= a[row + j] * known
                row += width
            for i in range(width - 1, -1, -1):
                known = 0.0
                for j in range(width - 1, i, -1):
                    known += a[square + i * width + j] * x[first + j]
                x[first + i] = (x[first + i] - known) / a[square + i * width + i]
        for s in range(nodes.shorts - 1, -1, -1):
            row = nodes.offsets[s + 1] - nodes.row_starts[s + 1]
            known = 0.0
            for k in range(nodes.row_starts[s], nodes.row_starts[s + 1]):
                known += a[row + k] * x[nodes.rows[k]]
            x[s] = (x[s] - known) / a[nodes.offsets[s]]
