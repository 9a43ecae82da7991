"""Reading `x0` and `parameters`."""

from typing import Any, NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.layout import Layout
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.symbols import is_assignment
from gnep_toolkit.solvers.scaling import Scales


class Start(NamedTuple):
    """Variables, and for a warm start the multipliers in the order of the layout, and the scales."""

    x: Array
    multipliers: Array | None = None
    scales: Scales | None = None


def read_point(declaration: Declaration, x: Any, what: str = "x0") -> Array:
    """Read a number, a flat vector, values by symbol (0 for those left out), or a solution."""
    point = np.zeros(declaration.size)
    if is_assignment(x):
        declaration.symbols.fill(point, x, "variable")
    elif x is not None:
        values = numbers(x.x if hasattr(x, "success") else x, what)
        if values.ndim and values.size != len(point):
            raise ModelError(f"{what} has length {values.size}, but the model has {len(point)} variables.")
        point[:] = values.ravel()
        if not np.isfinite(point).all():
            k = int(np.argmin(np.isfinite(point)))
            raise ModelError(f"{what}[{k}], the value of {declaration.symbols.names[k]}, is {point[k]}.")
    return point


def read_start(layout: Layout, x0: Any) -> Start:
    """Read `x0`. An earlier solution lends its multipliers if it has the same constraints."""
    if isinstance(x0, Start):
        return x0
    x, earlier = read_point(layout.declaration, x0), getattr(x0, "_outcome", None)
    if earlier is None:
        return Start(x)
    if x0._layout is layout:
        return Start(x, earlier.multipliers, earlier.scales if x0.success else None)
    if not np.array_equal(x0._layout.declaration.first_row, layout.declaration.first_row):
        return Start(x)
    if np.array_equal(x0._layout.row, layout.row):
        return Start(x, earlier.multipliers)
    # Between common and separate multipliers: take each row's mean.
    rows, count = x0._layout.row[: -2 * len(x)], len(layout.declaration.equality)
    mean = np.bincount(rows, earlier.multipliers[: len(rows)], count) / np.bincount(rows, minlength=count)
    return Start(
        x, np.concatenate([mean[layout.row[: layout.first_bound]], earlier.multipliers[len(rows) :]])
    )


def read_parameters(declaration: Declaration, parameters: Any) -> Array:
    """Return the flat values of all parameters, with those given in place of the declared ones."""
    values = declaration.parameter_values.copy()
    if parameters is not None:
        declaration.symbols.fill(values, parameters, "parameter")
    return values
