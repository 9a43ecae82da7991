"""Finding the user's symbols, or their names, among a model's variables and parameters."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.arguments import is_sequence, numbers
from gnep_toolkit._support.errors import ModelError, UnknownName, listing, shorten, unknown
from gnep_toolkit._support.types import Array, Column, Expression
from gnep_toolkit.algebra.base import Algebra
from gnep_toolkit.model.dialect import Dialect, Numbering, library_of
from gnep_toolkit.model.names import Names

_INDEXED_NAME = re.compile(r"(.+?)(?:_?(\d+)|\[(\d+)(?:, (\d+))?\])")


class Formula(NamedTuple):
    """`rows` in `symbols`, which are the model's symbols at `places`."""

    algebra: Algebra
    rows: Column
    symbols: Column
    places: Array
    shape: tuple[int, ...]


class SymbolTable:
    """Numbers the variables from 0 and the parameters after them."""

    def __init__(self, dialect: Dialect | None, columns: list[Column], variables: int, by_name: bool) -> None:
        self.dialect = dialect
        self.columns = columns
        self.variables = variables
        self._by_name = by_name

    @cached_property
    def names(self) -> Sequence[str]:
        """The name of each symbol."""
        if self.dialect is None:
            return Names(self.variables, "x_{}".format)
        return self.dialect.names(self.dialect.stack(self.columns))

    @cached_property
    def _index(self) -> tuple[Numbering, Array]:
        """A numbering, and the place of the symbol with each number. The last is -1, for any other number."""
        assert self.dialect is not None
        numbering = self.dialect.numbering()
        numbers = numbering.of(self.dialect.stack(self.columns))
        places = np.full(numbers.max(initial=-1) + 2, -1)
        places[numbers] = np.arange(len(numbers))
        return numbering, places

    @cached_property
    def _by_own_name(self) -> dict[str, list[int]]:
        table: dict[str, list[int]] = {}
        for k, name in enumerate(self.names):
            table.setdefault(name, []).append(k)
        return table

    @cached_property
    def _by_stem(self) -> dict[str, list[int]]:
        """Vectors by name: q stands for q_0, q_1, ..., or q0, q1, ..., or q[0], q[1], ..."""
        entries: dict[str, list[tuple[tuple[int, ...], int]]] = {}
        for k, name in enumerate(self.names):
            if match := _INDEXED_NAME.fullmatch(name):
                place = tuple(int(number) for number in match.groups()[1:] if number is not None)
                entries.setdefault(match[1], []).append((place, k))
        return {stem: [k for _, k in sorted(found)] for stem, found in entries.items()}

    def named(
        self, name: str, kind: str = "symbol", among: slice | None = None
    ) -> tuple[Array, tuple[int, ...]]:
        """Return the numbers and shape of the scalar or vector called `name`."""
        vector = self.names.vector(name) if isinstance(self.names, Names) else None
        found = (
            np.array(self._by_own_name.get(name) or self._by_stem.get(name) or [])
            if vector is None
            else vector
        )
        if among is not None:
            found = found[(among.start <= found) & (found < among.stop)]
        if not len(found):
            raise unknown(kind, name, self.names[self.variables if kind == "parameter" else 0 :])
        if vector is not None:
            return found, (len(found),)
        if len({self.names[k] for k in found}) < len(found):
            raise ModelError(f"Several different symbols are called '{name}'. Give them names of their own.")
        return found, () if name in self._by_own_name else (len(found),)

    def _column(self, value: Expression, what: str) -> tuple[Dialect, Column, tuple[int, ...]]:
        if self.dialect is None:
            raise UnknownName(f"This model has no symbols; use a name such as 'x' or 'x_0' for {what}.")
        return self.dialect, *self.dialect.column(value, what)

    def _numbers(self, dialect: Dialect, symbols: Column) -> Array:
        """Number each symbol; -1 for a stranger."""
        numbering, places = self._index
        found = places[np.minimum(numbering.of(symbols), len(places) - 1)]
        if self._by_name and (found < 0).any():
            for k, name in enumerate(dialect.names(symbols)):
                if found[k] < 0 and name in self._by_own_name:
                    found[k] = self.named(name)[0][0]
        return found

    def find(self, key: Expression, kind: str = "symbol") -> tuple[Array, tuple[int, ...]]:
        """Return the numbers and shape of a symbol, a vector of symbols, or a name."""
        if isinstance(key, str):
            return self.named(key, kind)
        dialect, column, shape = self._column(key, f"The {kind}")
        first = 0
        for declared in self.columns[:16]:  # spares a large vector the look-up of each entry
            if column is declared:
                return np.arange(first, first + dialect.size(column)), shape
            first += dialect.size(declared)
        dialect.require_symbols(column, f"The {kind}")
        found = self._numbers(dialect, column)
        if (found < 0).any():
            raise self._stranger(dialect.names(column)[int(np.argmin(found))], kind)
        return found, shape

    def _stranger(self, name: str, kind: str) -> UnknownName:
        if name in self._by_own_name:
            return UnknownName(f"This {name} is not the model's {name}: two symbols have the same name.")
        return unknown(kind, name, self.names[self.variables if kind == "parameter" else 0 :])

    def parameter(self, key: Expression) -> tuple[Array, tuple[int, ...]]:
        """Like `find`, but numbered among the parameters."""
        found, shape = self.find(key, "parameter")
        if (found < self.variables).any():
            raise ModelError(f"{self.names[found.min()]} is a variable, not a parameter.")
        return found - self.variables, shape

    def formula(self, expression: Expression) -> Formula:
        """Translate an expression in the model's symbols."""
        dialect, column, shape = self._column(expression, "The expression")
        free = dialect.free_symbols(column)
        found = self._numbers(dialect, free)
        known = np.flatnonzero(found >= 0)
        algebra, (symbols, rows) = dialect.translate([dialect.take(free, known)], [column])
        if strangers := algebra.stranger(algebra.compile(symbols, rows), rows)[0]:
            raise self._stranger(strangers[0], "symbol")
        return Formula(algebra, rows, symbols, found[known], shape)

    def is_symbol(self, value: object) -> bool:
        """Tell whether `find` can look `value` up directly."""
        if isinstance(value, ca.SX | ca.MX):
            return bool(value.is_valid_input())
        return isinstance(value, str) or getattr(value, "is_Symbol", False) is True

    def fill(self, target: Array, assignments: object, kind: str) -> None:
        """Write values, given by symbol, into the flat vector of the variables or of the parameters."""
        for key, value in pairs(assignments, f"The {kind} values"):
            if kind == "parameter":
                found = self.parameter(key)[0]
                offset = self.variables
            else:
                found = self.find(key, kind)[0]
                offset = 0
                if (found >= self.variables).any():
                    raise ModelError(f"{self.names[found.max()]} is a parameter; pass it in parameters=.")
            try:
                target[found] = finite_values(value, len(found), "It")
            except ModelError:
                label = listing((self.names[k + offset] for k in found), len(found), most=2)
                finite_values(value, len(found), f"The value of {kind} {label}")


