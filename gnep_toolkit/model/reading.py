"""Checks at the entrance: from the arguments of a model to the parts of its declaration."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import is_sequence, numbers
from gnep_toolkit._support.errors import ModelError, shorten
from gnep_toolkit._support.types import Array, Column, Expression
from gnep_toolkit.model.declaration import Block, Constraint
from gnep_toolkit.model.dialect import Dialect, Numbering, Relation
from gnep_toolkit.model.dialects import dialect_of


class Bounds(NamedTuple):
    """Bounds as the user gave them: numbers, arrays, expressions in the parameters, or None."""

    lower: Expression
    upper: Expression


class Claims:
    """Remembers who has declared each symbol."""

    def __init__(self) -> None:
        self._numbering: Numbering | None = None
        self._holders: list[str] = []
        self._holder_of = np.zeros(0, dtype=np.intp)  # by the number of a symbol; -1 for none
        self._unindexed: list[tuple[Column, str]] = []

    def _numbers(self, dialect: Dialect, symbols: Column) -> Array:
        self._numbering = self._numbering or dialect.numbering()
        numbers = self._numbering.of(symbols)
        if (missing := numbers.max() + 1 - len(self._holder_of)) > 0:
            self._holder_of = np.append(self._holder_of, np.full(max(missing, len(self._holder_of)), -1))
        return numbers

    def check(self, dialect: Dialect, symbols: Column, holder: str) -> None:
        """Refuse symbols that are repeated or already taken."""
        if not self._holders and not self._unindexed:
            self._numbering = None  # a refused first part does not decide the library
            if dialect.surely_distinct(symbols):
                return  # a single large family is never indexed
        while self._unindexed:
            column, earlier = self._unindexed.pop()
            numbers = self._numbers(dialect, column)
            self._holder_of[numbers] = len(self._holders)
            self._holders.append(earlier)
        numbers = self._numbers(dialect, symbols)
        if (taken := np.flatnonzero(self._holder_of[numbers] >= 0)).size:
            name, earlier = (
                dialect.names(symbols)[taken[0]],
                self._holders[self._holder_of[numbers[taken[0]]]],
            )
            raise ModelError(f"{name} is declared twice: as {earlier} and as {holder}.")
        order = np.argsort(numbers, kind="stable")
        if (repeats := order[1:][np.diff(numbers[order]) == 0]).size:
            raise ModelError(f"{dialect.names(symbols)[repeats.min()]} is listed twice as {holder}.")

    def add(self, symbols: Column, holder: str) -> None:
        """Record symbols that have passed `check`."""
        self._unindexed.append((symbols, holder))


def read_name(name: object, what: str) -> str:
    """Accept any text as a name."""
    if not isinstance(name, str) or not name:
        raise ModelError(f"The name of {what} must be a non-empty string, not {shorten(repr(name))}.")
    return name


def read_symbols(
    known: Dialect | None, value: Expression, what: str
) -> tuple[Dialect, Column, tuple[int, ...]]:
    """Read variables or parameters. The first ones decide the model's symbolic library."""
    if isinstance(value, Iterator):
        value = list(value)
    dialect = known or dialect_of(value)
    if dialect is None:
        raise ModelError(f"{what} must be SymPy or CasADi symbols, not {shorten(repr(value))}.")
    column, shape = dialect.column(value, what)
    if dialect.size(column) == 0:
        raise ModelError(f"{what} are empty.")
    dialect.require_symbols(column, what)
    return dialect, column, shape


def read_bound(value: Expression, shape: tuple[int, ...], side: str, owner: str) -> Array:
    """Read a numerical bound; None, alone or as an entry, means that there is none."""
    absent = -np.inf if side == "lower" else np.inf
    what = f"The {side} bound of {owner}"
    size = int(np.prod(shape))
    if value is None:
        return np.full(size, absent)
    if is_sequence(value):
        value = [absent if entry is None else entry for entry in value]
    array = numbers(value, what)
    if np.isnan(array).any():
        raise ModelError(f"{what} holds NaN. Use None or infinity for no bound.")
    return array.ravel()[_spread(array.shape, shape, what)]


