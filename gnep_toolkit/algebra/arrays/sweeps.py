"""Sweeps through an array graph: which entries depend on what, and derivatives in both modes."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.arrays.functions import Formula, partials
from gnep_toolkit.algebra.arrays.nodes import (
    Call,
    Constant,
    Elementwise,
    Node,
    Product,
    Stack,
    Take,
    Total,
    apply,
    call,
    in_order,
    repeat,
    stack,
    uniform,
)
from gnep_toolkit.algebra.arrays.slopes import Slopes, joined
from gnep_toolkit.algebra.base import Adjoints, Entries
from gnep_toolkit.algebra.scalars import derivatives

_FEW_ROWS = 2  # that use a total: up to here the reverse sweep goes straight through it


def moved(order: Sequence[Node], seeds: dict[Node, Array]) -> dict[Node, Array]:
    """Mark in each node the entries that depend on a marked entry of the seeds. Others are left out."""
    marks = dict(seeds)
    for node in order:
        if node in seeds or not any(operand in marks for operand in node.operands):
            continue
        given = [
            marks[operand] if operand in marks else np.broadcast_to(False, operand.size)
            for operand in node.operands
        ]
        if isinstance(node, Elementwise):
            marks[node] = given[0] | given[-1]
        elif isinstance(node, Product | Call):
            uses = node.pattern
            marks[node] = uses.astype(bool) @ given[0] if not given[0].all() else np.diff(uses.indptr) > 0
        else:
            marks[node] = node.compute(*given)
    return marks


def operand_entries(node: Node, entries: Array) -> list[Array]:
    """List the entries of each operand that these entries of a node are computed from."""
    if isinstance(node, Take):
        return [node.places[entries]]
    if isinstance(node, Stack):
        parts = np.split(entries, np.searchsorted(entries, node.starts[1:-1]))
        return [part - first for part, first in zip(parts, node.starts)]
    if isinstance(node, Product):
        return [node.matrix[entries].indices]
    if isinstance(node, Call):
        return [np.arange(node.operands[0].size)]
    return [entries] * len(node.operands)


def _needed(order: Sequence[Node]) -> dict[Node, Array]:
    """Mark in each node the entries that the last node is computed from."""
    marks = {order[-1]: np.ones(order[-1].size, dtype=bool)}
    for node in reversed(order):
        for operand, entries in zip(node.operands, operand_entries(node, np.flatnonzero(marks[node]))):
            marks.setdefault(operand, np.zeros(operand.size, dtype=bool))[entries] = True
    return marks


def depends(rows: Node, leaves: Collection[Node]) -> Array:
    """Tell for each row whether it involves any of the leaves."""
    seeds = {leaf: np.broadcast_to(True, leaf.size) for leaf in leaves}
    return np.array(moved(in_order([rows], seeds), seeds).get(rows, np.zeros(rows.size, dtype=bool)))


def _partial(node: Elementwise, place: int) -> Node:
    known = (*node.operands, node)

    def built(formula: Formula | float | int) -> Node:
        if isinstance(formula, Formula):
            return apply(formula.operation, *map(built, formula.operands))
        return known[formula] if isinstance(formula, int) else uniform(formula, node.size)

    return repeat(built(partials(node.operation, len(node.operands))[place]), node.size)


def _local(node: Take | Product | Call) -> Slopes:
    """Differentiate a node in its operand."""
    if isinstance(node, Take):
        return Slopes((node.size, node.operands[0].size), None, node.places, uniform(1.0, node.size))
    if isinstance(node, Product):
        return Slopes.of_matrix(node.matrix)
    entries = derivatives.jacobian(node.rows, node.symbols)
    values = call(entries.values, node.symbols, node.operands[0])
    return Slopes.of_entries((node.size, node.symbols.numel()), entries._replace(values=values))


def forward(rows: Node, seeds: dict[Node, Slopes], held: Collection[Node] = ()) -> Slopes | None:
    """Carry the slopes of the seeds to the rows. The `held` nodes count as constants."""
    leaves = {*seeds, *held}
    order = [node for node in in_order([rows], leaves) if node not in leaves]
    users = Counter(operand for node in order for operand in node.operands)
    known = dict(seeds)
    needed = cache(lambda: _needed(order))
    for node in order:
        given = {place: known[operand] for place, operand in enumerate(node.operands) if operand in known}
        if given and len((slopes := _pushed(node, given, needed)).columns):
            known[node] = slopes
        for operand in node.operands:
            users[operand] -= 1
            if not users[operand]:
                known.pop(operand, None)
    return known.get(rows)


def _pushed(node: Node, given: dict[int, Slopes], needed: Callable[[], dict[Node, Array]]) -> Slopes:
    if isinstance(node, Elementwise):
        return Slopes.sum_of([slopes.scaled(_partial(node, place)) for place, slopes in given.items()])
    if isinstance(node, Stack):
        parts = [slopes.entries._replace(rows=slopes.rows + node.starts[k]) for k, slopes in given.items()]
        return Slopes((node.size, next(iter(given.values())).shape[1]), *joined(parts))
    if not isinstance(node, Take | Product | Call):
        return given[0]
    # These nodes copy rows. Copies of a long row that nothing needs would take quadratic memory.
    local = _local(node)
    if given[0].swells_in(local.columns) and not (is_needed := needed()[node]).all():
        return local.scaled(Constant(1.0 * is_needed)) @ given[0]
    return given[0].picked(node.places) if isinstance(node, Take) else local @ given[0]


def jacobian(rows: Node, leaves: Sequence[Node], held: Collection[Node] = ()) -> Entries:
    """Differentiate in symbols and totals. Each symbol has its own sweep, which spares merging."""
    starts = np.cumsum([0] + [leaf.size for leaf in leaves])
    groups: dict[Node | None, dict[Node, Slopes]] = defaultdict(dict)
    for leaf, first in zip(leaves, starts):
        groups[None if isinstance(leaf, Total) else leaf][leaf] = Slopes.identity(
            leaf.size, first, starts[-1]
        )
    blocks = [forward(rows, seeds, {*leaves, *held} - set(seeds)) for seeds in groups.values()]
    return joined([block.entries for block in blocks if block is not None])


def adjoints(rows: Node, variables: Node) -> Adjoints:
    """Differentiate in reverse mode. A total that many rows use starts a sweep of its own."""
    direct, shared, totals = _reverse(rows, variables)
    detours = []
    while totals:
        slopes, deeper, following = _reverse(stack(*(total.operands[0] for total in totals)), variables)
        detours.append((_untransposed(shared), _untransposed(slopes)))
        shared, totals = deeper @ shared, following
    return Adjoints(_untransposed(direct), detours)


def _untransposed(adjoint: Slopes) -> Entries:
    return Entries(adjoint.columns, adjoint.rows, adjoint.values)


def _reverse(rows: Node, variables: Node) -> tuple[Slopes, Slopes, list[Node]]:
    """Return the transposed Jacobians in the variables and in the totals that were stopped at, and those."""
    order = in_order([rows])
    active = {variables}
    for node in order:
        if not active.isdisjoint(node.operands):
            active.add(node)
    pending: dict[Node, list[Slopes]] = defaultdict(list)
    pending[rows].append(Slopes.identity(rows.size, 0, rows.size))
    direct = Slopes.empty((variables.size, rows.size))
    totals: list[Node] = []
    stopped = []
    count = 0
    for node in reversed(order):
        if node not in pending or node not in active:
            continue
        adjoint = Slopes.sum_of(pending.pop(node))
        if node is variables:
            direct = adjoint
        elif isinstance(node, Total) and np.count_nonzero(np.bincount(adjoint.columns)) > _FEW_ROWS:
            totals.append(node)
            stopped.append(adjoint.entries._replace(rows=adjoint.rows + count))
            count += node.size
        elif len(adjoint.columns):
            for operand, share in _pulled(node, adjoint, active):
                pending[operand].append(share)
    return direct, Slopes((count, rows.size), *joined(stopped)), totals


def _pulled(node: Node, adjoint: Slopes, active: set[Node]) -> Iterator[tuple[Node, Slopes]]:
    for place, operand in enumerate(node.operands):
        if operand not in active:
            continue
        if isinstance(node, Elementwise):
            yield operand, adjoint.scaled(_partial(node, place))
        elif isinstance(node, Stack):
            yield operand, adjoint.picked(np.arange(*node.starts[place : place + 2]))
        elif isinstance(node, Take):
            yield operand, adjoint.scattered(node.places, operand.size)
        elif isinstance(node, Product | Call):
            yield operand, _local(node).transposed() @ adjoint
        else:
            yield operand, adjoint
