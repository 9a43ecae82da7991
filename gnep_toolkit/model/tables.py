"""Reading the indexes and tables of pandas and xarray onto grids."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.containers import is_series, is_table
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import Array, Expression, Index
from gnep_toolkit.model.grids import Dimension, Grid, Origin, label_text


class Data(NamedTuple):
    """One value for each entry of a grid."""

    grid: Grid
    values: Array


def has_dimensions(value: object) -> bool:
    """Tell whether `value` is a Series, a DataFrame or a DataArray."""
    return hasattr(value, "iloc") or (hasattr(value, "dims") and hasattr(value, "indexes"))


def title_of(value: Expression) -> str:
    """Say what some data are called in a message."""
    name = None if is_table(value) else getattr(value, "name", None)
    return f"The {type(value).__name__}" + (f" '{name}'" if isinstance(name, str) else "")


def read_dimension(index: Index, what: str, origin: Origin) -> Dimension:
    """Read a named index of distinct labels."""
    if not isinstance(index, optional("pandas", "tables").Index):
        raise ModelError(f"{what} must be a pandas Index with a name, not {quoted(index)}.")
    if index.nlevels > 1 and index.name is None:
        return _sparse_set(index, what, origin)
    name = _require_name(index.name, index, what)
    index = index.to_flat_index().rename(name)
    if index.hasnans:
        raise ModelError(f"{what} has NaN as a label of '{name}'.")
    if not index.is_unique:
        raise ModelError(
            f"{what} has the label '{label_text(index[index.duplicated()][0])}' twice in '{name}'."
        )
    return Dimension(name, index, origin)


def _sparse_set(index: Index, what: str, origin: Origin) -> Dimension:
    for name, level, codes in zip(index.names, index.levels, index.codes):
        _require_name(name, level, what)
        if (codes < 0).any():
            raise ModelError(f"{what} has NaN as a label of '{name}'.")
    if not index.is_unique:
        raise ModelError(
            f"{what} has the labels [{', '.join(map(label_text, index[index.duplicated()][0]))}] twice."
        )
    return Dimension(tuple(index.names), index, origin)


def _require_name(name: Hashable, labels: Index, what: str) -> Hashable:
    if name is None:
        first = f" (it begins with '{label_text(labels[0])}')" if len(labels) else ""
        raise ModelError(f"{what} has an unnamed index{first}. Give it the name of its dimension.")
    return name


def grid_of(dimensions: list[Dimension], what: str) -> Grid:
    """Refuse two dimensions of one name."""
    grid = Grid(tuple(dimensions))
    if repeated := [name for name in grid.levels if grid.levels.count(name) > 1]:
        raise ModelError(f"{what} has the dimension '{repeated[0]}' twice. Rename one of them.")
    return grid


def _read_axis(index: Index, what: str) -> tuple[list[Dimension], Array | slice]:
    """Return the dimensions of a table's rows or columns, and the order that makes those a grid."""
    if index.nlevels == 1 or index.name is not None:
        return [read_dimension(index, what, Origin.DATA)], slice(None)
    members = _sparse_set(index.remove_unused_levels(), what, Origin.DATA)
    grid = Grid(tuple(read_dimension(level, what, Origin.DATA) for level in members.labels.levels))
    if grid.size > len(index):
        return [members], slice(None)
    return list(grid.dimensions), np.argsort(np.ravel_multi_index(members.labels.codes, grid.shape))


def read_table(value: Expression, what: str) -> Data:
    """Read a Series, a DataFrame or a DataArray, whatever its entries are."""
    if is_series(value) or is_table(value):
        indexes = value.axes
    elif bare := [name for name in value.dims if name not in value.indexes]:
        raise ModelError(f"{what} has no labels for its dimension '{bare[0]}'.")
    else:
        indexes = [value.indexes[name] for name in value.dims]
    values = np.asarray(value)
    dimensions = []
    for axis, index in enumerate(indexes):
        more, order = _read_axis(index, what)
        dimensions += more
        values = values[(slice(None),) * axis + (order,)]
    data = Data(grid_of(dimensions, what), values.ravel())
    if (is_missing := optional("pandas", "tables").isna(data.values)).any():
        raise ModelError(f"{what} holds NaN at [{data.grid.label(int(np.argmax(is_missing)))}].")
    return data


def read_numbers(value: Expression, what: str) -> Data:
    """Read a number, or numbers with labels."""
    if has_dimensions(value):
        grid, values = read_table(value, what)
        if values.dtype.kind in "mM":
            raise ModelError(f"{what} holds dates or durations, where numbers are needed.")
        return Data(grid, numbers(values, what))
    if isinstance(value, np.timedelta64 | np.datetime64):
        raise ModelError(f"{what} is a date or a duration, where a number is needed.")
    array = numbers(value, what)
    if array.ndim:
        raise ModelError(
            f"{what} has no labels, and nothing is read by position. Make it a Series or a DataFrame with "
            "named indexes. A DataArray goes on the right of an operator."
        )
    if np.isnan(array):
        raise ModelError(f"{what} is NaN.")
    return Data(Grid(), array.reshape(1))
