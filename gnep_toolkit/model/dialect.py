"""What the toolkit needs from a symbolic library, and which library an object belongs to."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, MappingView, Sequence
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.arguments import is_sequence, numbers
from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.containers import is_wrapped_array, unlabelled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import quoted, shorten
from gnep_toolkit._support.types import SX, Array, Column, Expression
from gnep_toolkit.algebra.base import Algebra
from gnep_toolkit.algebra.scalars.algebra import SCALARS
from gnep_toolkit.model.contents import Source
from gnep_toolkit.model.grids import Grid
from gnep_toolkit.model.labelled import LabelledArray, LabelledRelation

Library = Literal["SymPy", "CasADi SX", "CasADi MX"]


Evaluation = Callable[[Array], Array]


class Relation(NamedTuple):
    """Rows `left <= right`, or `left == right` where `equality` is set."""

    left: Column
    right: Column
    equality: Array


class Numbering:
    """Gives each symbol a number of its own when it first sees it."""

    def __init__(self, keys: Callable[[Column], list[Hashable]]) -> None:
        self._keys = keys
        self._numbers: dict[Hashable, int] = {}
        self._seen: list[Column] = []  # a key may be an address, which must not be reused

    def of(self, symbols: Column) -> Array:
        """Number a column of symbols."""
        numbers = self._numbers
        count = len(numbers)
        found = [numbers.setdefault(key, len(numbers)) for key in self._keys(symbols)]
        if len(numbers) > count:
            self._seen.append(symbols)
        return np.array(found, dtype=np.intp)


class Dialect(ABC):
    """Reads the expressions of one symbolic library. Matrices are flattened row by row."""

    name: Library
    by_columns = False  # whether it numbers the entries of a matrix symbol column by column

    @cached_property
    def sources(self) -> dict[int, Source]:
        """The labelled symbols that it has read, by their hashes. Each model has a dialect of its own."""
        return {}

    def spans_stages(self, value: Expression) -> bool:
        """Tell whether an expression is one of a dynamic game's stage, and so stands for a row of each."""
        return False

    def grid_called(self, name: str) -> Grid | None:
        """Return the labels of the symbol with this name."""
        grids = [source.grid for source in self.sources.values() if source.symbol.name() == name]
        return grids[0] if grids else None

    def with_labels(self, name: str) -> str:
        """Rewrite a name that CasADi has given to an entry of a labelled symbol."""
        stem, _, position = name.rpartition("_")
        grid = self.grid_called(stem)
        return (
            grid.entry_name(stem, int(position))
            if grid and position.isdecimal() and int(position) < grid.size
            else name
        )

    @abstractmethod
    def column(self, value: Expression, what: str) -> tuple[Column, tuple[int, ...]]:
        """Flatten an expression, an array or a nested sequence; also return its NumPy shape."""

    @abstractmethod
    def size(self, column: Column) -> int:
        """Count the entries."""

    @abstractmethod
    def stack(self, columns: list[Column]) -> Column:
        """Join columns end to end."""

    @abstractmethod
    def require_symbols(self, column: Column, what: str) -> None:
        """Refuse a column whose entries are not distinct symbols."""

    @abstractmethod
    def numbering(self) -> Numbering:
        """Return a new way to tell symbols apart."""

    @abstractmethod
    def names(self, symbols: Column) -> Sequence[str]:
        """Name each symbol."""

    @abstractmethod
    def relation(self, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
        """Split one scalar or vector relation into its sides; also return its shape."""

    @abstractmethod
    def free_symbols(self, column: Column) -> Column:
        """List the symbols that occur."""

    @abstractmethod
    def scalarize(self, columns: list[Column]) -> list[SX]:
        """Translate to dense SX columns."""

    def translate(self, symbols: list[Column], columns: list[Column]) -> tuple[Algebra, list[Column]]:
        """Translate the declared symbols and then other columns, into the algebra that suits them."""
        return SCALARS, self.scalarize(symbols + columns)

    def original(self, symbols: list[Column], columns: list[Column]) -> Callable[[], Evaluation] | None:
        """If `translate` rewrites a CasADi graph, return a maker of functions that evaluate it as it is."""
        return None

    @abstractmethod
    def take(self, column: Column, places: Array) -> Column:
        """Pick entries."""

    @abstractmethod
    def holds_relation(self, column: Column) -> bool:
        """Tell whether a relation was written where an expression belongs."""

    @abstractmethod
    def cones(self, entries: Column, radii: Column, count: int) -> Expression:
        """Write that the norm of each of `count` columns, given row by row, is at most its radius."""

    def surely_distinct(self, symbols: Column) -> bool:
        """Tell, where that is cheap to know, that no symbol is repeated."""
        return False

    def values(self, column: Column) -> Array:
        """Evaluate a column that holds no symbols."""
        return np.array(ca.evalf(self.scalarize([column])[0])).ravel()

    def sign_limits(self, columns: list[Column]) -> tuple[Array | float, Array | float]:
        """Return the bounds that symbols carry as assumptions."""
        return -np.inf, np.inf

    def require_continuous(self, variables: Column) -> None:  # noqa: B027
        """Refuse symbols that are assumed to be integers."""

    def layout(self, columns: list[Column], name: str, places: Array) -> tuple[Array, ...] | None:
        """Arrange the entries of the symbol called `name` as its matrix, or not at all for a vector.

        `places` are those of its entries in their own order. Return None if the symbols do not tell.
        """
        return None

    def read_relations(self, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
        """Read a relation, or a sequence of relations as one vector constraint."""
        if isinstance(value, bool | np.bool_):
            raise ModelError(
                f"{what} is just {value}: Python decided it before the toolkit saw it. SymPy's == and != "
                "compare the two expressions; write sympy.Eq(left, right) for an equality."
            )
        value = unlabelled(value)
        if not is_sequence(value):
            return self.relation(value, what)
        parts = [self.read_relations(item, what) for item in value]
        if not parts:
            raise ModelError(f"{what} is an empty sequence.")
        relations, shapes = zip(*parts)
        left, right, equality = zip(*relations)
        joined = Relation(self.stack(list(left)), self.stack(list(right)), np.concatenate(equality))
        return joined, joint_shape(list(shapes))


def joint_shape(shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    """Return the shape of a sequence of parts: a table if they are alike, else flat."""
    if len(set(shapes)) == 1:
        return (len(shapes), *shapes[0])
    return (sum(int(np.prod(shape)) for shape in shapes),)


def matrix_shape(rows: int, columns: int) -> tuple[int, ...]:
    """Return the NumPy shape of a symbolic matrix: a single row or column is a vector."""
    return (rows * columns,) if 1 in (rows, columns) else (rows, columns)


def strict_relation(what: str, text: object) -> ModelError:
    """Build the error for `<` and `>`."""
    return ModelError(f"{what} is strict: {shorten(text)}. Write <= or >=; an optimum lies on the boundary.")


def not_a_relation(what: str, text: object) -> ModelError:
    """Build the error for a bare expression."""
    return ModelError(
        f"{what} is not a relation: {shorten(text)}. Write a <= b, a >= b or an equality, one to a row."
    )


def library_of(value: object) -> Library | None:
    """Name the library of the first symbolic object in `value`."""
    if isinstance(value, ca.SX):
        return "CasADi SX"
    if isinstance(value, ca.MX | LabelledArray | LabelledRelation):
        return "CasADi MX"
    sympy = sys.modules.get("sympy")  # whoever holds a SymPy object has imported it
    if sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase | sympy.NDimArray):
        return "SymPy"
    if isinstance(value, Mapping | MappingView) or is_wrapped_array(value):
        value = unlabelled(value)
    if is_sequence(value):
        return next(filter(None, map(library_of, value)), None)
    return None


def constant(value: Expression, dialect: Dialect, what: str) -> Array:
    """Convert a part of an expression that is not in the model's library: it must be numbers."""
    other = library_of(value)
    if other == dialect.name:
        raise ModelError(f"{what} holds a {type(value).__name__} within another container. Use a list there.")
    is_numeric = other == "SymPy" and getattr(value, "free_symbols", None) == set()
    if other is not None and not is_numeric:
        raise ModelError(
            f"{what} is written in {other}, but the model is in {dialect.name}. Use one of them."
        )
    try:
        array = numbers(value, what)
    except ModelError:
        raise ModelError(
            f"{what} must be real numbers or {dialect.name}, in a list if many, not {quoted(value)}."
        ) from None
    if isinstance(value, ca.DM):
        return array.reshape(() if array.size == 1 else matrix_shape(*array.shape))
    return array
