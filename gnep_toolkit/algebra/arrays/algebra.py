"""The array algebra, for MX models with long arrays. Python's work grows with the operations alone."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import NO_INDICES, Array, Matrix
from gnep_toolkit.algebra.arrays import nodes, sweeps, terms, totals
from gnep_toolkit.algebra.arrays.nodes import (
    Call,
    Constant,
    Elementwise,
    Node,
    Product,
    Symbol,
    in_order,
    parts_of,
)
from gnep_toolkit.algebra.arrays.restriction import restricted
from gnep_toolkit.algebra.arrays.slopes import Slopes
from gnep_toolkit.algebra.arrays.tape import Tape
from gnep_toolkit.algebra.base import (
    Adjoints,
    Algebra,
    Branch,
    Entries,
    Kernel,
    Lifted,
    Picked,
    Restriction,
    Stages,
    Terms,
    incidence,
)
from gnep_toolkit.algebra.operations import ROUNDINGS, SWITCHES, Guarded, guard, switch_argument
from gnep_toolkit.algebra.scalars import terms as scalar_terms

_OF_NORMS = {ca.OP_SQ, ca.OP_FABS, ca.OP_HYPOT}
_MOST_NAMED = 100  # entries of one undeclared symbol


class ArrayAlgebra(Algebra):
    """Columns are nodes. A column of symbols is a stack of whole symbols."""

    kind = ca.MX

    def symbol(self, name: str, size: int) -> Node:
        return Symbol(name, size) if size else self.stack()

    def constant(self, values: Array) -> Node:
        return Constant(np.asarray(values, dtype=float))

    def stack(self, *columns: Node) -> Node:
        return nodes.stack(*columns)

    def take(self, column: Node, places: Array) -> Node:
        return nodes.take(column, places)

    def add_up(self, values: Node, targets: Array, size: int) -> Node:
        return nodes.add_up(values, targets, size)

    def sum_products(self, left: Picked, right: Picked, targets: Array, size: int) -> Node:
        return nodes.sum_products(left, right, targets, size)

    def apply(self, operation: int, *operands: Node) -> Node:
        return nodes.apply(operation, *operands)

    def terms(self, rows: Node) -> Terms:
        return terms.terms(rows)

    def branches(self, rows: Node) -> Iterator[Branch]:
        return terms.branches(rows)

    def may_hold_norms(self, rows: Node, symbols: Node) -> Array:
        order = in_order([rows])
        return sweeps.depends(
            rows, [n for n in order if isinstance(n, Elementwise) and n.operation in _OF_NORMS]
        )

    def substitute(self, rows: Node, symbols: Node, values: Node) -> Node:
        return nodes.substituted([rows], nodes.pieces(values, parts_of(symbols)))[0]

    def numbers(self, rows: Node) -> Array:
        return np.array(Tape(self.stack(), rows).bind(np.zeros(0))())

    def depends(self, rows: Node, symbols: Node) -> Array:
        return sweeps.depends(rows, parts_of(symbols))

    def used_symbols(self, rows: Node, symbols: Node) -> Array:
        used = set(in_order([rows]))
        return np.repeat(
            [part in used for part in parts_of(symbols)], [part.size for part in parts_of(symbols)]
        )

    def free_symbols(self, kernel: Kernel, rows: Node) -> tuple[list[str], Array]:
        assert isinstance(kernel, Tape)
        names: list[str] = []
        holders = NO_INDICES
        for symbol in kernel.undeclared:
            order = in_order([rows])
            used = _used_entries(rows, symbol)[:_MOST_NAMED]
            if len(used) and not names:
                marks = sweeps.moved(order, {symbol: np.arange(symbol.size) == used[0]})
                holders = np.flatnonzero(marks[rows])
            names += [symbol.name if symbol.size == 1 else f"{symbol.name}_{k}" for k in used]
        return names, holders

    def wide_rows(self, rows: Node, symbols: Node) -> Array:
        return sweeps.depends(rows, totals.totals_in(rows, symbols))

    def narrow_pattern(self, rows: Node, symbols: Node) -> Matrix:
        entries = sweeps.jacobian(rows, parts_of(symbols), held=totals.totals_in(rows, symbols))
        return incidence(entries.rows, entries.columns, (rows.size, symbols.size))

    def directional(self, rows: Node, symbols: Node, direction: Node) -> Node:
        seeds = {
            symbol: Slopes((symbol.size, 1), None, np.zeros(symbol.size, dtype=np.intp), own)
            for symbol, own in nodes.pieces(direction, parts_of(symbols)).items()
        }
        slopes = sweeps.forward(rows, seeds) or Slopes.empty((rows.size, 1))
        return nodes.add_up(slopes.values, slopes.rows, rows.size)

    def jacobian(self, rows: Node, symbols: Node, wide: Array | None = None) -> Entries:
        return sweeps.jacobian(rows, parts_of(symbols))

    def adjoints(self, lifted: Lifted, variables: Node) -> Adjoints:
        return sweeps.adjoints(lifted.rows, variables)

    def lift(self, rows: Node, variables: Node, merge_copies: bool) -> Lifted:
        return totals.lift(rows, variables) or self.unlifted(rows)  # reading has merged the copies

    def stages(self, rows: Node, symbols: Node) -> Stages | None:
        return totals.stages(rows, symbols)

    def switches(self, rows: Node) -> tuple[Node, Array]:
        arguments = []
        is_periodic = [np.zeros(0, dtype=bool)]
        for node in in_order([rows]):
            if isinstance(node, Elementwise) and node.operation in SWITCHES:
                arguments.append(switch_argument(node.operation, node.operands))
                is_periodic.append(np.full(node.size, node.operation in ROUNDINGS))
            elif isinstance(node, Call):
                inner, flags = scalar_terms.switches(node.rows)
                arguments.append(nodes.call(inner, node.symbols, *node.operands))
                is_periodic.append(flags)
        return self.stack(*arguments), np.concatenate(is_periodic)

    def guarded(self, rows: Node, variables: Node) -> Node:
        known: dict[Node, Guarded] = {}
        for node in in_order([rows]):
            operands = [known[operand] for operand in node.operands]
            if not operands:
                known[node] = Guarded(node, nodes.uniform(node not in parts_of(variables), node.size))
            elif isinstance(node, Elementwise):
                known[node] = guard(nodes.apply, node.operation, operands)
            else:
                known[node] = _guarded_as_a_whole(node, operands)
        return known[rows].value

    def restricted(self, rows: Node, inputs: Node, places: Array, lifts: bool) -> Restriction:
        return restricted(rows, inputs, places, lifts)

    def compile(self, inputs: Node, rows: Node) -> Kernel:
        return Tape(inputs, rows)


def _used_entries(rows: Node, symbol: Node) -> Array:
    total = nodes.add_up(rows * Symbol("weights", rows.size), np.zeros(rows.size, dtype=np.intp), 1)
    return (
        np.unique(sweeps.adjoints(total, symbol).direct.columns)
        if symbol.size > 1
        else np.zeros(1, dtype=int)
    )


def _guarded_as_a_whole(node: Node, operands: list[Guarded]) -> Guarded:
    values, stills = zip(*operands)
    if not isinstance(node, Product | Call):
        return Guarded(node.rebuilt(*values), node.rebuilt(*stills))
    is_still = nodes.apply(ca.OP_NOT, nodes.product(1.0 * node.pattern.astype(bool), 1 - stills[0]))
    if isinstance(node, Call):
        return Guarded(
            nodes.call(scalar_terms.guarded(node.rows, node.symbols), node.symbols, *values), is_still
        )
    return Guarded(node.rebuilt(*values), is_still)


ARRAYS = ArrayAlgebra()
