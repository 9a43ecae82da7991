"""H of (3.24): each Lagrangian's gradient in the variables of those who hold it, all at once.

A Lagrangian may use aggregates and matrix products. A player's own effect through them counts (a Cournot
firm is no price taker), so reverse-mode differentiation continues through those stages. It keeps only
the adjoints that lead to a holder's own variables: all of them together would be a dense matrix.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import SX, Array, Matrix
from gnep_toolkit.kkt.derivatives import Entries, add_up, incidence, jacobian, stack, take
from gnep_toolkit.kkt.layout import COMMON, constraint_of, weights_of
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.dialect import Product


def holders(declaration: Declaration, rows: Array, players: Array) -> tuple[Array, Entries, int]:
    """Group multipliers by who holds them: one player, or the carriers of shared constraints.

    Returns each multiplier's group, each group's share in each variable, and the number of groups.
    """
    owner = declaration.owner
    groups = players.copy()
    count = int(declaration.first_player[-1])
    holds = [(owner, np.arange(len(owner)), np.ones(len(owner)))]
    constraints = constraint_of(declaration, rows)
    known = dict[bytes, int]()
    for number in np.unique(constraints[players == COMMON]):
        weights = weights_of(declaration, number)
        group = known.setdefault(weights.tobytes(), count)
        groups[constraints == number] = group
        if group == count:
            held = np.flatnonzero(np.isfinite(weights[owner]))
            holds.append((np.full(len(held), group), held, 1 / weights[owner[held]]))
            count += 1
    return groups, Entries(*map(np.concatenate, zip(*holds))), count


def own_gradients(
    lagrangians: SX, variables: SX, holds: Entries, stages: Sequence[Product], wide: Array | None = None
) -> tuple[SX, Array, list[Product]]:
    """Return H with H_j = the sum over g of holds[g, j] * d lagrangians[g] / d variables[j].

    A stage without a matrix is an aggregate: its symbols equal its argument. Also returned are the
    variables whose H_j has any term, and the further products that H uses.
    """
    size, count = variables.numel(), lagrangians.numel()
    symbols = stack(variables, *(stage.symbols for stage in stages))
    if stages and stages[0].matrix is None and size > 2 * count:
        # One reverse sweep serves all players' own variables, unless aggregates tie their rows together.
        own = jacobian(lagrangians, variables, wide)
        shared = jacobian(lagrangians, symbols[size:], wide)
        columns = np.concatenate([own.columns, size + shared.columns])
        adjoint = Entries(np.concatenate([own.rows, shared.rows]), columns, stack(own.values, shared.values))
    else:
        adjoint = jacobian(lagrangians, symbols, wide)
    products: list[Product] = []
    if stages:
        held = incidence(holds.rows, holds.columns, (count, size))
        adjoint = _through_stages(adjoint, symbols, held, stages, products)

    found, places = _look_up(holds, adjoint.rows, adjoint.columns, symbols.numel())
    terms = take(adjoint.values, np.flatnonzero(found))
    targets = adjoint.columns[found]
    if (holds.values != 1).any():
        terms = terms * ca.DM(holds.values[places])
    return add_up(terms, targets, size), np.bincount(targets, minlength=size) > 0, products


def _through_stages(
    adjoint: Entries, symbols: SX, held: Matrix, stages: Sequence[Product], products: list[Product]
) -> Entries:
    width = symbols.numel()
    moved = held  # which symbols each Lagrangian's holders can move
    steps = []
    for stage in stages:
        first = moved.shape[1]
        slopes = jacobian(stage.argument, symbols)
        moved_argument = moved @ incidence(slopes.columns, slopes.rows, (first, stage.argument.numel()))
        steps.append((stage, first, slopes, moved, moved_argument))
        moved_result = moved_argument if stage.matrix is None else moved_argument @ (stage.matrix.T != 0)
        moved = sp.hstack([moved, moved_result], format="csr")

    for stage, first, slopes, moved, moved_argument in reversed(steps):
        inside = np.flatnonzero(
            (adjoint.columns >= first) & (adjoint.columns < first + stage.symbols.numel())
        )
        seeds = Entries(adjoint.rows[inside], adjoint.columns[inside] - first, take(adjoint.values, inside))
        if stage.matrix is not None:
            seeds = _through_matrix(seeds, stage.matrix, moved_argument, products)
        seed, slope, rows = _join(seeds, slopes.rows, slopes.columns, moved, stage.argument.numel())
        keys = np.concatenate([adjoint.rows * width + adjoint.columns, rows * width + slopes.columns[slope]])
        values = stack(adjoint.values, take(seeds.values, seed) * take(slopes.values, slope))
        if stage is not stages[0]:  # after the last stage, the caller adds up the terms that it wants
            keys, targets = np.unique(keys, return_inverse=True)
            values = add_up(values, targets, len(keys))
        adjoint = Entries(keys // width, keys % width, values)
    return adjoint


def _through_matrix(seeds: Entries, matrix: Matrix, wanted: Matrix, products: list[Product]) -> Entries:
    """Multiply adjoints by a constant matrix. That is itself a matrix product, and is kept as one."""
    entries = matrix.tocoo()
    width = matrix.shape[1]
    seed, entry, rows = _join(seeds, entries.row, entries.col, wanted, matrix.shape[0])
    keys, targets = np.unique(rows * width + entries.col[entry], return_inverse=True)
    results = ca.SX.sym("adjoint", len(keys))
    if len(keys):
        transposed = sp.csr_array((entries.data[entry], (targets, seed)), shape=(len(keys), len(seeds.rows)))
        products.append(Product(results, transposed, seeds.values))
    return Entries(keys // width, keys % width, results)


def _join(
    left: Entries, rows: Array, columns: Array, wanted: Matrix, inner: int
) -> tuple[Array, Array, Array]:
    """List the terms left[g, k] * right[k, j] of the wanted entries (g, j) of a product.

    `rows` and `columns` are the entries of `right`. Returns each term's two factors, and its g.
    """
    by_column = wanted.tocsc()
    counts = np.diff(by_column.indptr)[columns]
    entry = np.repeat(np.arange(len(columns)), counts)
    within = np.arange(len(entry)) - np.repeat(np.cumsum(counts) - counts, counts)
    groups = by_column.indices[by_column.indptr[columns[entry]] + within].astype(np.intp)
    found, places = _look_up(left, groups, rows[entry], inner)
    return places, entry[found], groups[found]


def _look_up(entries: Entries, rows: Array, columns: Array, width: int) -> tuple[Array, Array]:
    """Return which of the positions are among `entries`, and where."""
    keys, wanted = entries.rows * width + entries.columns, rows * width + columns
    order = np.argsort(keys)
    if not len(keys):
        return np.zeros(len(wanted), dtype=bool), order
    places = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    found = keys[places] == wanted
    return found, places[found]
