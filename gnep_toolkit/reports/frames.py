"""Results as pandas objects."""

from collections.abc import Hashable

import numpy as np

from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.types import Array, DataFrame, Values
from gnep_toolkit.driver.result import Result
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.model.grids import Grid


def with_labels(
    values: Values, grid: Grid | None, name: str | None = None, rows: Array | None = None
) -> Values:
    """Return a Series if the values are those of a grid, or of some of its `rows`; otherwise the values."""
    if grid is None or not grid.is_tabular or np.size(values) != (grid.size if rows is None else len(rows)):
        return values
    index = grid.index() if rows is None else grid.index()[rows]
    return optional("pandas", "tables").Series(np.ravel(values), index, name=name)


def with_both_labels(values: Values, rows: Grid | None, columns: Grid | None) -> Values:
    """Label a matrix. It is a Series if only one side has labels and the other is a scalar."""
    if (
        rows
        and rows.is_tabular
        and columns
        and columns.is_tabular
        and np.size(values) == rows.size * columns.size
    ):
        table = np.reshape(values, (rows.size, columns.size))
        return optional("pandas", "tables").DataFrame(table, rows.index(), columns.index())
    return with_labels(values, rows if rows and rows.is_tabular else columns)


def variables_frame(result: Result) -> DataFrame:
    """Return a row for each variable."""
    pandas = optional("pandas", "tables")
    declaration = result.declaration
    expressions = None if declaration.callbacks else result.compiled.expressions
    model = DeclaredModel(declaration, expressions, result.parameters)
    columns = {"value": result.outcome.x.copy(), "lower": model.lower, "upper": model.upper}
    if declaration.is_game:
        names = np.array(list(declaration.player_names), dtype=object)
        names[~declaration.is_chooser] = None
        columns["player"] = names[declaration.owner]
    else:
        columns["F"] = result.declared.goals.copy()
    table = pandas.DataFrame(columns)
    if declaration.symbols.is_tabular:
        table = table.join(_labels(result, set(columns)))
    return table.set_axis(pandas.Index(declaration.symbols.names[: declaration.size], name="variable"))


def _labels(result: Result, taken: set[str]) -> DataFrame:
    """Return the symbol of each labelled variable, and a column for each dimension."""
    pandas = optional("pandas", "tables")
    symbols = result.declaration.symbols
    parts = []
    for source, places in symbols.labelled_places():
        part: dict[Hashable, object] = {"symbol": source.symbol.name()}
        for dimension in map(source.grid.__getitem__, source.grid.levels):
            name = dimension.name
            while name in taken or name == "symbol":
                name = f"{name}'"
            part[name] = dimension.labels.take(source.grid.coordinates(dimension.name)).astype(object)
        parts.append(pandas.DataFrame(part, places)[(places >= 0) & (places < symbols.variables)])
    return pandas.concat([part for part in parts if len(part)] or [pandas.DataFrame()])
