"""The KKT conditions as the players see them.

A player who drives shared states has a costate for each. Swap the row of that costate with the state's
equation, and G is that of a game in which the player owns those states. So one optimality test serves both.
"""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.kkt.formulation import Instance


class Group(NamedTuple):
    """The players who move equally many variables, with the places of those."""

    players: Array
    places: Array


class Viewpoint(NamedTuple):
    """An order of the rows in which the gradients of some players stand at the variables that they move."""

    groups: list[Group]
    owner: Array
    order: Array | None = None

    def rows(self, values: Array | Matrix) -> Array | Matrix:
        """Reorder the rows of a vector or a matrix."""
        return values if self.order is None else values[self.order]


def viewpoints(instance: Instance) -> list[Viewpoint]:
    """Return one for all players who move only their own variables, and one for each of the others."""
    cache = instance.formulation.cache
    if "viewpoints" not in cache:
        drivers = instance.layout.declaration.driven
        cache["viewpoints"] = [_of_owners(instance), *(_of_driver(instance, player) for player in drivers)]
    return cache["viewpoints"]


def _of_owners(instance: Instance) -> Viewpoint:
    declaration = instance.layout.declaration
    first = declaration.first_variable
    sizes = np.diff(first) * declaration.is_chooser
    sizes[list(declaration.driven)] = 0
    members = [np.flatnonzero(sizes == size) for size in np.unique(sizes) if size]
    return Viewpoint(
        [Group(k, first[k][:, None] + np.arange(sizes[k[0]])) for k in members], declaration.owner
    )


def _of_driver(instance: Instance, player: int) -> Viewpoint:
    declaration = instance.layout.declaration
    states = declaration.driven[player].variables
    costates = instance.primal + instance.layout.costates(player)
    order = np.arange(len(instance.lower))
    order[states], order[costates] = costates, states
    owner = declaration.owner.copy()
    owner[states] = player
    return Viewpoint([Group(np.array([player]), declaration.moved_by(player)[None])], owner, order)


def gradient_rows(instance: Instance) -> tuple[Array, Array, Array]:
    """List the rows of G that are players' gradients, with the variable and the player of each."""
    declaration = instance.layout.declaration
    own = np.flatnonzero(declaration.is_chooser[declaration.owner])
    parts = [(own, own, declaration.owner[own])]
    for player, (_, states) in declaration.driven.items():
        parts.append(
            (instance.primal + instance.layout.costates(player), states, np.full(len(states), player))
        )
    rows, variables, players = map(np.concatenate, zip(*parts))
    return rows, variables, players
