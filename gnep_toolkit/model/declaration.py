"""A model exactly as it was declared. It never changes, so solutions can hold on to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gnep_toolkit._support.errors import unknown
from gnep_toolkit._support.types import Array, Column
from gnep_toolkit.model.dialect import Dialect, Relation
from gnep_toolkit.model.functions import Callbacks
from gnep_toolkit.model.symbols import SymbolTable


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
    def player_names(self) -> list[str]:
        """The players in order of declaration."""
        return [name for block in self.blocks for name in member_names(block)]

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
        columns = [block.variables for block in self.blocks] + [p.symbols for p in self.parameters]
        return SymbolTable(self.dialect, columns, self.size, by_name=self.unpickled)

    @cached_property
    def _player_numbers(self) -> dict[str, int | Array]:
        numbers: dict[str, int | Array] = {name: k for k, name in enumerate(self.player_names)}
        for block, first in zip(self.blocks, self.first_player):
            if block.family:
                numbers[block.name] = np.arange(first, first + block.family)
        return numbers

    def players(self, name: str) -> Any:
        """Return the number of a player, or the numbers of a family's members."""
        if not self.is_game or not isinstance(name, str) or name not in self._player_numbers:
            raise unknown("player", name, self._player_numbers if self.is_game else ())
        return self._player_numbers[name]

    def variables_of(self, player: int) -> slice:
        """Return where a player's variables lie."""
        return slice(int(self.first_variable[player]), int(self.first_variable[player + 1]))

    def row_name(self, row: int) -> str:
        """Name one row of a constraint."""
        k = int(np.searchsorted(self.first_row, row, side="right")) - 1
        constraint = self.constraints[k]
        return f"{constraint.name}[{row - self.first_row[k]}]" if constraint.shape else constraint.name


def member_names(block: Block) -> list[str]:
    """Name the players of a block."""
    return [f"{block.name}[{k}]" for k in range(block.family)] if block.family else [block.name]
