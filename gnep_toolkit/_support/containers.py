"""The containers in which users hold things: dicts, their views, pandas and xarray."""

from collections.abc import Hashable, ItemsView, Iterator, KeysView, Mapping, ValuesView

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Expression


def is_table(value: object) -> bool:
    """Tell whether `value` is a pandas DataFrame, without importing pandas."""
    return hasattr(value, "iloc") and hasattr(value, "columns")


def is_series(value: object) -> bool:
    """The same for a Series."""
    return hasattr(value, "iloc") and not is_table(value)


def is_wrapped_array(value: object) -> bool:
    """The same for any array of pandas or xarray."""
    return hasattr(value, "to_numpy") and not isinstance(value, ca.DM | ca.SX | ca.MX)


def settled(value: Expression) -> Expression:
    """Return what can be read twice. A vector of xarray becomes a Series."""
    if isinstance(value, Iterator | KeysView | ValuesView | ItemsView):
        return list(value)
    if hasattr(value, "to_pandas") and getattr(value, "ndim", None) == 1:
        return value.to_pandas()
    return value


def labels_of(value: Expression) -> list[Hashable] | None:
    """Return the keys of a dict or the index of a Series."""
    return list(value.keys()) if isinstance(value, Mapping) or is_series(value) else None


def unlabelled(value: Expression) -> Expression:
    """Return the contents in their order, as a list or an array."""
    value = settled(value)
    if isinstance(value, Mapping):
        return list(value.values())
    return np.asarray(value) if is_wrapped_array(value) else value
