"""Reading CasADi's SX and MX expressions."""

from collections.abc import Hashable
from typing import ClassVar

import casadi as ca
import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.errors import ModelError, shorten
from gnep_toolkit._support.types import SX, Array, Column, Expression
from gnep_toolkit.model.dialect import (
    Dialect,
    Product,
    Relation,
    constant,
    joint_shape,
    library_of,
    matrix_shape,
    not_a_relation,
    strict_relation,
)
from gnep_toolkit.model.matrix_products import expand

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
        return column[places.tolist()]

    def holds_relation(self, column: Column) -> bool:
        first = column[0] if isinstance(column, ca.SX) else column
        return first.op() in (ca.OP_LE, ca.OP_LT, ca.OP_EQ)

    def surely_distinct(self, symbols: Column) -> bool:
        return symbols.numel() > _MANY_SYMBOLS and symbols.is_valid_input() and _is_input(symbols)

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
    """Scalar CasADi graphs, which are the toolkit's own working form."""

    name = "CasADi SX"
    kind = ca.SX

    def require_symbols(self, column: Column, what: str) -> None:
        if not column.is_valid_input():
            culprit = next(entry for entry in column.nonzeros() if not entry.is_symbolic())
            raise ModelError(f"{what} must be plain symbols, and {shorten(culprit)} is not one.")

    def keys(self, symbols: Column) -> list[Hashable]:
        return [entry.element_hash() for entry in symbols.nonzeros()]

    def names(self, symbols: Column) -> list[str]:
        return [entry.name() for entry in symbols.nonzeros()]

    def relation(self, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
        column, shape = self.column(value, what)
        sides = [self._sides(row, what) for row in column.nonzeros()]
        left, right, equality = ([side[k] for side in sides] for k in range(3))
        return Relation(self.stack(left), self.stack(right), np.array(equality, dtype=bool)), shape

    def scalarize(self, columns: list[Column], variables: int = 0) -> tuple[list[SX], list[Product]]:
        return columns, []


class MXDialect(_CasadiDialect):
    """Matrix CasADi graphs. A variable may be a whole symbol or a slice of one."""

    name = "CasADi MX"
    kind = ca.MX

    def require_symbols(self, column: Column, what: str) -> None:
        for leaf in _leaves(column):
            if not leaf.is_symbolic():
                raise ModelError(f"{what} must be plain symbols, and {shorten(leaf)} is not one.")

    def keys(self, symbols: Column) -> list[Hashable]:
        return [(hash(source), position) for source, position in zip(*_origins(symbols))]

    def names(self, symbols: Column) -> list[str]:
        return [
            source.name() if source.numel() == 1 else f"{source.name()}_{position}"
            for source, position in zip(*_origins(symbols))
        ]

    def relation(self, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
        column, shape = self.column(value, what)
        leaves = _leaves(column)
        parts = zip(*(self._sides(leaf, what) for leaf in leaves))
        # Rearrange each side just as the relations were rearranged.
        left, right, equality = (
            ca.graph_substitute([column], leaves, [_like(side, leaf) for side, leaf in zip(part, leaves)])[0]
            for part in parts
        )
        return Relation(left, right, np.array(ca.evalf(equality)).ravel() == 1), shape

    def scalarize(self, columns: list[Column], variables: int = 0) -> tuple[list[SX], list[Product]]:
        return expand(columns, variables)


def _is_input(symbols: Column) -> bool:
    try:
        ca.Function("distinct", [symbols], [])
    except RuntimeError:
        return False
    return True


def _like(side: Expression, leaf: Expression) -> Expression:
    side = ca.MX(side)
    if side.shape != leaf.shape:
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


def _origins(symbols: Column) -> tuple[list[Expression], list[int]]:
    """For each entry, find the MX symbol that it is taken from and its place there."""
    sources = ca.symvar(symbols)
    if not sources:
        return [], []
    offsets = np.cumsum([0] + [source.nnz() for source in sources])
    labels = [
        ca.DM(source.sparsity(), ca.DM(np.arange(first, last, dtype=float)))
        for source, first, last in zip(sources, offsets, offsets[1:])
    ]
    found = np.array(ca.Function("origins", sources, [symbols]).call(labels)[0]).ravel().astype(int)
    which = np.searchsorted(offsets, found, side="right") - 1
    return [sources[k] for k in which], (found - offsets[which]).tolist()
