"""Lifting: a total that many rows share becomes an unknown of its own, so that the Jacobian stays sparse."""

from graphlib import TopologicalSorter

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import SX, Array, Matrix
from gnep_toolkit.algebra.base import Lifted
from gnep_toolkit.algebra.scalars.derivatives import WIDE, buckets, pattern, stack, take, wide_rows

_FEWEST_WIDE_ROWS = 12
_MANY_VARIABLES = 14  # buckets of variables that an aggregate depends on
_MANY_ROWS = 8  # buckets of rows that depend on it
_SAMPLED_FROM = 5000  # rows; below that, looking at all of them is cheap


def _unlifted(rows: SX, wide: Array | None = None) -> Lifted:
    return Lifted(rows, ca.SX(0, 1), ca.SX(0, 1), ca.SX(0, 1), wide)


def lift(rows: SX, variables: SX, merge_copies: bool) -> Lifted:
    """Replace the aggregates in `rows` by symbols.

    With `merge_copies`, also find a total that was typed anew in each row, which takes longer.
    """
    wide = None
    sample = np.linspace(0, rows.numel() - 1, 2 * _FEWEST_WIDE_ROWS).astype(np.intp)
    # In a large game a few rows are enough to show that lifting will pay.
    if not (
        merge_copies
        and rows.numel() > _SAMPLED_FROM
        and wide_rows(take(rows, sample), variables).sum() >= _FEWEST_WIDE_ROWS
    ):
        wide = wide_rows(rows, variables)
        if wide.sum() < _FEWEST_WIDE_ROWS:
            return _unlifted(rows, wide)
    lifted = _lift_shared(rows, variables)
    if lifted is None and merge_copies:
        lifted = _lift_shared(ca.cse(rows), variables)
    return lifted or _unlifted(rows, wide)


def _lift_shared(rows: SX, variables: SX) -> Lifted | None:
    (outer,), symbol_list, definition_list = ca.extract([rows], {"lift_shared": True, "lift_calls": False})
    if not symbol_list:
        return None
    symbols, definitions = ca.vcat(symbol_list), ca.vcat(definition_list)
    uses = pattern(stack(definitions, outer), stack(symbols, variables))
    order = _order_of_dependence(uses[: len(symbol_list), : len(symbol_list)])
    if order is not None:
        symbols, definitions = take(symbols, order), take(definitions, order)
        uses = _nodes_reordered(uses, order)
    chosen, is_wide = _choose(uses, len(symbol_list))
    if not chosen.any():
        return None
    kept, dropped = np.flatnonzero(chosen), np.flatnonzero(~chosen)
    outer, kept_definitions = _inline(
        take(symbols, dropped), take(definitions, dropped), [outer, take(definitions, kept)]
    )[1]
    aggregates = take(symbols, kept)
    return Lifted(outer, aggregates, kept_definitions, _inline(aggregates, kept_definitions, [])[0], is_wide)


def _order_of_dependence(among_nodes: Matrix) -> Array | None:
    """Order the nodes so that each follows those that it uses, or return None if they already do.

    `ca.extract` promises no order, while substituting and `_choose` both need this one.
    """
    edges = among_nodes.tocoo()
    if (edges.col < edges.row).all():
        return None
    used_by_each = np.split(among_nodes.indices, among_nodes.indptr[1:-1])
    graph = {node: used.tolist() for node, used in enumerate(used_by_each)}
    return np.fromiter(TopologicalSorter(graph).static_order(), dtype=np.intp)


def _nodes_reordered(uses: Matrix, order: Array) -> Matrix:
    """Permute the leading rows and columns, which are the shared nodes."""
    rows = np.concatenate([order, np.arange(len(order), uses.shape[0])])
    columns = np.concatenate([order, np.arange(len(order), uses.shape[1])])
    return uses[rows][:, columns]


def _inline(symbols: SX, definitions: SX, targets: list[SX]) -> tuple[SX, list[SX]]:
    if symbols.numel() == 0:
        return definitions, targets
    resolved, targets = ca.substitute_inplace([symbols], [definitions], targets, False)
    return resolved[0], targets


def _choose(uses: Matrix, count: int) -> tuple[Array, Array]:
    """Pick the shared nodes that depend on many variables and that many rows depend on. Also tell which
    rows will still be wide.

    The first `count` rows and columns of `uses` are the shared nodes, each after those that it uses.
    Sets of variables and of rows are kept as bit masks of their buckets.
    """
    among_nodes = uses[:count, :count].tocoo()
    edges = list(zip(among_nodes.row.tolist(), among_nodes.col.tolist()))  # ordered by the user
    reach = _masks(uses[count:, :count].T.tocsr())
    for user, used in reversed(edges):
        reach[used] |= reach[user]

    width = _masks(uses[:count, count:])
    own_bit = (1 << buckets(count)).tolist()

    def is_aggregate(node: int) -> bool:
        return width[node].bit_count() >= _MANY_VARIABLES and reach[node].bit_count() >= _MANY_ROWS

    for user, used in edges:
        width[user] |= own_bit[used] if is_aggregate(used) else width[used]
    chosen = np.array([is_aggregate(node) for node in range(count)])
    if count <= min(4 * chosen.sum(), chosen.sum() + 50):
        chosen[:] = True  # a few more unknowns cost less than writing these nodes back into every row
    of_columns = np.concatenate([np.where(chosen, own_bit, width), 1 << buckets(uses.shape[1] - count)])
    outer = uses[count:].tocoo()
    of_rows = np.zeros(uses.shape[0] - count, dtype=np.int64)
    np.bitwise_or.at(of_rows, outer.row, of_columns[outer.col])
    return chosen, np.bitwise_count(of_rows) >= WIDE


def _masks(matrix: Matrix) -> list[int]:
    entries = matrix.tocoo()
    masks = np.zeros(matrix.shape[0], dtype=np.int64)
    np.bitwise_or.at(masks, entries.row, 1 << buckets(matrix.shape[1])[entries.col])
    return list(masks.tolist())
