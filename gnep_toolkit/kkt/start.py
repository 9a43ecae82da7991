"""Reading `x0` and `parameters`."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.containers import is_series
from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.layout import Layout
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.symbols import Slots
from gnep_toolkit.model.values import fill, require_assumed_signs, required_pairs
from gnep_toolkit.solvers.scaling import Scales


class Start(NamedTuple):
    """Variables, and for a warm start the multipliers and the scales.

    The multipliers are in the order of `layout`, or without one in that of the model being solved.
    """

    x: Array
    multipliers: Array | None = None
    scales: Scales | None = None
    layout: Layout | None = None


def read_point(declaration: Declaration, x: object, what: str = "x0") -> Array:
    """Read a number, a flat vector, values by symbol (0 for those left out), or a solution."""
    symbols = declaration.symbols
    point = np.zeros(declaration.size + len(declaration.parameter_values))

    def title(part: Slots) -> str:
        return what if part is everything else f"The value of variable {part.label}"

    if x is not None:
        everything = symbols.all_variables
        is_result = hasattr(x, "success") and not is_series(x)
        fill(point, getattr(x, "x", x) if is_result else x, everything, title)
    return point[: declaration.size]


def read_start(layout: Layout, x0: object) -> Start:
    """Read `x0`. The start from an earlier solve lends its multipliers if it has the same constraints."""
    if not isinstance(x0, Start):
        return Start(read_point(layout.declaration, x0))
    earlier, multipliers = x0.layout, x0.multipliers
    if earlier is None or multipliers is None:
        return x0
    x = read_point(layout.declaration, x0.x)
    if earlier is layout:
        return Start(x, multipliers, x0.scales)
    if not np.array_equal(earlier.declaration.first_row, layout.declaration.first_row):
        return Start(x)
    if np.array_equal(earlier.row, layout.row):
        return Start(x, multipliers)
    # Between common and separate multipliers: take each row's mean.
    rows = earlier.row[earlier.of_rows]
    count = len(layout.declaration.equality)
    mean = np.bincount(rows, multipliers[earlier.of_rows], count) / np.bincount(rows, minlength=count)
    lent = np.append(np.zeros(layout.first_bound), multipliers[earlier.first_bound :])
    lent[layout.of_rows] = mean[layout.row[layout.of_rows]]
    return Start(x, lent)


def read_parameters(declaration: Declaration, parameters: object) -> Array:
    """Return the flat values of all parameters, with those given in place of the declared ones."""
    if parameters is None:
        return declaration.parameter_values.copy()
    values = np.concatenate([np.zeros(declaration.size), declaration.parameter_values])
    for key, value in required_pairs(parameters, "The parameter values"):
        slots = declaration.symbols.parameter_slots(key)
        fill(values, value, slots, lambda part: f"The value of parameter {part.label}")
        require_assumed_signs(values[slots.places], slots)
    return values[declaration.size :]
