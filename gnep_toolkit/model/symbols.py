"""Finding the user's symbols, or their names, among a model's variables and parameters."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.errors import ModelError, UnknownName, listing, unknown
from gnep_toolkit._support.text import quoted, shorten
from gnep_toolkit._support.types import Array, Column, Expression
from gnep_toolkit.algebra.base import Algebra
from gnep_toolkit.model.contents import Source
from gnep_toolkit.model.dialect import Dialect, Numbering, library_of
from gnep_toolkit.model.grids import Grid
from gnep_toolkit.model.labelled import LabelledArray, grid_in, read_entries
from gnep_toolkit.model.names import Names

_INDEXED_NAME = re.compile(r"(.+?)(?:_?(\d+)|\[(\d+)(?:, (\d+))?\])")


class Formula(NamedTuple):
    """`rows` in `symbols`, which are the model's symbols at `places`."""

    algebra: Algebra
    rows: Column
    symbols: Column
    places: Array
    shape: tuple[int, ...]


class Declared(NamedTuple):
    """Symbols as the user held them: in a shape, and in a dict or Series under `labels`."""

    column: Column
    shape: tuple[int, ...] | None = None
    labels: dict[Hashable, Array] | None = None  # the places of each in the column


class Slots(NamedTuple):
    """The symbols that one value is for."""

    symbols: "SymbolTable"
    places: Array  # in the order in which a flat list fills them
    grids: tuple[Array, ...] = ()  # the same as each matrix that they may be given as
    any_matrix: Literal["by rows", "by columns"] | None = None  # if their shape is not known
    kind: str = "symbol"
    labelled: Grid | None = None  # the labels by which their values are aligned

    @property
    def label(self) -> str:
        """The first names."""
        return listing((self.symbols.names[k] for k in self.places), len(self.places), most=2)

    def within(self, places: Array) -> Array:
        """Refuse places that are not among these."""
        symbols = self.symbols
        is_own = np.zeros(len(symbols), dtype=bool)
        is_own[self.places] = True
        for place in places[~is_own[places]][:1]:
            name = symbols.names[place]
            if self.kind == "variable" and place >= symbols.variables:
                raise ModelError(f"{name} is a parameter; pass it in parameters=.")
            if self.kind == "parameter" and place < symbols.variables:
                raise ModelError(f"{name} is a variable, not a parameter.")
            raise ModelError(f"A value is given for {name}, which is not among {self.label}.")
        return places

    def part(self, key: Expression) -> "Slots":
        """Find a symbol, a name or a label among these."""
        found = self.symbols.slots(key, self.kind)
        self.within(found.places)
        return found

    def scalars(self, keys: list[Hashable]) -> "Slots | None":
        """Find many names at once, or return None unless each is that of one entry."""
        places = self.symbols.scalars(keys)
        return None if places is None else Slots(self.symbols, self.within(places), kind=self.kind)


def _lasting_identity(key: Expression) -> Hashable | None:
    """Identify a name or a symbol. CasADi's hash is an address, which a declared symbol keeps."""
    if isinstance(key, ca.SX | ca.MX):
        is_whole = key.is_symbolic() and (isinstance(key, ca.MX) or key.is_scalar())
        return hash(key) if is_whole else None
    return key if isinstance(key, str) or getattr(key, "is_Symbol", False) is True else None


def _grids(places: Array, shape: tuple[int, ...] | None) -> tuple[Array, ...]:
    return (places.reshape(shape),) if shape is not None and len(shape) > 1 else ()


