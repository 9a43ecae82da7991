"""Reading CasADi's SX and MX expressions."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import shorten
from gnep_toolkit._support.types import SX, Array, Column, Expression
from gnep_toolkit.algebra.arrays import reading
from gnep_toolkit.algebra.arrays.algebra import ARRAYS
from gnep_toolkit.algebra.base import Algebra
from gnep_toolkit.algebra.scalars.expansion import to_scalars
from gnep_toolkit.model.dialect import (
    Dialect,
    Evaluation,
    Numbering,
    Relation,
    constant,
    joint_shape,
    library_of,
    matrix_shape,
    not_a_relation,
    strict_relation,
)
from gnep_toolkit.model.labelled import LabelledArray, LabelledRelation, read_entries
from gnep_toolkit.model.names import Names

# MX operations that only move entries around.
_REARRANGING = {
    ca.OP_VERTCAT,
    ca.OP_HORZCAT,
    ca.OP_VERTSPLIT,
    ca.OP_HORZSPLIT,
    ca.OP_RESHAPE,
    ca.OP_TRANSPOSE,
    ca.OP_GETNONZEROS,
    ca.OP_HORZREPMAT,
    ca.OP_PROJECT,
}
_RELATIONS = (ca.OP_LE, ca.OP_LT, ca.OP_EQ)
_MANY_SYMBOLS = 1000  # from here, asking CasADi is faster than comparing the symbols


class _Split(NamedTuple):
    """The operation of each entry of a column, and its operands. An entry that is no relation is both."""

    operations: Array
    left: Column
    right: Column


class _CasadiDialect(Dialect):
    kind: ClassVar[Expression]
    by_columns = True

    def column(self, value: Expression, what: str) -> tuple[Column, tuple[int, ...]]:
        if isinstance(value, self.kind):
            shape = () if value.numel() == 1 else matrix_shape(*value.shape)
            flat = value if value.size2() == 1 else ca.vec(value.T)
            return flat if flat.is_dense() else ca.densify(flat), shape
        if is_sequence(value) and library_of(value) is not None:
            columns, shapes = zip(*(self.column(item, what) for item in value))
            return self.stack(list(columns)), joint_shape(list(shapes))
        array = constant(value, self, what)
        return self.kind(ca.DM(array.ravel())), array.shape

    def size(self, column: Column) -> int:
        return int(column.numel())

    def stack(self, columns: list[Column]) -> Column:
        return ca.vcat(columns) if columns else self.kind(0, 1)

    def free_symbols(self, column: Column) -> Column:
        symbols = (s if s.is_dense() else ca.vec(s.nz[:]) for s in ca.symvar(column))
        return self.stack([ca.vec(s.T) if s.size2() > 1 else s for s in symbols])

    def take(self, column: Column, places: Array) -> Column:
        if not len(places):
            return self.kind(0, 1)
        return column if np.array_equal(places, np.arange(column.numel())) else column[places.tolist()]

    def holds_relation(self, column: Column) -> bool:
        first = column[0] if isinstance(column, ca.SX) else column
        return first.op() in _RELATIONS

    def cones(self, entries: Column, radii: Column, count: int) -> Expression:
        return ca.sqrt(ca.sum2(ca.reshape(entries, count, -1) ** 2)) <= radii

    @abstractmethod
    def _split(self, column: Column, operations: tuple[int, ...]) -> _Split:
        """Take apart the entries that have one of these operations. The others get the operation -1."""

    def relation(self, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
        column, shape = self.column(value, what)
        relation, origins = self._rows(column, what)
        if len(origins) == column.numel():
            return relation, shape
        order = np.argsort(origins, kind="stable")
        left, right = self.take(relation.left, order), self.take(relation.right, order)
        counts = np.bincount(origins)
        shape = (*shape, int(counts[0])) if (counts == counts[0]).all() else (len(order),)
        return Relation(left, right, relation.equality[order]), shape

    def _rows(self, column: Column, what: str) -> tuple[Relation, Array]:
        """Return the rows, and the entry that each comes from. a <= b <= c is two, and so is r1 && r2."""
        operations, left, right = self._split(column, (*_RELATIONS, ca.OP_AND))
        if (is_strict := operations == ca.OP_LT).any():
            raise strict_relation(what, column[int(np.argmax(is_strict))])
        if (is_bare := operations < 0).any():
            left, right = self._always_true(column, left, right, is_bare, what)
        before, after = self._split(left, _RELATIONS), self._split(right, _RELATIONS)
        is_both = operations == ca.OP_AND
        is_chained = ~is_both & ((before.operations >= 0) | (after.operations >= 0))
        if not (is_both | is_chained).any():
            return Relation(left, right, operations == ca.OP_EQ), np.arange(len(operations))
        if (is_chained & (operations == ca.OP_EQ)).any():
            raise ModelError(f"{what} sets a relation equal to something. Write one relation to a row.")

        def inner(side: Column, is_relation: Array) -> list[tuple[Relation, Array]]:
            if not len(places := np.flatnonzero(is_relation | is_both)):
                return []
            rows, origins = self._rows(self.take(side, places), what)
            return [(rows, places[origins])]

        own = np.flatnonzero(~is_both)
        sides = self.take(self._end(left, "right"), own), self.take(self._end(right, "left"), own)
        middle = Relation(*sides, operations[own] == ca.OP_EQ), own
        parts, origins = zip(
            *inner(left, before.operations >= 0), middle, *inner(right, after.operations >= 0)
        )
        lefts, rights, equalities = zip(*parts)
        joined = Relation(self.stack(list(lefts)), self.stack(list(rights)), np.concatenate(equalities))
        return joined, np.concatenate(origins)

    def _end(self, column: Column, side: str) -> Column:
        """Return the first or last term of each chain."""
        while ((split := self._split(column, _RELATIONS)).operations >= 0).any():
            column = getattr(split, side)
        return column

    def _always_true(
        self, column: Column, left: Column, right: Column, is_bare: Array, what: str
    ) -> tuple[Column, Column]:
        """Write 0 <= 1 for the relations that CasADi has reduced to 1, and refuse any other bare entry."""
        places = np.flatnonzero(is_bare)
        bare = self.take(column, places)
        if self.size(self.free_symbols(bare)):
            entries = (column[place] for place in places.tolist())
            raise not_a_relation(what, next(entry for entry in entries if ca.symvar(entry)))
        for value in self.values(bare)[self.values(bare) != 1][:1]:
            raise ModelError(f"{what} can never hold: CasADi has reduced it to the constant {value:g}.")
        sources = np.where(is_bare, len(is_bare), np.arange(len(is_bare)))
        return self.take(ca.vertcat(left, 0), sources), self.take(ca.vertcat(right, 1), sources)


class SXDialect(_CasadiDialect):
    """Scalar CasADi graphs."""

    name = "CasADi SX"
    kind = ca.SX

    def require_symbols(self, column: Column, what: str) -> None:
        if not column.is_valid_input():
            culprit = next(entry for entry in column.nonzeros() if not entry.is_symbolic())
            raise ModelError(f"{what} must be plain symbols, and {shorten(culprit)} is not one.")

    def surely_distinct(self, symbols: Column) -> bool:
        return symbols.numel() > _MANY_SYMBOLS and symbols.is_valid_input() and _is_input(symbols)

    def numbering(self) -> Numbering:
        return Numbering(lambda symbols: [entry.element_hash() for entry in symbols.nonzeros()])

    def names(self, symbols: Column) -> list[str]:
        return [entry.name() for entry in symbols.nonzeros()]

    def _split(self, column: Column, operations: tuple[int, ...]) -> _Split:
        entries = [column] if column.numel() == 1 else column.nonzeros()
        found = [operation if (operation := entry.op()) in operations else -1 for entry in entries]
        if max(found, default=-1) < 0:
            return _Split(np.array(found, dtype=int), column, column)
        left, right = (
            [entry.dep(k) if op >= 0 else entry for entry, op in zip(entries, found)] for k in (0, 1)
        )
        return _Split(np.array(found), self.stack(left), self.stack(right))

    def scalarize(self, columns: list[Column]) -> list[SX]:
        return [column if column.numel() else ca.SX(0, 1) for column in columns]


class MXDialect(_CasadiDialect):
    """Matrix CasADi graphs. A variable may be a whole symbol or a slice of one."""

    name = "CasADi MX"
    kind = ca.MX

    def column(self, value: Expression, what: str) -> tuple[Column, tuple[int, ...]]:
        if not isinstance(value, LabelledArray | LabelledRelation):
            return super().column(value, what)
        entries = read_entries(value, what)
        self.sources.update(entries.sources)
        return entries.column, entries.grid.shape

    def relation(self, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
        if not isinstance(value, LabelledRelation):
            return super().relation(value, what)
        grid = value.left.grid
        self.sources.update(value.left.sources)
        return Relation(
            value.left.column, value.right.column, np.full(grid.size, value.is_equality)
        ), grid.shape

    def require_symbols(self, column: Column, what: str) -> None:
        for leaf in _leaves(column):
            if not leaf.is_symbolic():
                raise ModelError(f"{what} must be plain symbols, and {shorten(leaf)} is not one.")

    def numbering(self) -> Numbering:
        return _NumberingBySource()

    def names(self, symbols: Column) -> Sequence[str]:
        sources, which, positions = _origins(symbols)
        stems = [source.name() for source in sources]
        grids = [known.grid if (known := self.sources.get(hash(source))) else None for source in sources]
        is_single = [
            source.numel() == 1 and not (grid and grid.dimensions) for source, grid in zip(sources, grids)
        ]

        def name_of(k: int) -> str:
            if grid := grids[which[k]]:
                return grid.entry_name(stems[which[k]], positions[k])
            return stems[which[k]] if is_single[which[k]] else f"{stems[which[k]]}_{positions[k]}"

        def vector(name: str) -> Array | None:
            if stems.count(name) != 1 or is_single[stems.index(name)]:
                return None
            places = np.flatnonzero(which == stems.index(name))
            return places[np.argsort(positions[places], kind="stable")]

        return Names(len(which), name_of, vector)

    def layout(self, columns: list[Column], name: str, places: Array) -> tuple[Array, ...] | None:
        for source in ca.symvar(self.stack(columns)):
            if source.name() == name and source.numel() == len(places):
                return () if source.is_vector() else (places.reshape(source.shape, order="F"),)
        return None

    def _split(self, column: Column, operations: tuple[int, ...]) -> _Split:
        leaves = _leaves(column)
        found = [leaf.op() if leaf.op() in operations else -1 for leaf in leaves]
        if max(found, default=-1) < 0:
            return _Split(np.full(column.numel(), -1), column, column)

        def rearranged(parts: list[Expression]) -> Column:
            """Move the parts' entries just as those of the leaves were moved."""
            return ca.graph_substitute([column], leaves, [*map(_like, parts, leaves)])[0]

        left, right = ([leaf.dep(k) if op >= 0 else leaf for leaf, op in zip(leaves, found)] for k in (0, 1))
        codes = self.values(rearranged([op + 1 for op in found])).astype(int) - 1  # an added zero gets -1
        return _Split(codes, rearranged(left), rearranged(right))

    def scalarize(self, columns: list[Column]) -> list[SX]:
        return [ca.densify(column) if column.numel() else ca.SX(0, 1) for column in to_scalars(columns)]

    def translate(self, symbols: list[Column], columns: list[Column]) -> tuple[Algebra, list[Column]]:
        sources = ca.symvar(ca.veccat(*symbols, *columns))
        function = ca.Function("model", sources, columns)
        if not reading.suits_arrays(function):
            return super().translate(symbols, columns)
        return ARRAYS, reading.translate(function, sources, symbols)

    def original(self, symbols: list[Column], columns: list[Column]) -> Callable[[], Evaluation]:
        return partial(reading.as_written, symbols, columns)

    def values(self, column: Column) -> Array:
        return reading.nonzeros(column)


