"""Checks at the entrance: from the arguments of a model to the parts of its declaration."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.containers import labels_of, settled, unlabelled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import NO_INDICES, Array, Column, Expression
from gnep_toolkit.model.declaration import Block, Constraint, Declaration
from gnep_toolkit.model.dialect import Dialect, Numbering
from gnep_toolkit.model.dialects import dialect_of
from gnep_toolkit.model.labelled import LabelledArray, grid_in, paired, read_entries
from gnep_toolkit.model.symbols import Declared, SymbolTable
from gnep_toolkit.model.values import fill, is_labelled, read_bound, required_pairs


class Bounds(NamedTuple):
    """Bounds as the user gave them: numbers, arrays, expressions in the parameters, or None."""

    lower: Expression
    upper: Expression

    def keyed_by(self, variables: Expression, owner: str) -> "Bounds":
        """Apply `keyed_by` to both."""
        return Bounds(*(keyed_by(bound, variables, owner) for bound in self))


def keyed_by(value: Expression, symbols: Expression, owner: str) -> Expression:
    """Pair each labelled array with its value, which is then aligned with it."""
    arrays = labelled_arrays(symbols)
    if not arrays or value is None or isinstance(value, Mapping):
        return value
    is_listed = is_sequence(symbols) and is_sequence(value)
    if is_listed and len(value) != len(arrays):
        raise ModelError(f"A list for {owner} needs one entry for each of its {len(arrays)} arrays.")
    return list(zip(arrays, value if is_listed else [value] * len(arrays)))


def labelled_arrays(variables: Expression) -> list[LabelledArray]:
    """List variables that are one labelled array or a list of them. For plain symbols the list is empty."""
    items = list(variables) if is_sequence(variables) else [variables]
    arrays = [item for item in items if isinstance(item, LabelledArray)]
    if len(arrays) < len(items) and any(array.dims for array in arrays):
        raise ModelError("Labelled arrays and plain symbols are in one list. indexed(name) makes a scalar.")
    return arrays if len(arrays) == len(items) else []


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
        raise ModelError(f"The name of {what} must be a non-empty string, not {quoted(name)}.")
    return name


def read_symbols(known: Dialect | None, value: Expression, what: str) -> tuple[Dialect, Declared]:
    """Read variables or parameters. The first ones decide the model's symbolic library."""
    value = settled(value)
    keys, items = labels_of(value), unlabelled(value)
    dialect = known or dialect_of(items)
    if dialect is None:
        raise ModelError(f"{what} must be SymPy or CasADi symbols, not {quoted(value)}.")
    if hasattr(items, "is_dense") and not items.is_dense():
        raise ModelError(f"{what} are a sparse matrix. Declare its nonzeros, as L.nz[:].")
    column, shape = dialect.column(items, what)
    if dialect.size(column) == 0:
        raise ModelError(f"{what} are empty.")
    dialect.require_symbols(column, what)
    if keys is None:
        return dialect, Declared(column, shape)
    if len(set(keys)) < len(keys):
        raise ModelError(f"{what} have a label twice.")
    ends = np.cumsum([dialect.size(dialect.column(item, what)[0]) for item in items])
    return dialect, Declared(column, shape, dict(zip(keys, np.split(np.arange(ends[-1]), ends))))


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
    variables: Declared,
    bounds: Bounds,
    trial: Declared | None = None,
    floor: Array | None = None,
) -> Block:
    """Join variables to their bounds: numbers or expressions in the parameters. A QVI's y counts as x."""
    size = dialect.size(variables.column)
    twins = [SymbolTable.of(dialect, part, size) for part in (variables, trial) if part is not None]

    def read(value: Expression, side: str) -> tuple[Array, Column | None]:
        slots = next((twin for twin in twins if is_labelled(value, twin)), twins[0])
        return read_bound(value, slots, side, owner, dialect, floor if side == "lower" else None)

    lower, lower_expression = read(settled(bounds.lower), "lower")
    upper, upper_expression = read(settled(bounds.upper), "upper")
    for twin in twins:
        dialect.require_continuous(twin.symbols.columns[0])
        least, most = twin.symbols.sign_limits(twin.places)
        lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    require_ordered(lower, upper, lambda: twins[0].symbols.names)
    limits = lower, upper, lower_expression, upper_expression
    return Block(name, variables.column, size, *limits, shape=variables.shape, labels=variables.labels)


