"""Making labelled symbols."""

import casadi as ca

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Index
from gnep_toolkit.model.contents import Contents, Source
from gnep_toolkit.model.grids import Dimension, Origin, label_text
from gnep_toolkit.model.labelled import LabelledArray
from gnep_toolkit.model.reading import read_name
from gnep_toolkit.model.tables import grid_of, read_dimension


def indexed(name: str, *indexes: Index) -> LabelledArray:
    """Make a symbol for each combination of labels. They serve as variables, prices or parameters.

    Parameters
    ----------
    name : str
        Reports call an entry ``name[label, label]``.
    *indexes : pandas.Index
        The dimensions. Each has a name and distinct labels. Without any, the symbol is a scalar.
        A MultiIndex with named levels is a sparse set: only its members get symbols.

    Returns
    -------
    LabelledArray

    Examples
    --------
    >>> import pandas as pd
    >>> from gnep_toolkit import MCP
    >>> target = pd.Series({"north": 2.0, "south": -1.0}).rename_axis("bus")
    >>> x = indexed("x", target.index)
    >>> MCP(x, x - target).solve()[x].to_dict()
    {'north': 2.0, 'south': 0.0}
    """
    what = f"Symbol '{read_name(name, 'a symbol')}'"
    dimensions = [read_dimension(index, f"An index of symbol '{name}'", Origin.SYMBOLS) for index in indexes]
    for dimension in dimensions:
        if not len(dimension.labels):
            raise ModelError(f"{what} has no entries, as its index '{dimension.name}' is empty.")
        _require_distinct_texts(dimension, what)
    grid = grid_of(dimensions, what)
    symbol = ca.MX.sym(name, grid.size)
    return LabelledArray(Contents(grid, symbol, None, {hash(symbol): Source(symbol, grid)}))


def _require_distinct_texts(dimension: Dimension, what: str) -> None:
    """Names in reports and files could not tell 1 from "1"."""
    if not dimension.is_sparse and dimension.labels.inferred_type.startswith("mixed"):
        texts = dimension.labels.map(label_text)
        if not texts.is_unique:
            raise ModelError(
                f"{what} has two labels in '{dimension.name}' that read '{texts[texts.duplicated()][0]}'."
            )
