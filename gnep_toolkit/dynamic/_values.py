"""Values that may vary by stage. Each stage is read by the rules of any other value."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.containers import is_series, is_table, settled, unlabelled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.model.symbols import Slots
from gnep_toolkit.model.values import arrangement, as_numbers, is_labelled, pairs


class AtStages(NamedTuple):
    """A relation with the stages at which it holds."""

    stages: tuple[int, ...]
    relation: Expression


def at(stages: int | Iterable[int], relation: Expression) -> object:
    """Make a constraint of a `DynamicGame` hold at some stages only.

    Parameters
    ----------
    stages : int or sequence of int
        Negative ones count from the last stage at which the row could hold. So ``at(-1, v == 0)`` is a
        terminal constraint on a state, and on an input it limits the last one.
    relation : relation or sequence of relations

    Returns
    -------
    object
        For ``subject_to=`` and `DynamicGame.add_shared`.
    """
    listed = tuple(stages) if isinstance(stages, Iterable) else (stages,)
    if not listed or not all(isinstance(k, int | np.integer) and not isinstance(k, bool) for k in listed):
        raise ModelError(f"The stages must be one or more whole numbers, not {quoted(stages)}.")
    return AtStages(tuple(map(int, listed)), relation)


def without_stages(constraint: Expression) -> tuple[Expression, tuple[int, ...] | None]:
    """Return a constraint's relation, and its stages if it has any."""
    if isinstance(constraint, AtStages):
        return constraint.relation, constraint.stages
    if is_sequence(constraint) and any(isinstance(row, AtStages) for row in constraint):
        raise ModelError("at(...) is a constraint of its own. Do not list it among the rows of another.")
    return constraint, None


def by_stage(value: Expression, slots: Slots, stages: int, what: str, first: int | None = None) -> Array:
    """Return a row for each stage, and a column for each slot. With `first`, the value may be a forecast."""
    table = np.full((stages, len(slots.symbols)), np.nan)
    _fill(table, value, slots, what, first)
    table = table[:, slots.places]
    if (is_missing := np.isnan(table[0])).any():
        raise ModelError(f"{what} leaves out {slots.symbols.names[slots.places[np.argmax(is_missing)]]}.")
    return table


def _fill(table: Array, value: Expression, slots: Slots, what: str, first: int | None) -> None:
    value = settled(value)
    if is_table(value) and slots.symbols.knows_any(list(value.index)):
        value = value.T
    is_named = is_table(value) and slots.symbols.knows_any(list(value.columns))
    if is_named or (is_series(value) and is_labelled(value, slots)):
        value = list(value.items()) if is_series(value) else [(k, v.to_numpy()) for k, v in value.items()]
        entries = value
    else:
        entries = pairs(value)
    if entries is not None:
        for key, item in entries:
            _fill(table, item, slots.part(key), what, first)
        return
    array, stages = as_numbers(unlabelled(value), what), len(table)
    if not np.isfinite(array).all():
        raise ModelError(f"{what} must be finite.")
    if array.size in (1, len(slots.places)):
        array = array[None]
    elif first is not None and len(array) > stages:
        if len(array) < first + stages:
            raise ModelError(f"{what} is a forecast of {len(array)} rows, but {first + stages} are needed.")
        array = array[first : first + stages]
    if len(array) not in (1, stages) or array[0].size not in (
        1 if len(array) == 1 else -1,
        len(slots.places),
    ):
        raise ModelError(
            f"{what} has shape {np.shape(unlabelled(value))}. Give {len(slots.places)} entries, or {stages} "
            "rows of them: one for each stage."
        )
    places, positions = arrangement(array.shape[1:], slots, what, repeats=True)
    table[:, places] = array.reshape(len(array), -1)[:, positions]
