"""Sparse symbolic Jacobians in time proportional to the graph.

CasADi needs quadratic time for a Jacobian with both a dense row and a dense column, so the rows that
depend on many variables are found first and differentiated apart.
"""

import math
from collections.abc import Iterator

import casadi as ca
import numpy as np

from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.types import NO_INDICES, SX, Array, Matrix
from gnep_toolkit.algebra.base import Entries, incidence

BUCKETS = 32
FEWEST_TO_SPLIT = 48  # variables; below this nothing is slow
WIDE = 24  # buckets that a row must touch: about 40 variables
_HUGE = 64**3  # beyond this, CasADi's search for the pattern is quadratic with a dense column alone
_BYTES_PER_ENTRY = 250  # of a symbolic Jacobian, with its graph
_LONG = 1000  # entries, from which CasADi's general routines are worth going round
_MOST_LAYERS = 8  # terms in a sum, up to which adding whole columns is faster than a product
_FEWEST_TO_SEPARATE = 16  # wide rows; fewer need so few sweeps that estimating the work would cost more
_SAMPLED_ROWS = 5  # from which the work and the memory of all wide rows are estimated
_SETUP_NODES = 1000  # a call to CasADi costs as much as a sweep through so many nodes


def take(column: SX, places: Array) -> SX:
    """Index an SX column; the result is a column even when it is empty."""
    if len(places) > _LONG and (np.diff(places) == 1).all():
        return ca.vec(column.nz[int(places[0]) : int(places[-1]) + 1])
    return ca.vec(column.nz[places.tolist()]) if len(places) else ca.SX(0, 1)


def stack(*columns: SX) -> SX:
    """Join dense columns. For long ones this takes half the time of `vertcat`, which transposes twice."""
    sizes = [column.numel() for column in columns]
    filled = [column for column, size in zip(columns, sizes) if size]
    if len(filled) < 2:
        return filled[0] if filled else ca.SX(0, 1)
    if sum(sizes) < _LONG or not all(column.is_dense() for column in filled):
        return ca.vcat(filled)
    return ca.sparsity_cast(ca.dcat(filled), ca.Sparsity.dense(sum(sizes), 1))


def add_up(values: SX, targets: Array, size: int) -> SX:
    """Return the column whose entry k is the sum of the values with target k."""
    count = len(targets)
    if count == 0:
        return ca.SX.zeros(size)
    if count == size and (targets == np.arange(size)).all():
        return values
    counts = np.bincount(targets, minlength=size)
    if count > _LONG and counts.max() <= min(_MOST_LAYERS, 2 * count / size):
        order = np.append(np.argsort(targets, kind="stable"), count)
        first = np.cumsum(counts) - counts
        padded = values if counts.min() == counts.max() else stack(values, ca.SX(0))
        layers = [take(padded, order[np.where(k < counts, first + k, count)]) for k in range(counts.max())]
        return sum(layers[1:], layers[0])
    incidence = ca.Sparsity(size, count, list(range(count + 1)), targets.tolist())
    return ca.densify(ca.mtimes(ca.SX(incidence, 1), values))


def depends(rows: SX, symbols: SX) -> Array:
    """Tell for each row whether it involves any of the symbols."""
    if rows.numel() == 0 or symbols.numel() == 0:
        return np.zeros(rows.numel(), dtype=bool)
    return np.array(ca.which_depends(rows, symbols, 1, True))


def buckets(count: int) -> Array:
    """Deal `count` things evenly into the buckets, in no order that a model could follow."""
    return np.random.default_rng(0).permutation(count) % BUCKETS


def wide_rows(rows: SX, variables: SX) -> Array:
    """Mark the rows that depend on many variables, with one sweep of bits through the graph."""
    if variables.numel() < FEWEST_TO_SPLIT or rows.numel() == 0:
        return np.zeros(rows.numel(), dtype=bool)
    free = {"allow_free": True}
    seeds = ca.MX.sym("seeds", BUCKETS)
    bucketed = ca.Function("rows", [variables], [rows], free)(seeds[buckets(variables.numel()).tolist()])
    touched = ca.Function("bucketed", [seeds], [bucketed], free).jac_sparsity(0, 0)
    return np.diff(touched.T.colind()) >= WIDE


