"""H of (3.24): each Lagrangian's gradient in the variables of those who hold it, all at once.

A player's own effect through a total counts: a Cournot firm is no price taker. Of that chain rule only the
terms that lead to a holder's own variables are formed, since all of them together would be a dense matrix.
"""

import numpy as np

from gnep_toolkit._support.types import Array, Column
from gnep_toolkit.algebra.base import Adjoints, Algebra, Entries, Picked, runs
from gnep_toolkit.kkt.layout import COMMON, constraint_of, weights_of
from gnep_toolkit.model.declaration import Declaration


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


def holds_in_states(declaration: Declaration, holds: Entries, player: int) -> Entries:
    """Give the groups that hold a player's own variables the same shares in the states that it drives."""
    own = holds.columns == declaration.first_variable[player]
    states = declaration.driven[player].variables
    groups, shares = (np.repeat(part[own], len(states)) for part in (holds.rows, holds.values))
    return Entries(groups, np.tile(states, np.count_nonzero(own)), shares)


def own_gradients(algebra: Algebra, adjoints: Adjoints, size: int, holds: Entries) -> tuple[Column, Array]:
    """Return H with H_j = the sum over g of holds[g, j] * d lagrangians[g] / d variables[j].

    Also returned are the variables whose H_j has any term.
    """
    direct, detours = adjoints
    found, held = _look_up(holds, direct.rows, direct.columns)
    targets = direct.columns[found]
    terms = _weighted(algebra, Picked(direct.values, found), holds.values[held])
    H = algebra.add_up(algebra.take(*terms), targets, size)
    involved = np.bincount(targets, minlength=size) > 0

    by_variable = np.argsort(holds.columns, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(holds.columns, minlength=size)))
    for to_totals, of_totals in detours:
        slope, entry = runs(starts, of_totals.columns)  # each slope with each group that holds its variable
        held = by_variable[entry]
        found, seed = _look_up(to_totals, holds.rows[held], of_totals.rows[slope])
        targets = of_totals.columns[slope[found]]
        seeds = _weighted(algebra, Picked(to_totals.values, seed), holds.values[held[found]])
        H = H + algebra.sum_products(seeds, Picked(of_totals.values, slope[found]), targets, size)
        involved[targets] = True
    return H, involved


def _weighted(algebra: Algebra, terms: Picked, weights: Array) -> Picked:
    if (weights == 1).all():
        return terms
    return Picked(algebra.take(*terms) * algebra.constant(weights), np.arange(len(weights)))


def _look_up(entries: Entries, rows: Array, columns: Array) -> tuple[Array, Array]:
    """List the positions that are among `entries`, and where they are there."""
    width = max(entries.columns.max(initial=0), columns.max(initial=0)) + 1
    keys, wanted = entries.rows * width + entries.columns, rows * width + columns
    order = np.argsort(keys, kind="stable")
    keys = np.append(keys[order], -1)
    places = np.searchsorted(keys[:-1], wanted)
    found = np.flatnonzero(keys[places] == wanted)
    return found, order[places[found]]
