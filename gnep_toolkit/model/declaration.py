"""A model exactly as it was declared. It never changes, so solutions can hold on to it."""

import re
from bisect import bisect_right
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.errors import unknown
from gnep_toolkit._support.types import Array, Column
from gnep_toolkit.model.dialect import Dialect, Relation
from gnep_toolkit.model.functions import Callbacks
from gnep_toolkit.model.names import Names
from gnep_toolkit.model.symbols import Declared, SymbolTable


@dataclass(frozen=True, eq=False)
class Block:
    """One player, a family of players, or the variables of a problem that has no players."""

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

    @property
    def count(self) -> int:
        """The number of players."""
        return self.family or 1


@dataclass(frozen=True, eq=False)
class Constraint:
    """A named scalar or vector constraint."""

    name: str
    relation: Relation
    shape: tuple[int, ...]
    block: int | None = None  # the owner; None if it is shared
    carriers: Array | None = None  # the players who share it; None for all
    weights: dict[int, float] | None = None

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.relation.equality)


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
            block = self.blocks[k]
            return f"{block.name}[{player - first[k]}]" if block.family else block.name

        return Names(first[-1], name_of)

    @cached_property
    def first_player(self) -> Array:
        """Where each block's players begin, and their total."""
        return np.cumsum([0] + [block.count for block in self.blocks])

    @cached_property
    def first_variable(self) -> Array:
        """Where each player's variables begin, and their total."""
        sizes = np.repeat([block.size // block.count for block in self.blocks], np.diff(self.first_player))
        return np.concatenate([[0], np.cumsum(sizes)])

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
        if found is None:
            families = [block.name for block in self.blocks if block.family]
            raise unknown("player", name, [*self.player_names, *families] if self.is_game else ())
        return found

    def variables_of(self, player: int) -> slice:
        """Return where a player's variables lie."""
        return slice(int(self.first_variable[player]), int(self.first_variable[player + 1]))

    def row_name(self, row: int) -> str:
        """Name one row of a constraint."""
        k = int(np.searchsorted(self.first_row, row, side="right")) - 1
        constraint = self.constraints[k]
        return f"{constraint.name}[{row - self.first_row[k]}]" if constraint.shape else constraint.name


class Roster:
    """Finds players by name, without spelling out the members of a family."""

    _MEMBER = re.compile(r"(.+)\[(0|[1-9][0-9]*)\]", re.DOTALL)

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
        if (match := self._MEMBER.fullmatch(name)) and match[1] in self._blocks:
            first, block = self._blocks[match[1]]
            return first + int(match[2]) if int(match[2]) < (block.family or 0) else None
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
