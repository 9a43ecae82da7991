"""Looking at how single entries of an array graph are made, through its gathers and stacks."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import NO_INDICES, Array
from gnep_toolkit.algebra.arrays.nodes import (
    Constant,
    Elementwise,
    Node,
    Product,
    Stack,
    Take,
    Total,
    stack,
    take,
    uniform,
)
from gnep_toolkit.algebra.base import Branch, Terms, runs
from gnep_toolkit.algebra.operations import linear_parts

_MOST_VISITS = 200  # a recursion has exponentially many paths


def _makers(node: Node, places: Array) -> Iterator[tuple[Array, Node, Array]]:
    """Yield some of the places, the node that makes those entries, and where they are in it."""
    pending = [(np.arange(len(places)), node, places)]
    while pending:
        chosen, node, places = pending.pop()
        if isinstance(node, Take | Total):
            pending.append(
                (chosen, node.operands[0], node.places[places] if isinstance(node, Take) else places)
            )
        elif isinstance(node, Stack):
            parts = np.searchsorted(node.starts, places, side="right") - 1
            for k in np.unique(parts):
                pending.append((chosen[parts == k], node.operands[k], places[parts == k] - node.starts[k]))
        elif len(places):
            yield chosen, node, places


def branches(rows: Node) -> Iterator[Branch]:
    """Group entries by their operation."""
    for chosen, node, places in _makers(rows, np.arange(rows.size)):
        if isinstance(node, Constant):
            yield Branch(chosen, ca.OP_CONST, [take(node, places)])
        elif isinstance(node, Elementwise):
            yield Branch(chosen, node.operation, [take(operand, places) for operand in node.operands])


def _summands(node: Node, places: Array) -> list[tuple[Array, Array | float, Node, Array]]:
    """List for which of the places, with which weights, a node adds up which entries of an operand."""
    if isinstance(node, Product):
        which, entries = runs(node.matrix.indptr, places)
        return [(which, node.matrix.data[entries], node.operands[0], node.matrix.indices[entries])]
    if not isinstance(node, Elementwise):
        return []
    factors = [operand.values[places] if isinstance(operand, Constant) else None for operand in node.operands]
    every = np.arange(len(places))
    return [(every, weight, node.operands[k], places) for k, weight in linear_parts(node.operation, factors)]


def terms(rows: Node) -> Terms:
    """Take sums and constant factors apart."""
    every = np.arange(rows.size)
    pending = [(every, np.ones(rows.size), rows, every)]
    found = [Terms(NO_INDICES, np.zeros(0), stack())]
    visits = 0
    while pending:
        owners, weights, whole, entries = pending.pop()
        for chosen, node, places in _makers(whole, entries):
            own, factors = owners[chosen], weights[chosen]
            visits += 1
            if visits < _MOST_VISITS and (summands := _summands(node, places)):
                pending += [(own[k], factors[k] * weight, operand, at) for k, weight, operand, at in summands]
            elif isinstance(node, Constant):
                kept = np.flatnonzero(node.values[places])
                found.append(Terms(own[kept], (factors * node.values[places])[kept], uniform(1.0, len(kept))))
            else:
                found.append(Terms(own, factors, take(node, places)))
    all_owners, all_weights, values = zip(*found)
    return Terms(np.concatenate(all_owners), np.concatenate(all_weights), stack(*values))
