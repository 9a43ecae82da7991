"""Arrays of expressions with labels: one CasADi MX column, and a grid that says which entry is which."""

import operator
from collections.abc import Callable, Hashable, Mapping
from math import prod
from typing import Any, NamedTuple, NoReturn

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.public import published
from gnep_toolkit._support.sparse import constant_matrix
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import MX, Array, Expression, Index, Series
from gnep_toolkit.model.grids import Dimension, Grid, Origin
from gnep_toolkit.model.tables import (
    Data,
    grid_of,
    has_dimensions,
    read_dimension,
    read_numbers,
    read_table,
    title_of,
)

_SAME_NAME = ("exp", "expm1", "log", "log1p", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_FUNCTIONS: dict[str, Callable[..., MX]] = {  # by NumPy's names
    **{
        name: getattr(ca, name)
        for name in (*_SAME_NAME, "fabs", "fmin", "fmax", "hypot", "sign", "floor", "ceil")
    },
    **{
        f"arc{name}": getattr(ca, f"a{name}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")
    },
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "float_power": operator.pow,
    "negative": operator.neg,
    "positive": lambda a: a,
    "absolute": ca.fabs,
    "minimum": ca.fmin,
    "maximum": ca.fmax,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "log2": lambda a: ca.log(a) / np.log(2),
    "exp2": lambda a: 2**a,
    "erf": ca.erf,
}


class Source(NamedTuple):
    """A whole MX symbol, and the labels of its entries."""

    symbol: MX
    grid: Grid


class Contents(NamedTuple):
    """The inside of a labelled array. Entry k of `grid` is `pool[places[k]]`, or `pool[k]` without places.

    Picking and reordering only change `places`, so a chain of them is one operation of the graph.
    """

    grid: Grid
    pool: MX
    places: Array | None
    sources: dict[int, Source]  # by the hash of the symbol

    def picked(self, grid: Grid, places: Array | None) -> "Contents":
        """Return the entries at these places as those of another grid."""
        if places is None or self.places is None:
            return self._replace(grid=grid, places=self.places if places is None else places)
        return self._replace(grid=grid, places=self.places[places])

    def on(self, grid: Grid, what: str) -> "Contents":
        """Align with a grid that has at least the own dimensions."""
        return self.picked(grid, self.grid.places_on(grid, what))

    @property
    def column(self) -> MX:
        """The entries in the order of the grid."""
        return self.pool if self.places is None else ca.vec(self.pool[self.places.tolist()])

    def added_up(self, targets: Array, grid: Grid) -> "Contents":
        """Return on another grid the sums of the entries with each target."""
        if grid.size == 1 and self.places is None:
            return Contents(grid, ca.densify(ca.sum1(self.pool)), None, self.sources)
        places = np.arange(len(targets)) if self.places is None else self.places
        matrix = sp.csc_array((np.ones(len(targets)), (targets, places)), (grid.size, self.pool.numel()))
        return Contents(grid, ca.densify(constant_matrix(matrix) @ self.pool), None, self.sources)


def read_entries(value: Expression, what: str | None = None) -> Contents:
    """Read a labelled array, labelled numbers, a number or an MX scalar."""
    if isinstance(value, LabelledArray):
        return value._entries  # noqa: SLF001
    if isinstance(value, LabelledRelation):
        raise ModelError(f"{what or 'An operand'} is a relation, where an expression is needed.")
    if isinstance(value, ca.MX) and value.numel() == 1:
        return Contents(Grid(), ca.densify(value), None, {})
    if isinstance(value, ca.MX | ca.SX) or hasattr(value, "free_symbols"):
        raise ModelError(f"Of other symbols only MX scalars go with labelled arrays, not {quoted(value)}.")
    grid, values = read_numbers(value, what or title_of(value))
    return Contents(grid, ca.MX(ca.DM(values)), None, {})


def _aligned(operands: tuple[Expression, ...]) -> list[Contents]:
    """Put all operands on one grid, which begins with the dimensions of the labelled arrays."""
    parts = [read_entries(operand) for operand in operands]
    grid = Grid()
    for part in sorted(parts, key=lambda part: not part.sources):
        grid = grid.joined(part.grid)
    sources = {key: source for part in parts for key, source in part.sources.items()}
    return [
        (part.on(grid, _title(operand)) if part.grid.dimensions else part)._replace(sources=sources)
        for operand, part in zip(operands, parts)
    ]


def _title(operand: Expression) -> str:
    if not isinstance(operand, LabelledArray):
        return title_of(operand)
    return f"The expression in {listing(s.symbol.name() for s in read_entries(operand).sources.values())}"


def _widest(parts: list[Contents]) -> Grid:
    return max((part.grid for part in parts), key=lambda grid: len(grid.dimensions))


def _applied(name: str, *operands: Expression) -> "LabelledArray":
    parts = _aligned(operands)
    column = _FUNCTIONS[name](*(part.column for part in parts))
    return LabelledArray(Contents(_widest(parts), ca.densify(column), None, parts[0].sources))


def _related(left: Expression, right: Expression, is_equality: bool = False) -> "LabelledRelation":
    parts = _aligned((left, right))
    grid = _widest(parts)
    return LabelledRelation(parts[0].on(grid, ""), parts[1].on(grid, ""), is_equality)


def _strict(*_: object) -> NoReturn:
    raise ModelError("Write <=, >= or == between labelled arrays; an optimum lies on the boundary.")


_RELATIONS: dict[str, Callable[..., "LabelledRelation"]] = {
    "less_equal": _related,
    "greater_equal": lambda left, right: _related(right, left),
    "equal": lambda left, right: _related(left, right, True),
    "less": _strict,
    "greater": _strict,
    "not_equal": _strict,
}


def _operators(name: str) -> tuple[Callable[..., "LabelledArray"], Callable[..., "LabelledArray"]]:
    """Return the methods for a labelled array on the left, and on the right."""
    return (lambda self, other: _applied(name, self, other)), (
        lambda self, other: _applied(name, other, self)
    )


def _selection(grid: Grid, indexers: Mapping[Any, Any]) -> tuple[Grid, Array]:
    """Return the grid of `sel`, and the place of each of its entries in the old one."""
    choices = {dimension.name: _whole(dimension) for dimension in grid.dimensions}
    choices |= {name: _choice(grid[name], indexer) for name, indexer in indexers.items()}
    target = Grid()
    for choice in choices.values():
        target = target.joined(choice.grid)
    along = [
        choice.grid.spread(choice.values, target, f"The choice of '{name}'")
        for name, choice in choices.items()
    ]
    return target, np.ravel_multi_index(along, grid.shape) if along else np.zeros(1, dtype=np.intp)


def _whole(dimension: Dimension) -> Data:
    return Data(Grid((dimension,)), np.arange(len(dimension.labels)))


def _choice(dimension: Dimension, indexer: Any) -> Data:
    """Return the dimensions that take the place of this one, with the position that each entry picks."""
    what = f"The choice of '{dimension.name}'"
    if has_dimensions(indexer):
        grid, labels = read_table(indexer, title_of(indexer))
        return Data(grid, dimension.positions(labels, title_of(indexer)))
    if isinstance(indexer, slice):
        try:
            positions = np.arange(len(dimension.labels))[
                dimension.labels.slice_indexer(indexer.start, indexer.stop, indexer.step)
            ]
        except (KeyError, TypeError):
            raise ModelError(f"{what} is {indexer}, whose ends are not among its labels.") from None
    elif isinstance(indexer, Hashable) and not isinstance(indexer, range):
        return Data(Grid(), dimension.positions([indexer], what))
    else:
        positions = dimension.positions(list(indexer), what)
    # A list may come in any order, and the result keeps that of the list.
    chosen = read_dimension(dimension.labels[positions].rename(dimension.name), what, Origin.CHOSEN)
    return Data(Grid((chosen,)), positions)


@published
class LabelledArray:
    """Expressions over named dimensions. Made by `indexed`, and by arithmetic on what that returns.

    Dimensions broadcast by name, and data align by label. A comparison is a constraint.
    """

    __pandas_priority__ = 5000  # above a DataFrame's, which then leaves its operators to these

    def __init__(self, entries: Contents) -> None:
        self._entries = entries

    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("subtract")
    __mul__, __rmul__ = _operators("multiply")
    __truediv__, __rtruediv__ = _operators("divide")
    __pow__, __rpow__ = _operators("power")
    __lt__ = __gt__ = __ne__ = _strict
    __hash__ = object.__hash__  # so that it can be a key of a start or of parameters

    def __neg__(self) -> "LabelledArray":
        return _applied("negative", self)

    def __pos__(self) -> "LabelledArray":
        return self

    def __abs__(self) -> "LabelledArray":
        return _applied("absolute", self)

    def __le__(self, other: Expression) -> "LabelledRelation":
        return _related(self, other)

    def __ge__(self, other: Expression) -> "LabelledRelation":
        return _related(other, self)

    def __eq__(self, other: Expression) -> "LabelledRelation":  # type: ignore[override]
        return _related(self, other, True)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Expression, **options: object) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options or not (name in _FUNCTIONS or name in _RELATIONS):
            raise ModelError(f"A labelled array does not support this use of NumPy's {name}.")
        return _RELATIONS[name](*inputs) if name in _RELATIONS else _applied(name, *inputs)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {size}" for name, size in self.sizes.items())
        return f"<LabelledArray ({sizes}) in {_title(self).removeprefix('The expression in ')}>"

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The names of the dimensions."""
        return self._entries.grid.names

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of labels in each dimension."""
        return self._entries.grid.shape

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The same by name."""
        return dict(zip(self.dims, self.shape))

    @property
    def coords(self) -> dict[Hashable, Index]:
        """The labels of each dimension."""
        return {dimension.name: dimension.labels for dimension in self._entries.grid.dimensions}

    def sum(self, dim: Hashable | list[Hashable] | None = None) -> "LabelledArray":
        """Add up along some dimensions.

        Parameters
        ----------
        dim : name or list of names, optional
            All of them by default.

        Returns
        -------
        LabelledArray
        """
        grid = self._entries.grid
        names = grid.names if dim is None else dim if isinstance(dim, list | tuple) else [dim]
        kept = grid.without(names)
        return LabelledArray(self._entries.added_up(kept.spread(np.arange(kept.size), grid, ""), kept))

    def mean(self, dim: Hashable | list[Hashable] | None = None) -> "LabelledArray":
        """Average along some dimensions, which are given as in `sum`.

        Returns
        -------
        LabelledArray
        """
        total = self.sum(dim)
        return _applied("divide", total, self._entries.grid.size / prod(total.shape))

    def sum_by(self, mapping: Series, index: Index) -> "LabelledArray":
        """Add up the entries that `mapping` sends to each label of `index`.

        Parameters
        ----------
        mapping : pandas.Series
            Indexed by one of the dimensions, with labels of `index` as its values.
        index : pandas.Index
            Takes the place of that dimension. A label to which nothing is sent gets 0.

        Returns
        -------
        LabelledArray
        """
        if not has_dimensions(mapping):
            raise ModelError(f"sum_by needs a Series that maps labels to labels, not {quoted(mapping)}.")
        grid, what = self._entries.grid, title_of(mapping)
        new = read_dimension(index, "The index of sum_by", Origin.CHOSEN)
        old, labels = read_table(mapping, what)
        if not old.dimensions:
            raise ModelError(f"{what} has no dimension to add up along.")
        sent = old.spread(new.positions(labels, what), grid, what)
        kept = grid.without(old.names[1:]).dimensions
        target = grid_of([new if d.name == old.names[0] else d for d in kept], "The result of sum_by")
        along = [sent if d is new else grid.coordinates(d.name) for d in target.dimensions]
        return LabelledArray(self._entries.added_up(np.ravel_multi_index(along, target.shape), target))

    def sel(self, indexers: Mapping[Hashable, Any] | None = None, /, **by_name: Any) -> "LabelledArray":
        """Pick entries by label.

        Parameters
        ----------
        indexers : dict, optional
            The same as the keywords, for a dimension whose name cannot be one.
        **by_name : label, list of labels, slice or pandas.Series
            A label drops its dimension. A Series looks up each of its values, and its index takes the place
            of the dimension.

        Returns
        -------
        LabelledArray
        """
        return LabelledArray(
            self._entries.picked(*_selection(self._entries.grid, {**(indexers or {}), **by_name}))
        )

    def roll(self, shifts: Mapping[Hashable, int] | None = None, /, **by_name: int) -> "LabelledArray":
        """Move the entries forward along dimensions, with the last ones coming round to the front.

        Parameters
        ----------
        shifts : dict, optional
        **by_name : int
            ``level.roll(hour=1)`` is the level of the hour before.

        Returns
        -------
        LabelledArray
        """
        places, _ = self._moved({**(shifts or {}), **by_name})
        return LabelledArray(self._entries.picked(self._entries.grid, places))

    def shift(
        self, shifts: Mapping[Hashable, int] | None = None, /, fill_value: Expression = 0.0, **by_name: int
    ) -> "LabelledArray":
        """Move the entries as `roll` does, but fill the places that are left.

        Parameters
        ----------
        shifts : dict, optional
        fill_value : number, labelled data or LabelledArray
        **by_name : int

        Returns
        -------
        LabelledArray
        """
        own = self._entries
        places, has_wrapped = self._moved({**(shifts or {}), **by_name})
        fill = read_entries(fill_value, "fill_value").on(own.grid, "fill_value")
        kept, filled = own.picked(own.grid, places), fill.picked(own.grid, np.arange(own.grid.size))
        assert filled.places is not None and kept.places is not None
        places = np.where(has_wrapped, own.pool.numel() + filled.places, kept.places)
        return LabelledArray(
            Contents(own.grid, ca.vertcat(own.pool, fill.pool), places, own.sources | fill.sources)
        )

    def _moved(self, shifts: Mapping[Any, int]) -> tuple[Array, Array]:
        """Return where each entry comes from in a roll, and whether it has come round."""
        grid = self._entries.grid
        places = np.arange(grid.size).reshape(grid.shape)
        has_wrapped = np.zeros(grid.size, dtype=bool)
        for name, steps in shifts.items():
            dimension = grid[name]
            if not isinstance(steps, int | np.integer):
                raise ModelError(f"The shift along '{name}' must be a whole number, not {quoted(steps)}.")
            if dimension.origin == Origin.DATA and not dimension.labels.is_monotonic_increasing:
                raise ModelError(
                    f"Only unsorted data give '{name}' an order here. Sort them, or use sel first."
                )
            places = np.roll(places, steps, grid.names.index(name))
            before = grid.coordinates(name) - steps
            has_wrapped |= (before < 0) | (before >= len(dimension.labels))
        return places.ravel(), has_wrapped


class LabelledRelation:
    """Rows ``left <= right`` or ``left == right`` on one grid."""

    def __init__(self, left: Contents, right: Contents, is_equality: bool) -> None:
        self.left, self.right, self.is_equality = left, right, is_equality

    def __bool__(self) -> bool:
        raise ModelError("A relation of labelled arrays is neither true nor false. Write a <= b <= c as two.")

    def __repr__(self) -> str:
        return f"<relation over ({', '.join(map(str, self.left.grid.names))})>"

    def sel(self, indexers: Mapping[Hashable, Any] | None = None, /, **by_name: Any) -> "LabelledRelation":
        """Keep some rows, as `LabelledArray.sel` does."""
        chosen = _selection(self.left.grid, {**(indexers or {}), **by_name})
        return LabelledRelation(self.left.picked(*chosen), self.right.picked(*chosen), self.is_equality)


def grid_in(value: object) -> Grid | None:
    """Return the grid of a labelled array or relation."""
    if isinstance(value, LabelledRelation):
        return value.left.grid
    return read_entries(value).grid if isinstance(value, LabelledArray) else None


def name_of(value: object) -> str | None:
    """Return a name, or that of the symbol whose entries a labelled array picks."""
    if isinstance(value, LabelledArray) and (pool := read_entries(value).pool).is_symbolic():
        return str(pool.name())
    return value if isinstance(value, str) else None


def aligned(value: Expression, grid: Grid, what: str) -> Array | LabelledArray:
    """Give each entry of a grid its number or its expression."""
    if isinstance(value, LabelledArray | ca.MX):
        return LabelledArray(read_entries(value, what).on(grid, what))
    data = read_numbers(value, what)
    return data.grid.spread(data.values, grid, what) if data.grid.dimensions else data.values.reshape(())


def paired(value: Expression, grid: Grid, what: str) -> Expression:
    """Put an expression or a relation that has exactly the dimensions of a grid in its order."""
    if isinstance(value, LabelledRelation):
        value.left.grid.require_all_of(grid, what)
        return LabelledRelation(value.left.on(grid, what), value.right.on(grid, what), value.is_equality)
    entries = read_entries(value, what)
    entries.grid.require_all_of(grid, what)
    return LabelledArray(entries.on(grid, what))