def _spread(given: tuple[int, ...], shape: tuple[int, ...], what: str) -> Array:
    """Return, for each variable, which of the given values applies to it."""
    count, size = int(np.prod(given)), int(np.prod(shape))
    if count == size:
        return np.arange(size)
    try:
        return np.broadcast_to(np.arange(count).reshape(given if count > 1 else ()), shape).ravel()
    except ValueError:
        raise ModelError(f"{what} has {count} entries, but there are {size} variables.") from None


def require_ordered(lower: Array, upper: Array, names: Callable[[], Sequence[str]]) -> None:
    """Refuse bounds that leave a variable no value. `names` is called only then."""
    crossed = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if crossed.size:
        k = crossed[0]
        raise ModelError(
            f"The bounds of {names()[k]} cross: lower is {lower[k]:g} and upper is {upper[k]:g}."
        )


def read_block(
    dialect: Dialect,
    name: str,
    owner: str,
    variables: Column,
    shape: tuple[int, ...],
    bounds: Bounds,
) -> Block:
    """Join variables to their bounds, which are numbers or expressions in the parameters."""
    numeric, symbolic = [], []
    for side, value in zip(("lower", "upper"), bounds):
        expression = None
        if dialect_of(value) is not None:
            what = f"The {side} bound of {owner}"
            if is_sequence(value):
                absent = -np.inf if side == "lower" else np.inf
                value = [absent if v is None else v for v in value]
            column, given = dialect.column(value, what)
            places = _spread(given, shape, what)
            if dialect.size(dialect.free_symbols(column)):
                expression = dialect.take(column, places)
                value = None
            else:
                value = dialect.values(column)[places]
        numeric.append(read_bound(value, shape, side, owner))
        symbolic.append(expression)
    implied = dialect.implied_bounds(variables)
    lower = np.maximum(numeric[0], implied[0])
    upper = np.minimum(numeric[1], implied[1])
    require_ordered(lower, upper, lambda: dialect.names(variables))
    return Block(name, variables, dialect.size(variables), lower, upper, symbolic[0], symbolic[1])


def read_function(dialect: Dialect, value: Expression, size: int, what: str, expected: str) -> Column:
    """Read an objective or an operator that must have `size` entries."""
    column, _ = dialect.column(list(value) if isinstance(value, Iterator) else value, what)
    if dialect.size(column) != size:
        raise ModelError(f"{what} has {dialect.size(column)} entries, but {expected}.")
    if dialect.holds_relation(column):
        raise ModelError(f"{what} is a relation, where an expression is needed.")
    return column


def read_constraints(
    dialect: Dialect, subject_to: Expression, prefix: str, block: int, family: int | None = None
) -> list[Constraint]:
    """Read `subject_to`: one constraint, a sequence of them, or a dict from name to constraint."""
    if isinstance(subject_to, Iterator):
        subject_to = list(subject_to)
    if isinstance(subject_to, Mapping):
        named = [(read_name(name, "a constraint"), value) for name, value in subject_to.items()]
    else:
        given = [] if subject_to is None else subject_to
        items = list(given) if is_sequence(given) else [given]
        if family and len(items) == family > 1 and all(_is_one_row(item) for item in items):
            items = [items]
        named = [(f"{prefix}.{k}", value) for k, value in enumerate(items)]
    constraints = []
    for name, value in named:
        what = f"Constraint '{name}'" + ("" if name.startswith(f"{prefix}.") else f" of '{prefix}'")
        relation, shape = read_relation(dialect, value, what)
        if family and (shape[0] if shape else 1) != family and family > 1:
            raise ModelError(f"{what} has {len(relation.equality)} rows, but there are {family} players.")
        constraints.append(Constraint(name, relation, shape, block))
    return constraints


def read_relation(dialect: Dialect, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
    """Read one scalar or vector constraint."""
    return dialect.read_relations(list(value) if isinstance(value, Iterator) else value, what)


def _is_one_row(item: Expression) -> bool:
    return not is_sequence(item) and (not hasattr(item, "numel") or item.numel() == 1)
