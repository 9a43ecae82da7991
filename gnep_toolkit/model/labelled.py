"""Arrays of expressions with labels: one CasADi MX column, and a grid that says which entry is which."""

import operator
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NoReturn

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.public import published
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import MX, Array, Expression, Index, Series
from gnep_toolkit.model import numpy_functions
from gnep_toolkit.model.contents import Contents, closed, mixed
from gnep_toolkit.model.grids import Grid, Origin
from gnep_toolkit.model.selection import selection
from gnep_toolkit.model.tables import (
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


def _aligned(operands: tuple[Expression, ...], keeps_zero: Callable[[list[bool]], bool]) -> list[Contents]:
    """Put all operands on one grid, which begins with the dimensions of the labelled arrays.

    A sum over a sparse set is 0 at the labels that it lacks. `keeps_zero` tells whether the result is too,
    from which of the operands are.
    """
    parts = [read_entries(operand) for operand in operands]
    grid = Grid()
    for part in sorted(parts, key=lambda part: not part.sources):
        grid = grid.joined(part.grid)
    sources = {key: source for part in parts for key, source in part.sources.items()}
    result = Grid(
        tuple(
            d
            if d.origin != Origin.SUMMED or keeps_zero([set(d.levels) <= set(p.grid.levels) for p in parts])
            else d._replace(origin=Origin.CHOSEN)
            for d in grid.dimensions
        )
    )
    return [
        (part.on(grid, _title(operand))._replace(grid=result) if part.grid.dimensions else part)._replace(
            sources=sources
        )
        for operand, part in zip(operands, parts)
    ]


def _never(_: list[bool]) -> bool:
    return False


_KEEPS_ZERO: dict[str, Callable[[list[bool]], bool]] = {
    **dict.fromkeys(("add", "subtract", "negative", "absolute", "square"), all),
    "multiply": any,
    "divide": lambda are_zero: are_zero == [True, False],
}


def _title(operand: Expression) -> str:
    if not isinstance(operand, LabelledArray):
        return title_of(operand)
    return f"The expression in {listing(s.symbol.name() for s in read_entries(operand).sources.values())}"


def _widest(parts: list[Contents]) -> Grid:
    return max((part.grid for part in parts), key=lambda grid: len(grid.dimensions))


def _applied(name: str, *operands: Expression) -> "LabelledArray":
    parts = _aligned(operands, _KEEPS_ZERO.get(name, _never))
    column = _FUNCTIONS[name](*(part.column for part in parts))
    return LabelledArray(Contents(_widest(parts), ca.densify(column), None, parts[0].sources))


def _related(left: Expression, right: Expression, is_equality: bool = False) -> "LabelledRelation":
    parts = _aligned((left, right), all)
    grid = _widest(parts)
    return LabelledRelation(parts[0].on(grid, ""), parts[1].on(grid, ""), is_equality)


def _contracted(left: Expression, right: Expression) -> "LabelledArray":
    """Multiply, and add up over the shared dimensions."""
    shared = [name for name in read_entries(left).grid.levels if name in read_entries(right).grid.levels]
    return _applied("multiply", left, right).sum(shared)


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


def _merged(given: object, by_name: dict[str, Any], method: str) -> dict[Hashable, Any]:
    """Join the dict and the keywords of a method."""
    if not isinstance(given, Mapping | None):
        raise ModelError(f"Say which dimension is meant, as in {method}(name={quoted(given)}).")
    return {**(given or {}), **by_name}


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

    def __bool__(self) -> bool:
        raise ModelError("A labelled array is neither true nor false. To choose by data, use where.")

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
        if name == "matmul" and method == "__call__" and not options:
            return _contracted(*inputs)
        if method != "__call__" or options or not (name in _FUNCTIONS or name in _RELATIONS):
            raise ModelError(f"A labelled array does not support this use of NumPy's {name}.")
        return _RELATIONS[name](*inputs) if name in _RELATIONS else _applied(name, *inputs)

    def __array_function__(self, function: Any, _: object, arguments: tuple, options: dict[str, Any]) -> Any:
        if function in numpy_functions.FUNCTIONS or self.dims:
            return numpy_functions.call(function, arguments, options)
        return function.__wrapped__(*arguments, **options)  # a scalar may be one of NumPy's objects

    def __array__(self, *_: object, **__: object) -> Array:
        if self.dims:
            raise ModelError(
                "A labelled array cannot become one of NumPy or pandas. Use its own methods, and put it on "
                "the left of @ and of a DataArray."
            )
        holder = np.empty((), dtype=object)
        holder[()] = self
        return holder

    def __matmul__(self, other: Expression) -> "LabelledArray":
        return _contracted(self, other)

    def __rmatmul__(self, other: Expression) -> "LabelledArray":
        return _contracted(other, self)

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
        kept = grid.without(self._listed(dim))
        return LabelledArray(self._entries.added_up(kept.spread(np.arange(kept.size), grid, ""), kept))

    def _listed(self, dim: Hashable | list[Hashable] | None) -> list[Hashable]:
        return list(self.dims if dim is None else dim if isinstance(dim, list | tuple) else [dim])

    def mean(self, dim: Hashable | list[Hashable] | None = None) -> "LabelledArray":
        """Average along some dimensions, which are given as in `sum`.

        Returns
        -------
        LabelledArray
        """
        grid, total = self._entries.grid, read_entries(self.sum(dim))
        counts = np.bincount(total.grid.spread(np.arange(total.grid.size), grid, ""))
        if (counts == counts[0]).all():
            return _applied("divide", LabelledArray(total), counts[0])
        return LabelledArray(total._replace(pool=total.pool / ca.DM(counts)))

    def prod(self, dim: Hashable | list[Hashable] | None = None) -> "LabelledArray":
        """Multiply along some dimensions, which are given as in `sum`.

        Returns
        -------
        LabelledArray
        """
        own = self._entries
        kept = own.grid.without(self._listed(dim))
        groups = kept.spread(np.arange(kept.size), own.grid, "")
        order = np.argsort(groups, kind="stable")
        column, groups = own.picked(own.grid, order).column, groups[order]
        while len(groups) > kept.size:  # each round multiplies neighbours, so the graph is shallow
            firsts = np.flatnonzero((np.arange(len(groups)) - np.searchsorted(groups, groups)) % 2 == 0)
            seconds = np.where(np.append(groups, -1)[firsts + 1] == groups[firsts], firsts + 1, len(groups))
            column = ca.vec(column[firsts.tolist()]) * ca.vec(ca.vertcat(column, 1)[seconds.tolist()])
            groups = groups[firsts]
        return LabelledArray(Contents(closed(kept), column, None, own.sources))

    def cumsum(self, dim: Hashable) -> "LabelledArray":
        """Add up the entries so far along a dimension.

        Each sum holds all earlier entries. Over a long horizon, a stock with `shift` keeps the model sparser.

        Parameters
        ----------
        dim : name

        Returns
        -------
        LabelledArray
        """
        total, steps = self.shift({dim: 0}), 1
        while steps < self.sizes[dim]:
            total, steps = total + total.shift({dim: steps}), 2 * steps
        return total

    def diff(self, dim: Hashable) -> "LabelledArray":
        """Subtract from each entry the one before it along a dimension. The first label is left out.

        Parameters
        ----------
        dim : name

        Returns
        -------
        LabelledArray
        """
        changes = read_entries(self - self.roll({dim: 1}))
        if self.sizes[dim] < 2:
            raise ModelError(f"'{dim}' has only one label, so there are no differences along it.")
        return LabelledArray(changes.taken(np.arange(1, self.sizes[dim]), changes.grid.axis(dim)))

    def where(self, mask: Expression, other: Expression = 0.0) -> "LabelledArray":
        """Keep the entries where a mask is true, and take the others from `other`.

        Parameters
        ----------
        mask : Series, DataFrame or DataArray of bool
        other : number, labelled data or LabelledArray

        Returns
        -------
        LabelledArray
        """
        if not has_dimensions(mask) or isinstance(mask, LabelledArray | LabelledRelation):
            raise ModelError("A mask must be labelled data. It cannot hold symbols.")
        own, chosen, rest = _aligned((self, mask, other), _never)
        grid = chosen.grid
        is_kept = np.asarray(ca.evalf(chosen.column)).ravel() != 0
        return LabelledArray(mixed(own.on(grid, ""), rest.on(grid, ""), ~is_kept))

    def rename(
        self, names: Mapping[Hashable, Hashable] | None = None, /, **by_name: Hashable
    ) -> "LabelledArray":
        """Give dimensions other names, as an alias does in GAMS.

        Parameters
        ----------
        names : dict, optional
        **by_name : name
            ``price.rename(region="origin")`` has the same entries over ``origin``.

        Returns
        -------
        LabelledArray
        """
        grid, new = self._entries.grid, _merged(names, by_name, "rename")
        dimensions = []
        for name in new:
            grid[name]  # which refuses an unknown one
        for dimension in grid.dimensions:
            levels = tuple(new.get(name, name) for name in dimension.levels)
            name = levels if dimension.is_sparse else levels[0]
            dimensions.append(dimension._replace(name=name, labels=dimension.labels.rename(name)))
        return LabelledArray(self._entries._replace(grid=grid_of(dimensions, "The renamed array")))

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
        if old.names[0] in grid.names:
            kept = [new if d.name == old.names[0] else d for d in grid.without(old.names[1:]).dimensions]
        else:
            kept = [new, *grid.without(old.levels).dimensions]
        target = grid_of(kept, "The result of sum_by")
        along = [sent if d is new else Grid((d,)).spread(np.arange(len(d.labels)), grid, "") for d in kept]
        return LabelledArray(self._entries.added_up(np.ravel_multi_index(along, target.shape), target))

    def sel(self, indexers: Mapping[Hashable, Any] | None = None, /, **by_name: Any) -> "LabelledArray":
        """Pick entries by label.

        Parameters
        ----------
        indexers : dict, optional
            The same as the keywords, for a dimension whose name cannot be one.
        **by_name : label, list of labels, slice or pandas.Series
            A label drops its dimension, but text that is coarser than an index of times picks the whole
            period. A Series of bool is a mask. Any other looks up each of its values, and its index takes the
            place of the dimension.

        Returns
        -------
        LabelledArray
        """
        return LabelledArray(
            self._entries.picked(*selection(self._entries.grid, _merged(indexers, by_name, "sel")))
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
        places, _ = self._moved(_merged(shifts, by_name, "roll"))
        return LabelledArray(self._entries.picked(closed(self._entries.grid), places))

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
        places, has_wrapped = self._moved(_merged(shifts, by_name, "shift"))
        fill = read_entries(fill_value, "fill_value").on(own.grid, "fill_value")
        return LabelledArray(mixed(own.picked(closed(own.grid), places), fill, has_wrapped))

    def _moved(self, shifts: Mapping[Any, int]) -> tuple[Array, Array]:
        """Return where each entry comes from in a roll, and whether it has come round."""
        grid = self._entries.grid
        places = np.arange(grid.size).reshape(grid.shape)
        has_wrapped = np.zeros(grid.size, dtype=bool)
        for name, steps in shifts.items():
            dimension = grid[name]
            if not isinstance(steps, int | np.integer):
                raise ModelError(f"The shift along '{name}' must be a whole number, not {quoted(steps)}.")
            if dimension.origin <= Origin.DATA and not dimension.labels.is_monotonic_increasing:
                raise ModelError(
                    f"Only unsorted data give '{name}' an order here. Sort them, or use sel first."
                )
            places = np.roll(places, steps, grid.axis(name))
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
        chosen = selection(self.left.grid, _merged(indexers, by_name, "sel"))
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
