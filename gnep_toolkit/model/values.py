"""The one reader of values for symbols: bounds, starts, parameters and the points of a sweep."""

from collections.abc import Callable, Iterator, Mapping
from math import isfinite, prod

import numpy as np

from gnep_toolkit._support.arguments import is_sequence, numbers
from gnep_toolkit._support.containers import is_series, is_table, labels_of, settled, unlabelled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import quoted, shorten
from gnep_toolkit._support.types import Array, Column, Expression
from gnep_toolkit.model.dialect import Dialect, library_of
from gnep_toolkit.model.dialects import dialect_of
from gnep_toolkit.model.labelled import aligned
from gnep_toolkit.model.symbols import Slots
from gnep_toolkit.model.tables import has_dimensions

Title = Callable[[Slots], str]  # what the value of some slots is called in a message
Pair = tuple[Expression, Expression]


def pairs(value: Expression) -> list[Pair] | None:
    """List the (key, value) pairs of a dict or a list of such pairs; None for anything else."""
    if isinstance(value, Mapping):
        return list(value.items())
    is_listed = (
        is_sequence(value)
        and len(value) > 0
        and all(is_sequence(item) and len(item) == 2 for item in value)
        and all(
            isinstance(key, str) or (library_of(key) and not getattr(key, "is_number", False))
            for key, _ in value
        )
    )
    return [(key, item) for key, item in value] if is_listed else None


def required_pairs(value: Expression, what: str) -> list[Pair]:
    """The same where keys are needed. A Series gives its entries, and a DataFrame its columns."""
    if type(value) is dict:
        return list(value.items())
    value = settled(value)
    if is_series(value) or is_table(value) or (is_sequence(value) and not len(value)):
        return list(value.items()) if hasattr(value, "items") else []
    if (found := pairs(value)) is None:
        raise ModelError(
            f"{what} must be a dict from symbol to value or a list of such pairs, not {quoted(value)}."
        )
    return found


def is_labelled(value: Expression, slots: Slots) -> bool:
    """Tell whether a dict or Series has a label that names one of the symbols."""
    return slots.symbols.knows_any(labels_of(settled(value)) or [])


def _shares(
    value: Expression, slots: Slots, title: Title, may_be_pairs: bool = True
) -> Iterator[tuple[Slots, Expression]]:
    """Follow the labels of a value, and yield each unlabelled part with the slots that it is for."""
    if slots.labelled is not None and value is not None and pairs(value) is None:
        yield slots, aligned(value, slots.labelled, title(slots))
        return
    value = settled(value)
    if is_table(value) and 1 in value.shape:
        lines = [value.iloc[:, 0]] * (value.shape[1] == 1) + [value.iloc[0]] * (value.shape[0] == 1)
        value = next((line for line in lines if is_labelled(line, slots)), value)
    if is_series(value) and is_labelled(value, slots):
        if not value.index.is_unique:
            raise ModelError(f"The label {quoted(value.index[value.index.duplicated()][0])} occurs twice.")
        if (scalars := slots.scalars(list(value.index))) is not None:
            yield scalars, unlabelled(value)
            return
        value = dict(value.items())
    entries = pairs(value) if may_be_pairs or isinstance(value, Mapping) else None
    if entries is None:
        if has_dimensions(value) and len(slots.places) > 1 and slots.symbols.is_tabular:
            raise ModelError(f"{title(slots)} does not say which symbol it is for. Give {{symbol: data}}.")
        yield slots, unlabelled(value)
    for key, item in entries or ():
        yield from _shares(item, slots.part(key), title, may_be_pairs)


def arrangement(given: tuple[int, ...], slots: Slots, what: str, repeats: bool) -> tuple[Array, Array]:
    """Return the places of the slots, and for each the flat position of its value in an array of that shape.

    With `repeats`, a list of one number serves all slots, as a number always does.
    """
    count, size = prod(given), len(slots.places)
    positions = np.arange(count).reshape(given)
    is_vector = count == max(given, default=1)
    if count == 1 and (repeats or size == 1 or len(given) != 1):
        return slots.places, np.broadcast_to(0, size)
    if count == size and (is_vector or slots.any_matrix or slots.labelled):
        return slots.places, positions.ravel(
            "F" if slots.any_matrix == "by columns" and not is_vector else "C"
        )
    for grid in slots.grids:
        # A column may fit only the last axis.
        readings = [positions, positions.squeeze()] if count > 1 else []
        for reading in readings:
            if reading.ndim <= grid.ndim and all(
                a in (1, b) for a, b in zip(reading.shape[::-1], grid.shape[::-1])
            ):
                return grid.ravel(), np.broadcast_to(reading, grid.shape).ravel()
    if is_vector and not slots.grids:
        needed = f"there are {size} {slots.kind}s" if size > 1 else "one value is needed"
        raise ModelError(f"{what} has length {count}, but {needed}.")
    shape = slots.grids[0].shape if slots.grids else (size,)
    hint = " For one value in each row, give a column." if given == shape[:1] else ""
    raise ModelError(f"{what} has shape {given}, but the symbols have shape {shape}.{hint}")


