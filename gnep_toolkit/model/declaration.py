"""A model exactly as it was declared. It never changes, so solutions can hold on to it."""

import re
from bisect import bisect_right
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.errors import unknown
from gnep_toolkit._support.types import NO_INDICES, Array, Column
from gnep_toolkit.model.dialect import Dialect, Relation
from gnep_toolkit.model.functions import Callbacks
from gnep_toolkit.model.grids import Grid
from gnep_toolkit.model.names import Names, bracketings
from gnep_toolkit.model.symbols import Declared, SymbolTable


@dataclass(frozen=True, eq=False)
class Block:
    """One player, a family of players, or the variables of a problem that has no players.

    Prices and states belong to nobody. Their block has one constraint, whose row k decides variable k. It is
    numbered like a player, with an objective of 0.
    """

    name: str
    variables: Column
    size: int
    lower: Array
    upper: Array
    lower_expression: Column | None = None  # a bound that involves parameters
    upper_expression: Column | None = None
    objective: Column | None = None
    sense: float = 1.0  # -1 for a maximiser
    family: int | None = None  # the number of members
    shape: tuple[int, ...] | None = None
    labels: dict[Hashable, Array] | None = None  # the keys of a dict of variables, with their places
    members: Grid | None = None  # the labels of a family
    sizes: Array | None = None  # how many variables each member has, unless all have equally many
    role: Literal["player", "market", "state"] = "player"
    numeraire: int | None = None

    @property
    def count(self) -> int:
        """The number of players."""
        return self.family or 1

    @property
    def holder(self) -> str:
        """What one of its variables is called in a message."""
        return f"a {'price' if self.role == 'market' else 'variable'} of {self.role} '{self.name}'"

    def member_name(self, member: int) -> str:
        """Name one of the players."""
        if self.members is not None:
            return self.members.entry_name(self.name, member)
        return f"{self.name}[{member}]" if self.family else self.name

    def member_called(self, label: str) -> int | None:
        """Return the member of a family that has this text between its brackets."""
        if self.members is not None:
            return self.members.find(label)
        return (
            int(label) if re.fullmatch("0|[1-9][0-9]*", label) and int(label) < (self.family or 0) else None
        )


@dataclass(frozen=True, eq=False)
class Constraint:
    """A named scalar or vector constraint."""

    name: str
    relation: Relation
    shape: tuple[int, ...]
    block: int | None = None  # the owner; None if it is shared
    carriers: Array | None = None  # the players who share it; None for all
    weights: dict[int, float] | None = None
    grid: Grid | None = None  # the labels of the rows
    holders: Array | None = None  # the family's member for each row, unless each has an equal run of them
    drivers: dict[int, Array] | None = None  # of state equations: the rows that each player's variables move

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.relation.equality)

    def row_name(self, row: int) -> str:
        """Name one row."""
        if self.grid is not None:
            return self.grid.entry_name(self.name, row)
        return f"{self.name}[{row}]" if self.shape else self.name


class DecidingRows(NamedTuple):
    """Constraint rows, each with the ownerless variable that it decides."""

    rows: Array
    variables: Array