def with_fixed(declaration: Declaration, fixed: Expression) -> Block:
    """Give some variables of a model's only block equal bounds, in place of those that they had."""
    (block,), dialect, symbols = declaration.blocks, declaration.dialect, declaration.symbols
    assert dialect is not None
    values = np.full(len(symbols), np.nan)
    for key, value in required_pairs(fixed, "fixed"):
        fill(values, value, symbols.all_variables.part(key), lambda part: f"The fixed value of {part.label}")
    values = values[: block.size]
    is_free = np.isnan(values)

    def loosened(bound: Column | None, absent: float) -> Column | None:
        if bound is None:
            return None
        padded = dialect.stack([bound, dialect.column(absent, "A bound")[0]])
        return dialect.take(padded, np.where(is_free, np.arange(block.size), block.size))

    return replace(
        block,
        lower=np.where(is_free, block.lower, values),
        upper=np.where(is_free, block.upper, values),
        lower_expression=loosened(block.lower_expression, -np.inf),
        upper_expression=loosened(block.upper_expression, np.inf),
    )


def read_function(dialect: Dialect, value: Expression, size: int, what: str, expected: str) -> Column:
    """Read an objective or an operator that must have `size` entries."""
    column, _ = dialect.column(unlabelled(value), what)
    if dialect.size(column) != size:
        raise ModelError(f"{what} has {dialect.size(column)} entries, but {expected}.")
    if dialect.holds_relation(column):
        raise ModelError(f"{what} is a relation, where an expression is needed.")
    return column


def paired_by_label(value: Expression, variables: Expression, what: str) -> Expression:
    """Align one expression with each labelled array of variables. Leave any other value as it is."""
    arrays = labelled_arrays(variables)
    if not any(array.dims for array in arrays):
        if (grid := grid_in(value)) and grid.dimensions:
            raise ModelError(f"{what} has labels, but the variables have none to pair them with.")
        return value
    if isinstance(value, Mapping):
        by_identity = {id(key): item for key, item in value.items()}
        items = [by_identity[id(array)] for array in arrays if id(array) in by_identity]
    else:
        items = value = list(value) if is_sequence(value) else [value]
    if not len(items) == len(value) == len(arrays):
        raise ModelError(f"{what} needs one expression for each of the {len(arrays)} arrays of variables.")
    return [
        paired(item, read_entries(array).grid, f"{what} for {array!r}") for array, item in zip(arrays, items)
    ]


def read_paired(
    dialect: Dialect, value: Expression, variables: Declared, count: int, what: str
) -> Expression:
    """Put `count` expressions, each for equally many variables, in order if their labels name those."""
    value = settled(value)
    keys = labels_of(value)
    size = dialect.size(variables.column)
    slots = SymbolTable.of(dialect, variables, size)
    if keys is None or not (isinstance(value, Mapping) or is_labelled(value, slots)):
        return value
    places = np.concatenate(
        [NO_INDICES, *(np.unique(slots.part(key).places // (size // count)) for key in keys)]
    )
    uses = np.bincount(places, minlength=count)
    if (uses != 1).any():
        name = slots.symbols.names[int(np.argmax(uses != 1)) * (size // count)]
        raise ModelError(f"{what} must have exactly one entry for {name}.")
    column = read_function(dialect, value, count, what, f"its labels stand for {count}")
    return dialect.take(column, np.argsort(places))


def read_constraints(
    dialect: Dialect, subject_to: Expression, prefix: str, block: int, family: int | None = None
) -> list[Constraint]:
    """Read `subject_to`: one constraint, a sequence of them, or a dict from name to constraint."""
    if isinstance(subject_to, Mapping):
        named = [(read_name(name, "a constraint"), value) for name, value in subject_to.items()]
    else:
        given = [] if subject_to is None else unlabelled(subject_to)
        items = list(given) if is_sequence(given) else [given]
        if family and len(items) == family > 1 and all(_is_one_row(item) for item in items):
            items = [items]
        named = [(f"{prefix}.{k}", value) for k, value in enumerate(items)]
    constraints = []
    for name, value in named:
        what = f"Constraint '{name}'" + ("" if name.startswith(f"{prefix}.") else f" of '{prefix}'")
        relation, shape = dialect.read_relations(value, what)
        if family and (shape[0] if shape else 1) != family and family > 1:
            raise ModelError(f"{what} has {len(relation.equality)} rows, but there are {family} players.")
        constraints.append(Constraint(name, relation, shape, block, grid=grid_in(value)))
    return constraints


def _is_one_row(item: Expression) -> bool:
    return not is_sequence(item) and (not hasattr(item, "numel") or item.numel() == 1)
