"""Reading a player or a family of players, with its objective and its constraints."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.containers import is_series, settled
from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.model import reading
from gnep_toolkit.model.declaration import Block, Constraint, Declaration
from gnep_toolkit.model.dialect import Dialect
from gnep_toolkit.model.grids import Dimension, Grid, Origin, label_text
from gnep_toolkit.model.labelled import LabelledArray, grid_in, read_entries
from gnep_toolkit.model.symbols import Declared
from gnep_toolkit.model.tables import Data, read_table, title_of


class Statement(NamedTuple):
    """The arguments of `add_player` or `add_players`."""

    name: str
    variables: Expression
    minimize: Expression
    maximize: Expression
    subject_to: Expression
    bounds: reading.Bounds

    @property
    def title(self) -> str:
        """What the player is called in a message."""
        return f"player '{reading.read_name(self.name, 'a player')}'"

    @property
    def goal(self) -> Expression:
        """The objective."""
        if (self.minimize is None) == (self.maximize is None):
            raise ModelError(f"Give {self.title} exactly one of minimize= and maximize=.")
        return self.maximize if self.minimize is None else self.minimize


class Addition(NamedTuple):
    """What a player or a market adds to a declaration."""

    dialect: Dialect
    block: Block
    constraints: list[Constraint]


def _block(dialect: Dialect, stated: Statement, own: Declared, goal: Expression, family: int | None) -> Block:
    expected = f"there are {family} players" if family else "it must be a scalar"
    if grid := grid_in(goal):
        expected += f". It has the dimensions {listing(grid.names)}"
    objective = reading.read_function(
        dialect, goal, family or 1, f"The objective of {stated.title}", expected
    )
    bounds = stated.bounds.keyed_by(stated.variables, stated.title)
    block = reading.read_block(dialect, stated.name, stated.title, own, bounds)
    return replace(block, objective=objective, sense=-1.0 if stated.minimize is None else 1.0, family=family)


def read_player(declared: Declaration, stated: Statement) -> Addition:
    """Read one player."""
    goal = stated.goal
    dialect, own = reading.read_symbols(
        declared.dialect, stated.variables, f"The variables of {stated.title}"
    )
    block = _block(dialect, stated, own, goal, None)
    return Addition(
        dialect,
        block,
        reading.read_constraints(dialect, stated.subject_to, stated.name, len(declared.blocks)),
    )


def read_family(declared: Declaration, stated: Statement, by: Expression) -> Addition:
    """Read a player for each row of the variables, or for each of their owners if they are labelled."""
    goal, title = stated.goal, stated.title
    variables = settled(stated.variables)
    dialect, own = reading.read_symbols(declared.dialect, variables, f"The variables of {title}")
    if arrays := reading.labelled_arrays(variables):
        return _read_owners(declared, dialect, stated, own, _Owners.of(arrays, by, title))
    if by is not None:
        raise ModelError(f"by= needs variables from indexed(), and those of {title} have no labels.")
    family = int((getattr(variables, "shape", None) or own.shape or (1,))[0])
    if own.labels is not None and len({len(places) for places in own.labels.values()}) > 1:
        raise ModelError(f"The members of {title} must have equally many variables.")
    goal = reading.read_paired(dialect, goal, own, family, f"The objective of {title}")
    block = _block(dialect, stated, own, goal, family)
    constraints = reading.read_constraints(
        dialect, stated.subject_to, stated.name, len(declared.blocks), family
    )
    return Addition(dialect, block, constraints)


class _Owners(NamedTuple):
    """The members of a labelled family, and the ways from a dimension to them."""

    members: Dimension
    ways: dict[Hashable, Data]  # the member of each label

    @classmethod
    def of(cls, arrays: list[LabelledArray], by: Expression, title: str) -> "_Owners":
        everything = Grid()
        for array in arrays:
            everything = everything.joined(read_entries(array).grid)
        if by is None and len(everything.names) != 1:
            raise ModelError(f"Say with by= which dimension tells the members of {title} apart.")
        if is_series(by):
            return cls._mapped(everything, by)
        # A dimension of its own may have labels that no member of a sparse set uses.
        grids = [grid for array in arrays if by in (grid := read_entries(array).grid).names]
        members = everything.dimensions[0] if by is None else [*grids, everything][0][by]
        return cls(members, {members.name: Data(Grid((members,)), np.arange(len(members.labels)))})

    @classmethod
    def _mapped(cls, everything: Grid, by: Expression) -> "_Owners":
        what = title_of(by)
        grid, owners = read_table(by, what)
        if by.name is None or len(grid.names) != 1 or by.name in grid.names:
            raise ModelError(
                "A Series in by= maps one dimension to owners, and needs a name of its own for those."
            )
        if grid.names[0] in everything.names:  # so that shuffled data give the same order of players
            ordered = Grid((everything[grid.names[0]],))
            grid, owners = ordered, grid.spread(owners, ordered, what)
        labels = optional("pandas", "tables").Index(owners, tupleize_cols=False, name=by.name)
        members = (
            everything[by.name]
            if by.name in everything.names
            else Dimension(by.name, labels.unique(), Origin.CHOSEN)
        )
        direct = Data(Grid((members,)), np.arange(len(members.labels)))
        return cls(members, {by.name: direct, grid.names[0]: Data(grid, members.positions(labels, what))})

    def of_entries(self, grid: Grid | None, what: str) -> Array:
        """Return the member to whom each entry belongs."""
        found = [
            way for name, way in self.ways.items() if grid is not None and name in grid.names + grid.levels
        ]
        if grid is None or len(found) != 1:
            names = " and ".join(f"'{name}'" for name in self.ways)
            needed = (
                f"exactly one of the dimensions {names}" if len(self.ways) > 1 else f"the dimension {names}"
            )
            raise ModelError(f"{what} must be labelled, and have {needed}.")
        way = found[0]
        # Aligning this way round blames the user's array for a label that does not fit.
        own = Grid((grid[way.grid.names[0]],))
        own.places_on(way.grid, what)
        return way.grid.spread(way.values, grid, what)

    def totals(self, goal: Expression, what: str) -> LabelledArray:
        """Add up an objective, or a list of its parts, for each member."""
        parts = []
        for part in goal if is_sequence(goal) and len(goal) else [goal]:
            entries = read_entries(part, what)
            target = Grid((self.members,))
            if entries.grid.names == target.names:
                parts.append(LabelledArray(entries.on(target, what)))
            else:
                parts.append(LabelledArray(entries.added_up(self.of_entries(entries.grid, what), target)))
        return sum(parts[1:], parts[0])


def _read_owners(
    declared: Declaration, dialect: Dialect, stated: Statement, own: Declared, owners: _Owners
) -> Addition:
    title, members = stated.title, owners.members
    arrays = reading.labelled_arrays(stated.variables)
    owner = np.concatenate(
        [owners.of_entries(grid_in(array), f"Each variable of {title}") for array in arrays]
    )
    sizes = np.bincount(owner, minlength=len(members.labels))
    if not sizes.all():
        raise ModelError(
            f"Member '{label_text(members.labels[int(np.argmin(sizes))])}' of {title} has no variables."
        )
    by_member = Declared(dialect.take(own.column, np.argsort(owner, kind="stable")))
    goal = owners.totals(stated.goal, f"The objective of {title}")
    block = replace(
        _block(dialect, stated, by_member, goal, len(sizes)), members=Grid((members,)), sizes=sizes
    )
    constraints = [
        replace(c, holders=owners.of_entries(c.grid, f"Constraint '{c.name}' of {title}"))
        for c in reading.read_constraints(dialect, stated.subject_to, stated.name, len(declared.blocks))
    ]
    return Addition(dialect, block, constraints)