class SymbolTable:
    """Numbers the variables from 0 and the parameters after them."""

    def __init__(self, dialect: Dialect | None, parts: list[Declared], variables: int, by_name: bool) -> None:
        self.dialect = dialect
        self._parts = parts
        self.columns = [part.column for part in parts]
        self.variables = variables
        self._by_name = by_name
        self._parameter_slots: dict[Hashable, Slots] = {}
        self._starts = np.cumsum([0, *([variables] if dialect is None else map(dialect.size, self.columns))])

    @classmethod
    def of(cls, dialect: Dialect | None, part: Declared, size: int, kind: str = "variable") -> Slots:
        """Return the slots of some symbols that are not yet part of a model."""
        table = cls(dialect, [part], size if kind == "variable" else 0, by_name=False)
        places = np.arange(size)
        return Slots(table, places, _grids(places, part.shape), "by rows" if dialect is None else None, kind)

    def __len__(self) -> int:
        return int(self._starts[-1])

    @cached_property
    def names(self) -> Sequence[str]:
        """The name of each symbol."""
        if self.dialect is None:
            return Names(self.variables, "x_{}".format)
        return self.dialect.names(self.dialect.stack(self.columns))

    @cached_property
    def all_variables(self) -> Slots:
        """The slots of a start. Unless all variables are one matrix, any table is read by rows."""
        places = np.arange(self.variables)
        is_alone = bool(self._parts) and self._starts[1] == self.variables
        grids = _grids(places, self._parts[0].shape) if is_alone else ()
        return Slots(self, places, grids, None if grids else "by rows", "variable")

    @cached_property
    def all_parameters(self) -> Slots:
        """The slots of all parameters."""
        return Slots(self, np.arange(self.variables, len(self)), kind="parameter")

    def parameter_slots(self, key: Expression) -> Slots:
        """Find some parameters. Those of a name or a whole symbol are remembered, for a loop of solves."""
        identity = _lasting_identity(key)
        if identity is None:
            return self.all_parameters.part(key)
        if identity not in self._parameter_slots:
            self._parameter_slots[identity] = self.all_parameters.part(key)
        return self._parameter_slots[identity]

    @cached_property
    def has_sign_limits(self) -> bool:
        """Whether any symbol carries an assumption on its sign."""
        return any(np.isfinite(limits).any() for limits in self._sign_limits)

    def sign_limits(self, places: Array) -> tuple[Array | float, Array | float]:
        """Return the bounds that symbols carry as assumptions."""
        least, most = self._sign_limits
        return (
            (least[places], most[places])
            if isinstance(least, np.ndarray) and isinstance(most, np.ndarray)
            else (least, most)
        )

    @cached_property
    def _sign_limits(self) -> tuple[Array | float, Array | float]:
        return self.dialect.sign_limits(self.columns) if self.dialect else (-np.inf, np.inf)

    @cached_property
    def _by_label(self) -> dict[Hashable, list[Array]]:
        table: dict[Hashable, list[Array]] = {}
        for part, first in zip(self._parts, self._starts):
            for label, places in (part.labels or {}).items():
                table.setdefault(label, []).append(first + places)
        return table

    def _labelled(self, key: object, kind: str) -> Array | None:
        if not self._by_label or library_of(key) is not None or not isinstance(key, Hashable):
            return None
        found = [
            places
            for places in self._by_label.get(key, ())
            if kind == "symbol" or (kind == "variable") == (places[0] < self.variables)
        ]
        if len(found) > 1:
            raise ModelError(f"The label {quoted(key)} stands for several symbols. Use the symbol itself.")
        return found[0] if found else None

    def knows_any(self, keys: list[Expression]) -> bool:
        """Tell whether any key is one of the symbols, or the name or label of some."""
        return any(map(self._knows, keys))

    def _knows(self, key: Expression) -> bool:
        if isinstance(key, str):
            return key in self._by_label or key in self._by_own_name or key in self._by_stem
        if library_of(key) is None:
            return isinstance(key, Hashable) and key in self._by_label
        try:
            return self.find(key) is not None
        except ModelError:
            return False

    def scalars(self, keys: list[Hashable]) -> Array | None:
        """Return the place of each name, or None unless each is that of one entry."""
        found = [self._by_own_name.get(key, ()) if isinstance(key, str) else () for key in keys]
        is_plain = not self._by_label and all(len(places) == 1 for places in found)
        return np.array(found, dtype=np.intp).ravel() if is_plain else None

    def grid_of(self, key: Expression) -> Grid | None:
        """Return the labels of an expression, or of the symbol with this name."""
        return self.dialect.grid_called(key) if isinstance(key, str) and self.dialect else grid_in(key)

    @property
    def is_tabular(self) -> bool:
        """Whether any symbols are indexed by pandas."""
        return self.dialect is not None and any(s.grid.is_tabular for s in self.dialect.sources.values())

    def labelled_places(self) -> Iterator[tuple[Source, Array]]:
        """Yield each labelled symbol with the number of each of its entries, or -1."""
        assert self.dialect is not None
        seen = np.zeros(len(self) + 1, dtype=bool)  # after unpickling, the user's symbol is a twin
        for source in list(self.dialect.sources.values()):
            places = self._numbers(self.dialect, source.symbol)
            yield source, np.where(seen[places], -1, places)
            seen[places] = True

    def slots(self, key: Expression, kind: str) -> Slots:
        """Look up a symbol, a name or a label, to give it a value."""
        places, shape = self.find(key, kind)
        if (grid := self.grid_of(key)) and grid.is_tabular and grid.size == len(places):
            return Slots(self, places, kind=kind, labelled=grid)
        if not isinstance(key, str) or len(places) == 1 or self.dialect is None:
            return Slots(self, places, _grids(places, shape), kind=kind)
        k = int(np.searchsorted(self._starts, places.min(), side="right")) - 1
        own = np.arange(*self._starts[k : k + 2])
        declared = _grids(own, self._parts[k].shape) if np.array_equal(np.sort(places), own) else ()
        # A name stands for the symbol as it was made, which may have been declared in another shape.
        made = self.dialect.layout(self.columns, key, places)
        if made is None:
            made = tuple(
                grid.T for grid in declared if (grid.ravel() == places).all() and self.dialect.by_columns
            )
            if not declared:
                return Slots(self, places, (), "by columns" if self.dialect.by_columns else "by rows", kind)
        return Slots(self, places, (*made, *declared), kind=kind)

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
        """Number each symbol; -1 for one that is not declared."""
        numbering, places = self._index
        found = places[np.minimum(numbering.of(symbols), len(places) - 1)]
        if self._by_name and (found < 0).any():
            for k, name in enumerate(dialect.names(symbols)):
                if found[k] < 0 and name in self._by_own_name:
                    found[k] = self.named(name)[0][0]
        return found

    def find(self, key: Expression, kind: str = "symbol") -> tuple[Array, tuple[int, ...]]:
        """Return the numbers and shape of a symbol, a vector of symbols, or a name."""
        if (labelled := self._labelled(key, kind)) is not None:
            return labelled, labelled.shape if len(labelled) > 1 else ()
        if isinstance(key, str):
            return self.named(key, kind)
        if self.dialect is not None and library_of(key) is None:
            raise unknown(
                kind,
                shorten(key),
                [*map(str, self._by_label)] or self.names[self.variables if kind == "parameter" else 0 :],
            )
        dialect, column, shape = self._column(key, f"The {kind}")
        first = 0
        for declared in self.columns[:16]:  # spares a large vector the look-up of each entry
            if column is declared:
                return np.arange(first, first + dialect.size(column)), shape
            first += dialect.size(declared)
        dialect.require_symbols(column, f"The {kind}")
        found = self._numbers(dialect, column)
        if (found < 0).any():
            raise self._undeclared(dialect.names(column)[int(np.argmin(found))], kind)
        return found, shape

    def _undeclared(self, name: str, kind: str) -> UnknownName:
        if name in self._by_own_name:
            return UnknownName(f"This {name} is not the model's {name}: two symbols have the same name.")
        return unknown(kind, name, self.names[self.variables if kind == "parameter" else 0 :])

    def parameter(self, key: Expression) -> tuple[Array, tuple[int, ...]]:
        """Like `find`, but numbered among the parameters."""
        found, shape = self.find(key, "parameter")
        return self.all_parameters.within(found) - self.variables, shape

    def formula(self, expression: Expression) -> Formula:
        """Translate an expression in the model's symbols."""
        dialect, column, shape = self._column(expression, "The expression")
        free = dialect.free_symbols(column)
        found = self._numbers(dialect, free)
        known = np.flatnonzero(found >= 0)
        algebra, (symbols, rows) = dialect.translate([dialect.take(free, known)], [column])
        if undeclared := algebra.free_symbols(algebra.compile(symbols, rows), rows)[0]:
            raise self._undeclared(dialect.with_labels(undeclared[0]), "symbol")
        return Formula(algebra, rows, symbols, found[known], shape)

    def is_symbol(self, value: object) -> bool:
        """Tell whether `find` can look `value` up directly."""
        if isinstance(value, LabelledArray):
            value = read_entries(value).pool
        if isinstance(value, ca.SX | ca.MX):
            return bool(value.is_valid_input() and value.is_dense())
        if self._labelled(value, "symbol") is not None:
            return True
        return isinstance(value, str) or getattr(value, "is_Symbol", False) is True