def _long_columns(rows: SX, variables: SX) -> Array:
    """Mark the variables that many rows depend on, likewise."""
    free = {"allow_free": True}
    count = rows.numel()
    gather = ca.DM(ca.Sparsity(BUCKETS, count, list(range(count + 1)), buckets(count).tolist()), 1)
    seeds = ca.MX.sym("seeds", variables.numel())
    bucketed = gather @ ca.Function("rows", [variables], [rows], free)(seeds)
    return np.diff(ca.Function("bucketed", [seeds], [bucketed], free).jac_sparsity(0, 0).colind()) >= WIDE


def _rows_per_block(rows: SX, variable_count: int) -> int:
    """Choose how many wide rows to differentiate at once.

    CasADi sweeps the whole graph once for each row that shares a variable with the others, or else for each
    variable of a row. If the rows have little of the graph in common, a few at a time take far less.
    """
    count = rows.numel()
    if count < _FEWEST_TO_SEPARATE:
        return int(count)
    sample = [rows[int(k)] for k in np.linspace(0, count - 1, _SAMPLED_ROWS)]
    width = np.median([len(ca.symvar(row)) for row in sample])
    require_memory(
        count * width * _BYTES_PER_ENTRY,
        f"A Jacobian with {count:,} dense rows of about {width:,.0f} entries",
        "Write shared totals once and reuse them, and keep dense matrices in CasADi MX or callbacks.",
    )
    nodes = np.mean([ca.n_nodes(row) for row in sample])
    setup = variable_count + _SETUP_NODES
    size = math.ceil(math.sqrt(setup / nodes))  # minimises the work apart
    apart = count * (size * nodes + setup / size)
    together = min(width, count * width / variable_count) * ca.n_nodes(rows)
    return size if apart < together else int(count)


def _blocks(rows: SX, variables: SX, wide: Array | None) -> Iterator[tuple[Array, Array, SX, SX]]:
    """Cut the Jacobian into blocks that CasADi handles in linear time. Yield their places and their parts."""
    if not (rows.numel() and variables.numel()):
        return
    if wide is None:
        wide = wide_rows(rows, variables) if rows.numel() > 1 else np.zeros(1, dtype=bool)
    places = np.flatnonzero(wide)
    narrow = np.flatnonzero(~wide)
    columns = np.arange(variables.numel())
    if narrow.size:
        part = take(rows, narrow) if places.size else rows
        if max(len(narrow), len(columns)) > _HUGE and (long := _long_columns(part, variables)).any():
            for chosen in filter(len, (columns[~long], columns[long])):
                yield narrow, chosen, part, take(variables, chosen)
        else:
            yield narrow, columns, part, variables
    if places.size:
        size = _rows_per_block(take(rows, places), len(columns))
        for block in np.split(places, range(size, len(places), size)):
            yield block, columns, take(rows, block), variables


def _indices(sparsity: ca.Sparsity, rows: Array, columns: Array) -> tuple[Array, Array]:
    return rows[np.array(sparsity.row(), dtype=np.intp)], np.repeat(columns, np.diff(sparsity.colind()))


def jacobian(rows: SX, variables: SX, wide: Array | None = None) -> Entries:
    """Differentiate a column. `wide` is the result of `wide_rows`, if that is known."""
    parts = [Entries(NO_INDICES, NO_INDICES, ca.SX(0, 1))]
    for row_places, column_places, part, symbols in _blocks(rows, variables, wide):
        block = ca.jacobian(part, symbols)
        values = ca.sparsity_cast(block, ca.Sparsity.dense(block.nnz(), 1)) if block.nnz() else ca.SX(0, 1)
        parts.append(Entries(*_indices(block.sparsity(), row_places, column_places), values))
    row_parts, column_parts, value_parts = zip(*parts)
    return Entries(np.concatenate(row_parts), np.concatenate(column_parts), stack(*value_parts))


def pattern(rows: SX, variables: SX, wide: Array | None = None) -> Matrix:
    """Return which rows depend on which variables, as a CSR matrix."""
    parts = [(NO_INDICES, NO_INDICES)]
    for row_places, column_places, part, symbols in _blocks(rows, variables, wide):
        parts.append(_indices(ca.jacobian_sparsity(part, symbols), row_places, column_places))
    row_parts, column_parts = zip(*parts)
    return incidence(
        np.concatenate(row_parts), np.concatenate(column_parts), (rows.numel(), variables.numel())
    )