def is_assignment(value: object) -> bool:
    """Tell whether `value` is a dict from symbol to value, or a list of such pairs."""
    if isinstance(value, Mapping):
        return True
    return (
        is_sequence(value)
        and len(value) > 0
        and all(is_sequence(item) and len(item) == 2 for item in value)
        and all(isinstance(key, str) or library_of(key) is not None for key, _ in value)
    )


def pairs(assignments: object, what: str) -> list[tuple[Expression, object]]:
    """Return the (symbol, value) pairs of a dict or a list."""
    if isinstance(assignments, Mapping):
        return list(assignments.items())
    if is_sequence(assignments) and (len(assignments) == 0 or is_assignment(assignments)):
        return [(key, value) for key, value in assignments]
    raise ModelError(
        f"{what} must be a dict from symbol to value or a list of such pairs, not "
        f"{shorten(repr(assignments))}."
    )


def finite_values(value: object, size: int, what: str) -> Array:
    """Return `size` finite numbers; one number stands for all."""
    array = numbers(value, what)
    if array.size != size and array.ndim > 0:
        raise ModelError(f"{what} has length {array.size}, but {size} values are needed.")
    if not np.isfinite(array).all():
        raise ModelError(f"{what} must be finite, not {shorten(array)}.")
    return np.broadcast_to(array.ravel(), size).copy()
