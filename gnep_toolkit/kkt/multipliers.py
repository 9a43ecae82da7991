"""Finding the multipliers of a named constraint or bound."""

import re
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import ModelError, UnknownName, listing, unknown
from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.layout import COMMON, Layout, carriers_of, weights_of


class Selection(NamedTuple):
    """The answer is `factor * multipliers[entries]`, in `shape`."""

    entries: Array
    shape: tuple[int, ...]
    factor: float = 1.0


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
        return Selection(layout.first_bound + (side == "upper") * declaration.size + found, shape)
    if (match := re.fullmatch(r"(.+)\[(\d+)\]", str(name))) is not None:
        whole = select(layout, match[1], player)
        if int(match[2]) < len(whole.entries):
            return Selection(whole.entries[[int(match[2])]], (), whole.factor)
    raise unknown("constraint", name, (constraint.name for constraint in declaration.constraints))


def _of_constraint(
    layout: Layout, numbers: list[int], player: str | None, holder: int | Array | None
) -> Selection:
    declaration = layout.declaration
    name = declaration.constraints[numbers[0]].name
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
    entries = entries[np.lexsort((layout.row[entries], layout.player[entries]))]
    if is_common and holder is not None:
        return Selection(
            entries, constraint.shape, 1 / weights_of(declaration, numbers[0])[np.ravel(holder)[0]]
        )
    if constraint.block is None:
        return Selection(entries, (*getattr(holder, "shape", ()), *constraint.shape))
    is_member = len(entries) < constraint.size
    return Selection(entries, constraint.shape[1:] if is_member else constraint.shape)
