"""Which multiplier belongs to which constraint, bound and player."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import NO_INDICES, Array
from gnep_toolkit.model.declaration import Declaration

COMMON = -1  # in place of a player: the multiplier that all carriers share
DECLARED_BOUND = -1  # in place of a constraint row


def carriers_of(declaration: Declaration, number: int) -> Array:
    """Return the players who carry a constraint."""
    constraint = declaration.constraints[number]
    first = declaration.first_player
    if constraint.block is not None:
        return np.arange(first[constraint.block], first[constraint.block + 1])
    return declaration.choosers if constraint.carriers is None else constraint.carriers


def holders_of(declaration: Declaration, number: int) -> Array:
    """Return the player to whom each row belongs, for a constraint that is not shared."""
    constraint = declaration.constraints[number]
    carriers = carriers_of(declaration, number)
    if constraint.holders is not None:
        return carriers[constraint.holders]
    return np.repeat(carriers, constraint.size // len(carriers))


def rows_carried_by(declaration: Declaration, player: int) -> Array:
    """List the rows that a player must keep, the equations of the states that it drives included."""
    rows = [declaration.driven[player].rows if player in declaration.driven else NO_INDICES]
    for number, constraint in enumerate(declaration.constraints):
        if player in carriers_of(declaration, number):
            own = np.arange(*declaration.first_row[number : number + 2])
            rows.append(own if constraint.block is None else own[holders_of(declaration, number) == player])
    return np.concatenate(rows)


def constraint_of(declaration: Declaration, rows: Any) -> Any:
    """Return the number of the constraint that each row belongs to."""
    return np.searchsorted(declaration.first_row, rows, side="right") - 1


def weights_of(declaration: Declaration, number: int) -> Array:
    """Return each player's weight in a constraint: infinity for one who does not carry it."""
    weights = np.full(declaration.first_player[-1], np.inf)
    weights[carriers_of(declaration, number)] = 1.0
    given = declaration.constraints[number].weights or {}
    weights[list(given)] = list(given.values())
    return weights


def multiplier_rows(declaration: Declaration, variational: bool) -> tuple[Array, Array]:
    """List the constraint row and the player of each multiplier."""
    rows, players = [NO_INDICES], [NO_INDICES]
    for player, states in declaration.driven.items():
        rows.append(states.rows)
        players.append(np.full(len(states.rows), player))
    for number, constraint in enumerate(declaration.constraints):
        if declaration.role_of(constraint) != "player":
            continue
        own = np.arange(*declaration.first_row[number : number + 2])
        carriers = carriers_of(declaration, number)
        if constraint.block is not None:
            rows.append(own)
            players.append(holders_of(declaration, number))
        elif variational:
            rows.append(own)
            players.append(np.full(len(own), COMMON))
        elif constraint.weights:
            raise ModelError(f"The weights of '{constraint.name}' need variational=True.")
        else:
            rows.append(np.tile(own, len(carriers)))
            players.append(np.repeat(carriers, len(own)))
    return np.concatenate(rows), np.concatenate(players)


@dataclass(frozen=True, eq=False)
class Layout:
    """All multipliers in one order: general rows, rows that are bounds, lower bounds, upper bounds.

    A *limit* is any of the last three: slope * x[variable] + offset <= 0.
    """

    declaration: Declaration
    variational: bool
    general: int  # the number of general rows
    row: Array
    player: Array
    variable: Array  # of each limit
    slope: Array  # of each limit
    helpers: int = 0  # the last general ones, which only serve the cones of their rows
    directions: int = 0  # the first of those, which are free

    @classmethod
    def of(
        cls,
        declaration: Declaration,
        variational: bool,
        rows: Array,
        players: Array,
        bounded: tuple[Array, Array] | None = None,
    ) -> "Layout":
        """Order the multipliers. `bounded` gives each one's variable (or -1) and slope."""
        variable, slope = bounded or (np.full(len(rows), -1), np.zeros(len(rows)))
        order = np.argsort(variable >= 0, kind="stable")
        general = int((variable < 0).sum())
        size = declaration.size
        every = np.arange(size)
        ones = np.ones(size)
        return cls(
            declaration,
            variational,
            general,
            np.concatenate([rows[order], np.full(2 * size, DECLARED_BOUND)], dtype=np.int32),
            np.concatenate([players[order], declaration.owner, declaration.owner], dtype=np.int32),
            np.concatenate([variable[order[general:]], every, every]),
            np.concatenate([slope[order[general:]], -ones, ones]),
        )

    @classmethod
    def plain(cls, declaration: Declaration, variational: bool) -> "Layout":
        """Order the multipliers as if no constraint were a bound."""
        return cls.of(declaration, variational, *multiplier_rows(declaration, variational))

    def with_helpers(self, served: Array, directions: int) -> "Layout":
        """Add general multipliers that each serve one of the present ones."""
        row, player = (np.insert(part, self.general, part[served]) for part in (self.row, self.player))
        general = self.general + len(served)
        return replace(
            self, general=general, row=row, player=player, helpers=len(served), directions=directions
        )

    @property
    def stated(self) -> int:
        """The number of general multipliers that are no helpers."""
        return self.general - self.helpers

    @cached_property
    def of_rows(self) -> Array:
        """The multipliers of the constraint rows, without helpers and declared bounds."""
        return np.r_[: self.stated, self.general : self.first_bound]

    @cached_property
    def equality(self) -> Array:
        """Which general rows are equalities."""
        equality = self.declaration.equality[self.row[: self.general]]
        equality[self.stated : self.stated + self.directions] = True
        return equality

    @cached_property
    def least_multipliers(self) -> Array:
        """The lower bounds of the general multipliers."""
        return np.where(self.equality, -np.inf, 0.0)

    @cached_property
    def first_bound(self) -> int:
        """Where the declared bounds begin."""
        return len(self.row) - 2 * self.declaration.size

    @cached_property
    def is_costate(self) -> Array:
        """Which general multipliers belong to state equations. Their rows of G are gradients in states."""
        return np.isin(self.row[: self.general], self.declaration.pairs.rows)

    def costates(self, player: int) -> Array:
        """List a player's costates, in the order of the states."""
        return np.flatnonzero(self.is_costate & (self.player[: self.general] == player))

    def name(self, entry: int) -> str:
        """Name the constraint row or bound of a multiplier."""
        if entry < self.first_bound:
            return self.declaration.row_name(int(self.row[entry]))
        side, variable = divmod(entry - self.first_bound, self.declaration.size)
        return f"{self.declaration.symbols.names[variable]}.{('lower', 'upper')[side]}"
