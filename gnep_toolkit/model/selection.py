"""Which entries of a grid `sel` picks. It follows pandas and xarray."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Array
from gnep_toolkit.model.grids import Dimension, Grid, Origin
from gnep_toolkit.model.tables import Data, has_dimensions, read_dimension, read_table, title_of


def selection(grid: Grid, indexers: Mapping[Any, Any]) -> tuple[Grid, Array]:
    """Return the grid of `sel`, and the place of each of its entries in the old one."""
    for name in indexers:
        grid[name]  # which refuses an unknown one
    choices = {}
    for dimension in grid.dimensions:
        if dimension.name in indexers:
            choices[dimension.name] = _choice(dimension, indexers[dimension.name])
        elif levels := {name: indexers[name] for name in dimension.levels if name in indexers}:
            choices[dimension.name] = _members(dimension, levels)
        else:
            choices[dimension.name] = Data(Grid((dimension,)), np.arange(len(dimension.labels)))
    target = Grid()
    for choice in choices.values():
        target = target.joined(choice.grid)
    along = [
        choice.grid.spread(choice.values, target, f"The choice of '{name}'")
        for name, choice in choices.items()
    ]
    return target, np.ravel_multi_index(along, grid.shape) if along else np.zeros(1, dtype=np.intp)


def _choice(dimension: Dimension, indexer: Any) -> Data:
    """Return the dimensions that take the place of this one, with the position that each entry picks."""
    what = f"The choice of '{dimension.name}'"
    is_table, has_truths = has_dimensions(indexer), dimension.labels.inferred_type == "boolean"
    if is_table:
        grid, labels = read_table(indexer, title_of(indexer))
        if labels.dtype != bool or has_truths:
            return Data(grid, dimension.positions(labels, title_of(indexer)))
        positions = np.flatnonzero(grid.spread(labels, Grid((dimension,)), title_of(indexer)))
    elif isinstance(indexer, slice) or _is_period(dimension, indexer):
        positions = _sliced(dimension, indexer, what)
    elif isinstance(indexer, Hashable) and not isinstance(indexer, range):
        return Data(Grid(), dimension.positions([indexer], what))
    elif len(listed := list(indexer)) and isinstance(listed[0], bool | np.bool_) and not has_truths:
        raise ModelError(f"{what} is a mask without labels. Make it a Series.")
    else:
        positions = dimension.positions(listed, what)
    if not len(positions):
        raise ModelError(f"{what} leaves no label.")
    # A list may come in any order, and the result keeps that of the list.
    chosen = read_dimension(dimension.labels[positions].rename(dimension.name), what, Origin.CHOSEN)
    return Data(Grid((chosen,)), positions)


def _sliced(dimension: Dimension, indexer: slice | str, what: str) -> Array:
    labels = dimension.labels
    try:
        if isinstance(indexer, str):
            return np.asarray(np.arange(len(labels))[labels.get_loc(indexer)])
        return np.asarray(
            np.arange(len(labels))[labels.slice_indexer(indexer.start, indexer.stop, indexer.step)]
        )
    except (KeyError, TypeError, ValueError):
        raise ModelError(f"{what} is {indexer}, whose ends are not among its labels.") from None


def _is_period(dimension: Dimension, indexer: Any) -> bool:
    """Text that is coarser than an index of times, as a date among hours is, picks the whole period."""
    if not isinstance(indexer, str) or dimension.labels.inferred_type not in ("datetime64", "period"):
        return False
    try:
        return not isinstance(dimension.labels.get_loc(indexer), int | np.integer)
    except (KeyError, TypeError, ValueError):
        return False


def _members(dimension: Dimension, indexers: Mapping[Hashable, Any]) -> Data:
    """Keep the members of a sparse set whose labels are chosen. A single label drops its level."""
    whole, is_kept, dropped = Grid((dimension,)), np.ones(len(dimension.labels), dtype=bool), []
    for name, indexer in indexers.items():
        level = whole[name]
        choice = _choice(level, indexer)
        if choice.grid.names not in ((), (name,)) or (
            has_dimensions(indexer) and np.asarray(indexer).dtype != bool
        ):
            raise ModelError(f"'{name}' is a level of a sparse set, so it cannot be looked up by a table.")
        is_kept &= np.isin(whole.coordinates(name), choice.values)
        dropped += [name] * (not choice.grid.names)
    positions = np.flatnonzero(is_kept)
    if not len(positions):
        raise ModelError(f"No member of {dimension.name} has the chosen labels.")
    kept = Grid((dimension._replace(labels=dimension.labels[positions]),))
    return Data(kept.without(dropped), positions)
