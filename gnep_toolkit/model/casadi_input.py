"""Reading CasADi's SX and MX expressions."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.errors import ModelError, shorten
from gnep_toolkit._support.types import SX, Array, Column, Expression
from gnep_toolkit.algebra.arrays import reading
from gnep_toolkit.algebra.arrays.algebra import ARRAYS
from gnep_toolkit.algebra.base import Algebra
from gnep_toolkit.algebra.scalars.expansion import to_scalars
from gnep_toolkit.model.dialect import (
    Dialect,
    Numbering,
    Relation,
    constant,
    joint_shape,
    library_of,
    matrix_shape,
    not_a_relation,
    strict_relation,
)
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
_MANY_SYMBOLS = 1000  # from here, asking CasADi is faster than comparing the symbols


class _CasadiDialect(Dialect):
    kind: ClassVar[Expression]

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
        return self.stack([ca.vec(s.T) if s.size2() > 1 else s for s in ca.symvar(column)])

    def take(self, column: Column, places: Array) -> Column:
        if not len(places):
            return self.kind(0, 1)
        return column if np.array_equal(places, np.arange(column.numel())) else column[places.tolist()]

    def holds_relation(self, column: Column) -> bool:
        first = column[0] if isinstance(column, ca.SX) else column
        return first.op() in (ca.OP_LE, ca.OP_LT, ca.OP_EQ)

    def _sides(self, node: Expression, what: str) -> tuple[Expression, Expression, bool]:
        operation = node.op()
        if operation in (ca.OP_LE, ca.OP_EQ):
            return node.dep(0), node.dep(1), operation == ca.OP_EQ
        if operation == ca.OP_LT:
            raise strict_relation(what, node)
        if not node.is_constant():
            raise not_a_relation(what, node)
        if not np.all(np.array(ca.evalf(node)) == 1):
            raise ModelError(f"{what} can never hold: CasADi has reduced it to the constant {shorten(node)}.")
        return self.kind(0), self.kind(1), False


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

    def relation(self, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
        column, shape = self.column(value, what)
        sides = [self._sides(row, what) for row in column.nonzeros()]
        left, right, equality = ([side[k] for side in sides] for k in range(3))
        return Relation(self.stack(left), self.stack(right), np.array(equality, dtype=bool)), shape

    def scalarize(self, columns: list[Column]) -> list[SX]:
        return [column if column.numel() else ca.SX(0, 1) for column in columns]


class MXDialect(_CasadiDialect):
    """Matrix CasADi graphs. A variable may be a whole symbol or a slice of one."""

    name = "CasADi MX"
    kind = ca.MX

    def require_symbols(self, column: Column, what: str) -> None:
        for leaf in _leaves(column):
            if not leaf.is_symbolic():
                raise ModelError(f"{what} must be plain symbols, and {shorten(leaf)} is not one.")

    def numbering(self) -> Numbering:
        return _NumberingBySource()

    def names(self, symbols: Column) -> Sequence[str]:
        sources, which, positions = _origins(symbols)
        stems = [source.name() for source in sources]
        is_single = [source.numel() == 1 for source in sources]

        def name_of(k: int) -> str:
            return stems[which[k]] if is_single[which[k]] else f"{stems[which[k]]}_{positions[k]}"

        def vector(name: str) -> Array | None:
            if stems.count(name) != 1 or is_single[stems.index(name)]:
                return None
            places = np.flatnonzero(which == stems.index(name))
            return places[np.argsort(positions[places], kind="stable")]

        return Names(len(which), name_of, vector)

    def relation(self, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
        column, shape = self.column(value, what)
        leaves = _leaves(column)
        parts = zip(*(self._sides(leaf, what) for leaf in leaves))
        # Rearrange each side just as the relations were rearranged.
        left, right, equality = (
            ca.graph_substitute([column], leaves, [_like(side, leaf) for side, leaf in zip(part, leaves)])[0]
            for part in parts
        )
        return Relation(left, right, self.values(equality) == 1), shape

    def scalarize(self, columns: list[Column]) -> list[SX]:
        return [ca.densify(column) if column.numel() else ca.SX(0, 1) for column in to_scalars(columns)]

    def translate(self, symbols: list[Column], columns: list[Column]) -> tuple[Algebra, list[Column]]:
        sources = ca.symvar(ca.veccat(*symbols, *columns))
        function = ca.Function("model", sources, columns)
        if not reading.suits_arrays(function):
            return super().translate(symbols, columns)
        return ARRAYS, reading.translate(function, sources, symbols)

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