def as_numbers(value: Expression, what: str) -> Array:
    """Convert to a float array. Constants of a symbolic library are numbers too."""
    dialect = dialect_of(value)
    if dialect is None:
        return numbers(value, what)
    column, shape = _column(dialect, value, what)
    if dialect.size(dialect.free_symbols(column)):
        raise ModelError(f"{what} must be real numbers, not {quoted(value)}.")
    return dialect.values(column).reshape(shape)


def _column(dialect: Dialect, value: Expression, what: str) -> tuple[Column, tuple[int, ...]]:
    """Flatten an expression, and return a shape that tells a column from a row."""
    column, shape = dialect.column(value, what)
    own = getattr(value, "shape", ())
    return column, tuple(map(int, own)) if len(own) == 2 and prod(own) == dialect.size(column) else shape


def _is_plain(value: Expression, slots: Slots) -> bool:
    """Tell whether a value is a finite float or a flat array of them that fits, as in a loop of solves."""
    if isinstance(value, float):
        return isfinite(value)
    is_flat = type(value) is np.ndarray and value.dtype == float and value.shape == slots.places.shape
    return is_flat and slots.labelled is None and isfinite(np.add.reduce(value))


def fill(target: Array, value: Expression, slots: Slots, title: Title, repeats: bool = False) -> None:
    """Write finite numbers into `target`, which has an entry for each symbol of the table."""
    if _is_plain(value, slots):
        target[slots.places] = value
        return
    for part, item in _shares(value, slots, title):
        what = title(part)
        array = as_numbers(item, what)
        places, positions = arrangement(array.shape, part, what, repeats)
        if not (is_finite := np.isfinite(array.ravel()[positions])).all():
            k = int(np.argmin(is_finite))
            entry = f"{what}[{positions[k]}]" if array.size > 1 else what
            name, number = slots.symbols.names[places[k]], array.ravel()[positions[k]]
            raise ModelError(f"{entry} must be finite, but gives {name} the value {number}.")
        target[places] = array.ravel()[positions]


def read_values(value: Expression, slots: Slots, what: str) -> Array:
    """Read one finite number for every slot."""
    values = np.full(len(slots.symbols), np.nan)
    fill(values, value, slots, lambda _: what)
    if (is_missing := np.isnan(values[slots.places])).any():
        raise ModelError(f"{what} leaves out {slots.symbols.names[slots.places[np.argmax(is_missing)]]}.")
    return values[slots.places]


def _with_absent(value: Expression, absent: float) -> Expression:
    """None, a masked entry and pandas' NA stand for no bound."""
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), absent)
    if is_sequence(value):
        return [_with_absent(entry, absent) for entry in value]
    return absent if value is None or type(value).__name__ == "NAType" else value


def _names_slots(value: Expression, slots: Slots) -> bool:
    """Tell (variable, bound) pairs from the rows of a matrix of parameters."""
    return slots.symbols.knows_any([key for key, _ in pairs(value) or ()])


def read_bound(
    value: Expression,
    slots: Slots,
    side: str,
    owner: str,
    dialect: Dialect | None = None,
    default: Array | None = None,
) -> tuple[Array, Column | None]:
    """Return a bound's numbers, and its expression if it holds symbols. Only a `dialect` allows those.

    The slots for which nothing is given get their `default`, or no bound.
    """
    absent = -np.inf if side == "lower" else np.inf
    what = f"The {side} bound of {owner}"
    values = np.full(len(slots.symbols), absent)
    if default is not None:
        values[slots.places] = default
    if value is None:
        return values[slots.places], None
    columns: list[Column] = []
    sources = np.full(len(values), -1)  # in those columns, end to end
    for part, item in _shares(value, slots, lambda _: what, _names_slots(value, slots)):
        item = _with_absent(item, absent)
        if dialect is not None and library_of(item) == dialect.name:
            column, shape = _column(dialect, item, what)
            if dialect.size(dialect.free_symbols(column)):
                places, positions = arrangement(shape, part, what, repeats=True)
                sources[places] = positions + sum(map(dialect.size, columns))
                values[places] = absent
                columns.append(column)
                continue
        elif dialect is not None and library_of(item) is not None:
            dialect.column(item, what)  # which refuses the symbols of another library
        array = as_numbers(item, what)
        if np.isnan(array).any():
            raise ModelError(f"{what} holds NaN. Use None or infinity for no bound.")
        places, positions = arrangement(array.shape, part, what, repeats=True)
        values[places] = array.ravel()[positions]
    if dialect is None or not columns:
        return values[slots.places], None
    padded = dialect.stack([*columns, dialect.column(absent, what)[0]])
    return values[slots.places], dialect.take(padded, sources[slots.places] % dialect.size(padded))


def require_assumed_signs(values: Array, slots: Slots) -> None:
    """Refuse values against their symbols' assumptions, on which SymPy has simplified the model."""
    if not slots.symbols.has_sign_limits:
        return
    least, most = slots.symbols.sign_limits(slots.places)
    if (wrong := np.flatnonzero((values < least) | (values > most))).size:
        name, value = slots.symbols.names[slots.places[wrong[0]]], values[wrong[0]]
        raise ModelError(
            f"Parameter {shorten(name)} is given the value {value:g}, but its symbol is assumed not to be "
            f"{'negative' if value < 0 else 'positive'}. SymPy may have simplified the model by that."
        )