def _is_input(symbols: Column) -> bool:
    try:
        ca.Function("distinct", [symbols], [])
    except RuntimeError:
        return False
    return True


def _like(side: Expression, leaf: Expression) -> Expression:
    side = ca.MX(side)
    if side.is_scalar():  # a column of copies would list each one
        side = ca.reshape(ca.repmat(side, 1, leaf.numel()), leaf.shape)
    elif side.shape != leaf.shape:
        side = ca.repmat(side, leaf.size1() // side.size1(), leaf.size2() // side.size2())
    return ca.project(side, leaf.sparsity())


def _leaves(column: Column) -> list[Expression]:
    """Find the nodes whose entries `column` rearranges."""
    leaves = []
    seen = set()
    pending = [column]
    while pending:
        node = pending.pop()
        if hash(node) in seen:
            continue
        seen.add(hash(node))
        if node.is_output() or node.op() in _REARRANGING:
            pending.extend(node.dep(k) for k in range(node.n_dep()))
        else:
            leaves.append(node)
    return leaves


class _Origins(NamedTuple):
    sources: list[Expression]  # whole MX symbols
    which: Array  # of them each entry is taken from
    positions: Array  # and its place there


def _origins(symbols: Column) -> _Origins:
    if symbols.is_symbolic():
        return _Origins([symbols], np.zeros(symbols.nnz(), dtype=np.intp), np.arange(symbols.nnz()))
    sources = ca.symvar(symbols)
    starts = np.cumsum([0] + [source.nnz() for source in sources])
    found = reading.origins(symbols, sources)
    which = np.searchsorted(starts, found, side="right") - 1
    return _Origins(sources, which, found - starts[which])


class _NumberingBySource(Numbering):
    """Numbers all entries of an MX symbol at once."""

    def __init__(self) -> None:
        self._firsts: dict[int, tuple[int, Expression]] = {}
        self._count = 0

    def of(self, symbols: Column) -> Array:
        sources, which, positions = _origins(symbols)
        for source in sources:
            if hash(source) not in self._firsts:
                self._firsts[hash(source)] = self._count, source
                self._count += source.nnz()
        firsts = np.array([self._firsts[hash(source)][0] for source in sources], dtype=np.intp)
        return firsts[which] + positions
