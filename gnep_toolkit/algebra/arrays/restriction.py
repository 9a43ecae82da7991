"""Cutting an array graph down to the entries that a few variables can move and that some rows need."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import NO_INDICES, Array
from gnep_toolkit.algebra.arrays.nodes import (
    Call,
    Constant,
    Elementwise,
    Node,
    Product,
    Stack,
    Symbol,
    Total,
    in_order,
    interleave,
    parts_of,
    product,
    stack,
    substituted,
    take,
)
from gnep_toolkit.algebra.arrays.sweeps import moved, operand_entries
from gnep_toolkit.algebra.arrays.tape import Tape
from gnep_toolkit.algebra.base import Restriction
from gnep_toolkit.algebra.operations import linear_parts

_MOST_SCALARS = 100_000  # operations, up to which IPOPT is served faster by SX


def restricted(rows: Node, inputs: Node, places: Array, lifts: bool) -> Restriction:
    """Cut rows down to what the inputs at `places`, which are in order, can move."""
    cut = _Cut(rows, inputs, places)
    small = cut.entries(rows, np.arange(rows.size))
    totals = _inner_totals(small, stack(*cut.own)) if lifts else []
    symbols = [Symbol("total", total.size) for total in totals]
    definitions = stack(*(total.operands[0] for total in totals))
    small = stack(*substituted([small, definitions], dict(zip(totals, symbols))))
    given, count = stack(*cut.frozen.values()), definitions.size
    tape = Tape(stack(*cut.own, *symbols, *cut.frozen), small)
    kind = ca.SX if tape.operations <= _MOST_SCALARS else ca.MX
    arguments = [kind.sym("own", len(places) + count), kind.sym("given", given.size)]
    return Restriction(ca.Function("own", arguments, [tape.written(ca.vcat(arguments))]), given, kind, count)


def _inner_totals(rows: Node, own: Node) -> list[Total]:
    """List the totals of the own variables that enter a nonlinear operation."""
    order, moving = in_order([rows]), set(parts_of(own))
    for node in order:
        if not moving.isdisjoint(node.operands):
            moving.add(node)
    inner: set[Node] = set()
    for node in reversed(order):
        is_linear = not isinstance(node, Elementwise | Call)
        if isinstance(node, Elementwise):
            is_linear = bool(
                linear_parts(node.operation, [None if part in moving else 1.0 for part in node.operands])
            )
        if (node in inner and not isinstance(node, Total)) or not is_linear:
            inner.update(node.operands)
    return [node for node in order if isinstance(node, Total) and node in inner and node in moving]


class _Cut:
    """The small graph. Its symbols are the `own` variables, and those that stand for `frozen` nodes."""

    def __init__(self, rows: Node, inputs: Node, places: Array) -> None:
        symbols = parts_of(inputs)
        is_own = np.zeros(inputs.size, dtype=bool)
        is_own[places] = True
        seeds = dict(zip(symbols, np.split(is_own, np.cumsum([symbol.size for symbol in symbols]))))
        order = in_order([rows])
        self._moved = moved(order, seeds)
        self._live = self._live_entries(order) | {symbol: np.flatnonzero(seeds[symbol]) for symbol in symbols}
        self.own = [Symbol("own", len(self._live[symbol])) for symbol in symbols]
        self.frozen: dict[Node, Node] = {}
        self._small: dict[Node, Node] = dict(zip(symbols, self.own))
        for node in order:
            if node.operands and len(self._live.get(node, NO_INDICES)):
                self._small[node] = self._rebuilt(node, self._live[node])

    def _live_entries(self, order: list[Node]) -> dict[Node, Array]:
        wanted = {order[-1]: [np.arange(order[-1].size)]}
        live = {}
        for node in reversed(order):
            if node in wanted and node in self._moved:
                entries = np.concatenate(wanted.pop(node))
                live[node] = np.unique(entries[self._moved[node][entries]])
                for operand, needed in zip(node.operands, operand_entries(node, live[node])):
                    wanted.setdefault(operand, []).append(needed)
        return live

    def _freeze(self, node: Node) -> Node:
        if isinstance(node, Constant):
            return node
        symbol = Symbol("given", node.size)
        self.frozen[symbol] = node
        return symbol

    def entries(self, node: Node, places: Array) -> Node:
        """Return entries of a node of the large graph in the small one."""
        if node not in self._small:
            return self._freeze(take(node, places))
        is_live = self._moved[node][places]
        live = take(self._small[node], np.searchsorted(self._live[node], places[is_live]))
        return interleave(is_live, live, self._freeze(take(node, places[~is_live])))

    def _rebuilt(self, node: Node, live: Array) -> Node:
        if isinstance(node, Product):
            operand = node.operands[0]
            rows = node.matrix[live]
            others = sp.csr_array(rows, copy=True)
            others.data[self._moved[operand][others.indices]] = 0.0
            own = product(rows[:, self._live[operand]], self._small[operand])
            return own + self._freeze(product(others, operand))
        operands = [self.entries(*pair) for pair in zip(node.operands, operand_entries(node, live))]
        if isinstance(node, Call):
            return take(node.rebuilt(*operands), live)
        if isinstance(node, Stack):
            return stack(*operands)
        return node.rebuilt(*operands) if isinstance(node, Elementwise) else operands[0]