class SideConditions(NamedTuple):
    """Limits on some values. They have no multipliers: a point that breaks one is just no solution."""

    values: Column
    names: list[str]
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Parameter:
    """Symbols that keep a value during a solve."""

    symbols: Column
    value: Array
    shape: tuple[int, ...] | None = None
    labels: dict[Hashable, Array] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Declaration:
    """Everything that was declared, with the numbering of players, variables and rows."""

    kind: str  # "game", "VI", "QVI", "MCP" or "equations"
    name: str | None = None
    dialect: Dialect | None = None
    blocks: tuple[Block, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    operator: Column | None = None  # F
    trial: Column | None = None  # y of a QVI
    callbacks: Callbacks | None = None
    unpickled: bool = False
    operator_names: list[str] | None = None  # of the rows of F
    side: SideConditions | None = None

    @property
    def is_game(self) -> bool:
        """Whether there are players with objectives."""
        return self.kind == "game"

    @cached_property
    def player_names(self) -> Names:
        """The players in order of declaration."""
        first = self.first_player.tolist()

        def name_of(player: int) -> str:
            k = bisect_right(first, player) - 1
            return self.blocks[k].member_name(player - first[k])

        return Names(first[-1], name_of)

    @cached_property
    def first_player(self) -> Array:
        """Where each block's players begin, and their total."""
        return np.cumsum([0] + [block.count for block in self.blocks])

    @cached_property
    def first_variable(self) -> Array:
        """Where each player's variables begin, and their total."""
        sizes = [np.full(b.count, b.size // b.count) if b.sizes is None else b.sizes for b in self.blocks]
        return np.cumsum(np.concatenate([[0], *sizes]))

    @cached_property
    def first_row(self) -> Array:
        """Where each constraint's rows begin, and their total."""
        return np.cumsum([0] + [constraint.size for constraint in self.constraints])

    @cached_property
    def size(self) -> int:
        """The number of variables."""
        return int(self.first_variable[-1])

    @cached_property
    def owner(self) -> Array:
        """The player of each variable."""
        return np.repeat(np.arange(self.first_player[-1]), np.diff(self.first_variable))

    @cached_property
    def is_chooser(self) -> Array:
        """Which of the numbered players are real ones, and not a market or the states."""
        is_real = np.array([block.role == "player" for block in self.blocks], dtype=bool)
        return np.repeat(is_real, np.diff(self.first_player))

    @cached_property
    def choosers(self) -> Array:
        """The numbers of those."""
        return np.flatnonzero(self.is_chooser)

    def role_of(self, constraint: Constraint) -> str:
        """Tell whether a constraint is one of players, a market's clearing, or the state equations."""
        return "player" if constraint.block is None else self.blocks[constraint.block].role

    def pairs_of(self, number: int) -> DecidingRows:
        """Return the rows of one constraint that decides ownerless variables."""
        block = self.constraints[number].block
        assert block is not None
        own = self.variables_of(self.first_player[block])
        return DecidingRows(np.arange(*self.first_row[number : number + 2]), np.arange(own.start, own.stop))

    def _pairs(self, *roles: str) -> DecidingRows:
        parts = [self.pairs_of(k) for k, c in enumerate(self.constraints) if self.role_of(c) in roles]
        return DecidingRows(*map(np.concatenate, zip((NO_INDICES, NO_INDICES), *parts)))

    @cached_property
    def pairs(self) -> DecidingRows:
        """All clearing rows and state equations."""
        return self._pairs("market", "state")

    @cached_property
    def markets(self) -> DecidingRows:
        """The clearing rows alone."""
        return self._pairs("market")

    @cached_property
    def driven(self) -> dict[int, DecidingRows]:
        """For each player who has costates, the states that its variables move, with their equations."""
        return {
            player: DecidingRows(*(part[rows] for part in self.pairs_of(number)))
            for number, constraint in enumerate(self.constraints)
            for player, rows in (constraint.drivers or {}).items()
        }

    def row_deciding(self, variable: int) -> int:
        """Return the row of an ownerless variable."""
        return int(self.pairs.rows[np.argmax(self.pairs.variables == variable)])

    @cached_property
    def numeraires(self) -> Array:
        """The prices that are held at 1."""
        first = self.first_variable[self.first_player[:-1]]
        held = [start + b.numeraire for start, b in zip(first, self.blocks) if b.numeraire is not None]
        return np.array(held, dtype=np.intp)

    @cached_property
    def sense(self) -> Array:
        """For each player, 1 for a minimiser and -1 for a maximiser."""
        return np.repeat([block.sense for block in self.blocks], np.diff(self.first_player))

    @cached_property
    def equality(self) -> Array:
        """Which rows are equalities."""
        return np.concatenate([np.zeros(0, bool)] + [c.relation.equality for c in self.constraints])

    @cached_property
    def parameter_values(self) -> Array:
        """The declared values of all parameters, flat."""
        return np.concatenate([np.zeros(0)] + [parameter.value.ravel() for parameter in self.parameters])

    @cached_property
    def symbols(self) -> SymbolTable:
        """The variables and then the parameters."""
        parts = [Declared(block.variables, block.shape, block.labels) for block in self.blocks]
        parts += [Declared(p.symbols, p.shape, p.labels) for p in self.parameters]
        return SymbolTable(self.dialect, parts, self.size, by_name=self.unpickled)

    @cached_property
    def _roster(self) -> "Roster":
        return Roster(self.blocks if self.is_game else ())

    def players(self, name: str) -> Any:
        """Return the number of a player, or the numbers of a family's members."""
        found = self._roster.find(name) if isinstance(name, str) else None
        if found is None or not self.is_chooser[found].all():
            known = [self.player_names[k] for k in self.choosers.tolist()] if self.is_game else []
            raise unknown("player", name, known + [block.name for block in self.blocks if block.family])
        return found

    def members_of(self, name: str) -> Grid | None:
        """Return the labels of a family."""
        return next((block.members for block in self.blocks if block.name == name), None)

    def variables_of(self, player: int) -> slice:
        """Return where a player's variables lie."""
        return slice(int(self.first_variable[player]), int(self.first_variable[player + 1]))

    def moved_by(self, player: int) -> Array:
        """List a player's variables, and then the ownerless states that follow them."""
        own = np.arange(*self.first_variable[player : player + 2])
        return np.append(own, self.driven[player].variables) if player in self.driven else own

    def row_name(self, row: int) -> str:
        """Name one row of a constraint."""
        k = int(np.searchsorted(self.first_row, row, side="right")) - 1
        return self.constraints[k].row_name(int(row - self.first_row[k]))

    def row_title(self, row: int) -> str:
        """Name it for a message."""
        is_market = row in self.markets.rows
        return f"{'market' if is_market else 'constraint'} '{self.row_name(row)}'"


class Roster:
    """Finds players by name, without spelling out the members of a family."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._blocks: dict[str, tuple[int, Block]] = {}  # with the number of the first player
        self._count = 0
        for block in blocks:
            self.add(block)

    def add(self, block: Block) -> None:
        """Enter the next player or family."""
        self._blocks[block.name] = self._count, block
        self._count += block.count

    def find(self, name: str) -> int | Array | None:
        """Return the number of a player, or the numbers of a family's members."""
        if name in self._blocks:
            first, block = self._blocks[name]
            return np.arange(first, first + block.family) if block.family else first
        for stem, label in bracketings(name):
            if stem in self._blocks and (member := self._blocks[stem][1].member_called(label)) is not None:
                return self._blocks[stem][0] + member
        return None

    def clash(self, block: Block) -> str | None:
        """Return a name of this block or of a member that is taken."""
        if self.find(block.name) is not None:
            return block.name
        alone = Roster([block])
        return (
            next((name for name in self._blocks if alone.find(name) is not None), None)
            if block.family
            else None
        )
