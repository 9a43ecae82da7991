"""Sparse matrices whose positions are numbers and whose values are one node."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.types import NO_INDICES, Array, Matrix
from gnep_toolkit.algebra.arrays.nodes import Constant, Node, add_up, stack, sum_products, take, uniform
from gnep_toolkit.algebra.base import Entries, Picked, runs
from gnep_toolkit.linalg.matrices import product

BYTES_PER_TERM = 100  # while a product is analysed
_SWELLING = 4  # times, from which finding the entries that are needed costs less than the copies
DENSE_ADVICE = "Keep the matrices sparse, and write a sum that many rows share as a total."


class Slopes:
    """Entries in the order of rows and then columns. If each row has exactly one, none are listed."""

    def __init__(self, shape: tuple[int, int], rows: Array | None, columns: Array, values: Node) -> None:
        if isinstance(values, Constant) and not values.values.all():
            kept = np.flatnonzero(values.values)
            rows = kept if rows is None else rows[kept]
            columns, values = columns[kept], take(values, kept)
        if rows is not None and len(rows) == shape[0] and (np.diff(rows) == 1).all():
            rows = None
        self.shape = shape
        self.listed_rows = rows
        self.columns = columns
        self.values = values

    @classmethod
    def identity(cls, size: int, first: int, width: int) -> "Slopes":
        """Return the rows of the identity from `first` on."""
        return cls((size, width), None, np.arange(first, first + size), uniform(1.0, size))

    @classmethod
    def empty(cls, shape: tuple[int, int]) -> "Slopes":
        """Return a matrix without entries."""
        return cls(shape, NO_INDICES, NO_INDICES, stack())

    @classmethod
    def of_matrix(cls, matrix: Matrix) -> "Slopes":
        """Return a constant matrix."""
        matrix = sp.csr_array(matrix)
        if not matrix.has_sorted_indices:
            matrix = matrix.sorted_indices()
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return cls(matrix.shape, rows, matrix.indices.astype(np.intp), Constant(matrix.data))

    @classmethod
    def of_entries(cls, shape: tuple[int, int], entries: Entries) -> "Slopes":
        """Sort entries, and add up those at one position."""
        rows, columns, targets = _positions(entries.rows, entries.columns, shape[1])
        return cls(
            shape,
            rows,
            columns,
            entries.values if targets is None else add_up(entries.values, targets, len(rows)),
        )

    @property
    def rows(self) -> Array:
        """The row of each entry."""
        return np.arange(self.shape[0]) if self.listed_rows is None else self.listed_rows

    @property
    def entries(self) -> Entries:
        """The positions and values."""
        return Entries(self.rows, self.columns, self.values)

    @cached_property
    def _starts(self) -> Array:
        return np.append(0, np.cumsum(np.bincount(self.rows, minlength=self.shape[0])))

    def swells_in(self, rows: Array) -> bool:
        """Tell whether copies of these rows would hold many times the entries and rows that there are."""
        if self.listed_rows is None:
            return False
        return bool(np.diff(self._starts)[rows].sum() > _SWELLING * (len(self.columns) + len(rows)))

    def _entries_of(self, rows: Array) -> tuple[Array, Array]:
        """List the entries of some rows, after the place of each one's row among those."""
        if self.listed_rows is None:
            return np.arange(len(rows)), rows
        count = int((self._starts[rows + 1] - self._starts[rows]).sum())
        require_memory(count * BYTES_PER_TERM, f"A Jacobian with {count:,} terms", DENSE_ADVICE)
        return runs(self._starts, rows)

    def _matrix(self) -> Matrix:
        return sp.csr_array((np.array(self.values.compute()), self.columns, self._starts), shape=self.shape)

    def transposed(self) -> "Slopes":
        """Return the transpose."""
        if isinstance(self.values, Constant):
            return Slopes.of_matrix(self._matrix().T)
        return Slopes.of_entries(self.shape[::-1], Entries(self.columns, self.rows, self.values))

    def scaled(self, factors: Node) -> "Slopes":
        """Multiply each row by its factor."""
        factors = factors if self.listed_rows is None else take(factors, self.listed_rows)
        if not isinstance(factors, Constant) or factors.values.all():
            return Slopes(self.shape, self.listed_rows, self.columns, self.values * factors)
        kept = np.flatnonzero(factors.values)
        values = take(self.values, kept) * take(factors, kept)
        return Slopes(self.shape, self.rows[kept], self.columns[kept], values)

    def picked(self, rows: Array) -> "Slopes":
        """Pick rows."""
        places, entries = self._entries_of(rows)
        shape = len(rows), self.shape[1]
        return Slopes(
            shape,
            None if self.listed_rows is None else places,
            self.columns[entries],
            take(self.values, entries),
        )

    def scattered(self, targets: Array, size: int) -> "Slopes":
        """Add each row to its target, which undoes `picked` in reverse mode."""
        rows = targets if self.listed_rows is None else targets[self.listed_rows]
        return Slopes.of_entries((size, self.shape[1]), Entries(rows, self.columns, self.values))

    def __matmul__(self, other: "Slopes") -> "Slopes":
        shape = self.shape[0], other.shape[1]
        if (
            isinstance(self.values, Constant)
            and isinstance(other.values, Constant)
            and other.listed_rows is not None
        ):
            return Slopes.of_matrix(product(self._matrix(), other._matrix()))
        left, right = other._entries_of(self.columns)
        rows, columns, targets = _positions(self.rows[left], other.columns[right], shape[1])
        if targets is None:
            return Slopes(shape, rows, columns, take(self.values, left) * take(other.values, right))
        factors = Picked(self.values, left), Picked(other.values, right)
        return Slopes(shape, rows, columns, sum_products(*factors, targets, len(rows)))

    @classmethod
    def sum_of(cls, terms: Sequence["Slopes"]) -> "Slopes":
        """Add matrices of one shape. Those with the same positions need no sorting."""
        distinct = [terms[0]]
        for term in terms[1:]:
            last = distinct[-1]
            if term.has_positions_of(last):
                distinct[-1] = cls(last.shape, last.listed_rows, last.columns, last.values + term.values)
            else:
                distinct.append(term)
        if len(distinct) == 1:
            return distinct[0]
        return cls.of_entries(terms[0].shape, joined([term.entries for term in distinct]))

    def has_positions_of(self, other: "Slopes") -> bool:
        """Tell whether the values of both can simply be added."""
        if self.columns is not other.columns and not np.array_equal(self.columns, other.columns):
            return False
        return self.listed_rows is other.listed_rows or np.array_equal(self.rows, other.rows)


def joined(parts: Sequence[Entries]) -> Entries:
    """Put lists of entries end to end."""
    rows = np.concatenate([NO_INDICES, *(part.rows for part in parts)])
    columns = np.concatenate([NO_INDICES, *(part.columns for part in parts)])
    return Entries(rows, columns, stack(*(part.values for part in parts)))


def _positions(rows: Array, columns: Array, width: int) -> tuple[Array, Array, Array | None]:
    """Sort and merge positions. Also tell where each has gone, unless that was not needed."""
    keys = rows * width + columns
    if (keys[1:] > keys[:-1]).all():
        return rows, columns, None
    order = np.argsort(keys, kind="stable")  # which is quick on a few sorted runs
    keys = keys[order]
    is_new = np.append(True, keys[1:] != keys[:-1])
    targets = np.empty(len(keys), dtype=np.intp)
    targets[order] = np.cumsum(is_new) - 1
    firsts = order[is_new]
    return rows[firsts], columns[firsts], targets
