"""Finding the multipliers of a named constraint or bound."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import ModelError, UnknownName, listing, unknown
from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.layout import COMMON, Layout, carriers_of, constraint_of, weights_of
from gnep_toolkit.model.grids import Grid
from gnep_toolkit.model.names import bracketings


class Selection(NamedTuple):
    """The answer is `factor * multipliers[entries]`, in `shape`. They are the `rows` of `grid`, or all."""

    entries: Array
    shape: tuple[int, ...]
    factor: float = 1.0
    grid: Grid | None = None
    rows: Array | None = None


def select(layout: Layout, name: str, player: str | None) -> Selection:
    """Look up a constraint, one of its rows such as ``cap[2]``, or a bound such as ``x.lower``."""
    declaration = layout.declaration
    holder = None if player is None else declaration.players(player)
    numbers = [k for k, constraint in enumerate(declaration.constraints) if constraint.name == name]
    if numbers:
        return _of_constraint(layout, numbers, player, holder)
    stem, _, side = str(name).rpartition(".")
    if side in ("lower", "upper"):
        among = (
            slice(0, declaration.size)
            if holder is None or np.ndim(holder)
            else declaration.variables_of(holder)
        )
        found, shape = declaration.symbols.named(stem, "variable", among)
        entries = layout.first_bound + (side == "upper") * declaration.size + found
        return Selection(entries, shape, grid=declaration.symbols.grid_of(stem))
    known = [constraint.name for constraint in declaration.constraints]
    for stem, label in bracketings(str(name)):
        if stem in known or stem.endswith((".lower", ".upper")):
            whole = select(layout, stem, player)
            if len(place := _places_called(whole, label)):
                return Selection(whole.entries[place], (), whole.factor)
    raise unknown("constraint", name, known)


def _places_called(whole: Selection, label: str) -> Array:
    rows = np.arange(len(whole.entries)) if whole.rows is None else whole.rows
    if whole.grid is not None:
        return np.flatnonzero(rows == whole.grid.find(label))
    return np.flatnonzero(rows == (int(label) if label.isdecimal() else None))


def _of_constraint(
    layout: Layout, numbers: list[int], player: str | None, holder: int | Array | None
) -> Selection:
    declaration = layout.declaration
    name = declaration.constraints[numbers[0]].name
    role = declaration.role_of(declaration.constraints[numbers[0]])
    if role == "market":
        raise ModelError(f"'{name}' is a market, and has no multiplier. Index the solution with its price.")
    if declaration.role_of(declaration.constraints[numbers[-1]]) == "state":
        if holder is None or np.ndim(holder):
            raise ModelError(f"Each player has multipliers of its own for '{name}'. Name one with player=.")
        is_named = np.isin(constraint_of(declaration, layout.row[layout.of_rows]), numbers)
        entries = layout.of_rows[is_named & (layout.player[layout.of_rows] == holder)]
        return Selection(entries[np.argsort(layout.row[entries])], entries.shape)
    carriers = [carriers_of(declaration, k) for k in numbers]
    if holder is not None:
        numbers = [k for k, own in zip(numbers, carriers) if np.isin(holder, own).all()]
        if not numbers:
            raise UnknownName(f"Player '{player}' does not carry constraint '{name}'.")
    constraint = declaration.constraints[numbers[0]]
    first, last = declaration.first_row[numbers[0] :][:2]
    rows = layout.row[layout.of_rows]
    entries = layout.of_rows[(rows >= first) & (rows < last)]
    is_common = bool((layout.player[entries] == COMMON).all())
    if holder is None and (len(numbers) > 1 or len(entries) > constraint.size):
        names = listing(repr(declaration.player_names[k]) for own in carriers for k in own)
        raise ModelError(
            f"Each carrier of '{name}' has a multiplier of its own. Name one with player=: {names}."
        )
    if holder is not None and not is_common:
        entries = entries[np.isin(layout.player[entries], holder)]
    if constraint.holders is not None:
        entries = entries[np.argsort(layout.row[entries])]
        return Selection(entries, entries.shape, grid=constraint.grid, rows=layout.row[entries] - first)
    entries = entries[np.lexsort((layout.row[entries], layout.player[entries]))]
    if is_common and holder is not None:
        return Selection(
            entries,
            constraint.shape,
            1 / weights_of(declaration, numbers[0])[np.ravel(holder)[0]],
            constraint.grid,
        )
    if constraint.block is None:
        return Selection(entries, (*getattr(holder, "shape", ()), *constraint.shape), grid=constraint.grid)
    is_member = len(entries) < constraint.size
    return Selection(entries, constraint.shape[1:] if is_member else constraint.shape, grid=constraint.grid)
