"""Which totals of an array graph are shared so widely that they would fill its Jacobian."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit.algebra.arrays.nodes import (
    Node,
    Symbol,
    Total,
    in_order,
    parts_of,
    pieces,
    stack,
    substituted,
)
from gnep_toolkit.algebra.arrays.sweeps import jacobian
from gnep_toolkit.algebra.base import Lifted, Stages

_FILL = 4.0  # a total is shared if writing it out multiplies its entries of the Jacobian by more than this
_DENSE_SHARE = 0.05  # of a full Jacobian: if the lifted one has so many entries, dense algebra is quicker


class _Shared(NamedTuple):
    totals: list[Node]  # each after those that it uses
    entries: float  # that they have in the Jacobian as unknowns


def totals_in(rows: Node, symbols: Node) -> list[Total]:
    """List the totals that depend on the symbols, each after those that it uses."""
    active = set(parts_of(symbols))
    order = in_order([rows])
    for node in order:
        if not active.isdisjoint(node.operands):
            active.add(node)
    return [node for node in order if isinstance(node, Total) and node in active]


def _definitions(totals: list[Node]) -> Node:
    return stack(*(total.operands[0] for total in totals))


def _shared(rows: Node, symbols: Node) -> _Shared:
    """Written out, a total of m terms that n rows use has m n entries, and otherwise m + n."""
    totals = totals_in(rows, symbols)
    uses = jacobian(stack(rows, _definitions([*totals])), totals)
    ends = np.cumsum([total.size for total in totals], dtype=int)
    users = np.bincount(uses.columns, minlength=ends.max(initial=0)).astype(float)
    shared: list[Node] = []
    entries = 0.0
    for total, own in zip(totals, np.split(users, ends)):
        apart = own.sum() + total.terms.sum()
        if own @ total.terms > _FILL * apart:
            shared.append(total)
            entries += apart
    return _Shared(shared, entries)


def lift(rows: Node, variables: Node) -> Lifted | None:
    """Replace the shared totals by symbols, unless the Jacobian would be well filled anyway."""
    totals, entries = _shared(rows, variables)
    if not totals or entries >= _DENSE_SHARE * variables.size**2:
        return None
    resolved = stack(*totals)
    symbols = Symbol("total", resolved.size)
    lifted, definitions = substituted([rows, _definitions(totals)], pieces(symbols, totals))
    return Lifted(lifted, symbols, definitions, resolved)


def stages(rows: Node, symbols: Node) -> Stages | None:
    """Arrange the shared totals in levels."""
    totals = _shared(rows, symbols).totals
    if not totals:
        return None
    is_shared = set(totals)
    levels: dict[Node, int] = {}
    for node in in_order([rows]):
        levels[node] = max((levels[operand] for operand in node.operands), default=0) + (node in is_shared)
    totals.sort(key=levels.__getitem__)
    sizes = np.bincount([levels[total] for total in totals], [total.size for total in totals])
    return Stages(stack(*totals), _definitions(totals), np.cumsum(sizes[1:]).astype(int).tolist())
