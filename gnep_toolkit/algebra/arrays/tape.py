"""Evaluating an array graph in NumPy, and writing it back in CasADi for IPOPT."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.sparse import constant_matrix
from gnep_toolkit._support.types import MX, SX, Array
from gnep_toolkit.algebra.arrays.enclosure import ArrayEnclosure, Shapes, Value
from gnep_toolkit.algebra.arrays.nodes import (
    Call,
    Constant,
    Elementwise,
    Node,
    Product,
    Stack,
    Symbol,
    Take,
    in_order,
    parts_of,
)
from gnep_toolkit.algebra.base import Kernel
from gnep_toolkit.algebra.intervals.boxes import Enclosure
from gnep_toolkit.algebra.intervals.curvature import RECORD, SHAPE


class Tape(Kernel):
    """The nodes in order of evaluation. Each value is dropped after its last use."""

    def __init__(self, inputs: Node, rows: Node) -> None:
        self._inputs = inputs
        self._rows = rows
        symbols = parts_of(inputs)
        order = in_order([rows])
        self._nodes = [node for node in order if not isinstance(node, Symbol)]
        self.undeclared = [n for n in order if isinstance(n, Symbol) and n not in symbols]
        self._ends = np.cumsum([symbol.size for symbol in symbols], dtype=int)
        slots = {node: k for k, node in enumerate([*symbols, *self.undeclared, *self._nodes])}
        last_users = {operand: node for node in self._nodes for operand in node.operands}
        self._steps = [
            (
                node,
                [slots[operand] for operand in node.operands],
                [slots[operand] for operand in node.operands if last_users[operand] is node],
            )
            for node in self._nodes
        ]
        self._result = slots[rows]

    def _follow(self, rule: Callable[..., Value], symbols: list[Value]) -> Value:
        """Apply `rule(node, *operands)` to each node in turn."""
        values: list[Any] = list(symbols)
        with np.errstate(all="ignore"):
            for node, operands, last_uses in self._steps:
                values.append(rule(node, *[values[slot] for slot in operands]))
                for slot in last_uses:
                    values[slot] = None
        return values[self._result]

    def _walk(self, rule: Callable[..., Value], inputs: Callable[[slice], Value]) -> Value:
        """The same for rows without undeclared symbols."""
        return self._follow(rule, [inputs(slice(*ends)) for ends in pairwise([0, *self._ends])])

    def bind(self, inputs: Array) -> Callable[[], Array]:
        given = np.split(inputs, self._ends)[:-1]
        given += [np.broadcast_to(np.nan, symbol.size) for symbol in self.undeclared]
        return partial(self._follow, _computed, given)

    def enclosure(self) -> Enclosure:
        return ArrayEnclosure(self._walk)

    def shapes(self, inputs: Array, counts_ties: bool) -> Array:
        records: Array = self._walk(Shapes(counts_ties, len(inputs) + 1), inputs.view(RECORD).__getitem__)
        return records.view(SHAPE)

    @cached_property
    def function(self) -> ca.Function:
        inputs = ca.MX.sym("inputs", self._inputs.size)
        return ca.Function("rows", [inputs], [self.written(inputs)])

    def written(self, inputs: SX | MX) -> SX | MX:
        """Apply the rows to CasADi expressions."""
        known = dict(zip(parts_of(self._inputs), ca.vertsplit(inputs, [0, *self._ends.tolist()])))
        for node in self._nodes:
            known[node] = _written(node, [known[operand] for operand in node.operands], type(inputs))
        return known[self._rows]

    @cached_property
    def operations(self) -> int:
        return sum(map(_operations, self._nodes))

    @cached_property
    def kinds(self) -> frozenset[int]:
        calls = [node.listing.operations.tolist() for node in self._nodes if isinstance(node, Call)]
        return frozenset(node.operation for node in self._nodes if isinstance(node, Elementwise)).union(
            *calls
        )


def _computed(node: Node, *operands: Array) -> Array:
    return node.compute(*operands)


def _operations(node: Node) -> int:
    if isinstance(node, Product):
        return int(2 * node.matrix.nnz)
    if isinstance(node, Call):
        return int(node.function.n_instructions())
    return node.size if isinstance(node, Elementwise) else 0


def _written(node: Node, operands: list[SX | MX], kind: type[SX | MX]) -> SX | MX:
    if isinstance(node, Constant):
        is_varied = node.level is None and node.size
        return kind(ca.DM(node.values)) if is_varied else (node.level or 0.0) * kind.ones(node.size, 1)
    if isinstance(node, Elementwise):
        return (kind.unary if len(operands) == 1 else kind.binary)(node.operation, *operands)
    if isinstance(node, Take):
        return ca.vec(operands[0].nz[node.run or node.places.tolist()])
    if isinstance(node, Stack):
        return ca.vcat(operands)
    if isinstance(node, Product):
        return ca.densify(constant_matrix(node.matrix) @ operands[0])
    return node.function(*operands) if isinstance(node, Call) else operands[0]
