"""Named dimensions with labels, and the alignment of data on them. Entries are numbered row by row."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from math import prod
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import ModelError, listing, unknown
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import Array, Index


class Origin(IntEnum):
    """Where an order of labels comes from. If two meet, the higher one is kept."""

    SUMMED = -1  # what a sum over a sparse set leaves. At any other label its value is 0.
    DATA = 0
    CHOSEN = 1
    SYMBOLS = 2


class Dimension(NamedTuple):
    """Distinct labels under a name. A sparse set has a MultiIndex, and is named by its levels."""

    name: Hashable
    labels: Index  # any sequence will do for naming entries
    origin: Origin = Origin.SYMBOLS

    @property
    def is_sparse(self) -> bool:
        """Whether it lists some combinations of the labels of several levels."""
        return getattr(self.labels, "nlevels", 1) > 1

    @property
    def levels(self) -> tuple[Hashable, ...]:
        """The names by which it is matched with other dimensions."""
        return tuple(self.labels.names) if self.is_sparse else (self.name,)

    def keys(self, levels: Sequence[Hashable]) -> Index:
        """Return each member's labels on some of the levels."""
        if not self.is_sparse:
            return self.labels
        keys = self.labels.droplevel([name for name in self.levels if name not in levels])
        return keys.reorder_levels(list(levels)) if len(levels) > 1 else keys

    def projected(self, levels: Sequence[Hashable]) -> "Dimension":
        """Keep some levels of a sparse set, with the labels that its members have."""
        labels = self.keys(levels).unique()
        return Dimension(tuple(levels) if len(levels) > 1 else levels[0], labels, Origin.SUMMED)

    def position(self, label: Hashable, what: str) -> int:
        """Find a label."""
        return int(self.positions([label], what)[0])

    def positions(self, labels: Iterable[Hashable], what: str) -> Array:
        """Find each of these labels."""
        index = optional("pandas", "tables").Index(labels, tupleize_cols=False)
        found = _found(self.labels, index)
        if (found < 0).any():
            unknown = label_text(index[int(np.argmin(found))])
            raise ModelError(f"{what} has '{unknown}', which is no label of the dimension '{self.name}'.")
        return found


def _found(labels: Index, wanted: Index) -> Array:
    """Return the position of each wanted label, or -1. Intervals that overlap are matched as wholes."""
    if getattr(labels, "is_overlapping", False):
        labels, wanted = labels.astype(object), wanted.astype(object)
    return np.asarray(labels.get_indexer(wanted))


def label_text(label: object) -> str:
    """Write a label as it appears in names."""
    return f"({', '.join(map(label_text, label))})" if isinstance(label, tuple) else str(label)


@dataclass(frozen=True, eq=False)
class Grid:
    """All combinations of the labels of some dimensions."""

    dimensions: tuple[Dimension, ...] = ()

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The names of the dimensions."""
        return tuple(dimension.name for dimension in self.dimensions)

    @property
    def levels(self) -> tuple[Hashable, ...]:
        """The same, with the levels of a sparse set in its place."""
        return tuple(name for dimension in self.dimensions for name in dimension.levels)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of labels in each dimension."""
        return tuple(len(dimension.labels) for dimension in self.dimensions)

    @property
    def size(self) -> int:
        """The number of entries."""
        return prod(self.shape)

    def __getitem__(self, name: Hashable) -> Dimension:
        if not isinstance(name, Hashable) or name not in self.names + self.levels:
            raise unknown("dimension", name, map(str, self.levels))
        if name in self.names:
            return self.dimensions[self.names.index(name)]
        return next(d for d in self.dimensions if name in d.levels).projected([name])

    def axis(self, name: Hashable) -> int:
        """Find a dimension whose entries lie in a row."""
        if self[name].is_sparse or name not in self.names:
            raise ModelError(f"'{name}' belongs to a sparse set, whose members lie in no order along it.")
        return self.names.index(name)

    def without(self, names: Iterable[Hashable]) -> "Grid":
        """Leave some dimensions or levels out."""
        dropped = [level for name in names for level in self[name].levels]
        kept = [(d, [name for name in d.levels if name not in dropped]) for d in self.dimensions]
        return Grid(tuple(d if len(rest) == len(d.levels) else d.projected(rest) for d, rest in kept if rest))

    def joined(self, other: "Grid") -> "Grid":
        """Add the dimensions of another grid. A sparse set takes in those that are its levels."""
        merged = {frozenset(dimension.levels): dimension for dimension in self.dimensions}
        for dimension in other.dimensions:
            known = merged.setdefault(key := frozenset(dimension.levels), dimension)
            if dimension.origin > known.origin:
                merged[key] = dimension
            elif dimension.origin == known.origin == Origin.SUMMED and known.labels is not dimension.labels:
                merged[key] = known._replace(
                    labels=known.labels.union(dimension.keys(known.levels), sort=False)
                )
        for key in sorted((key for key in merged if len(key) > 1), key=len, reverse=True):
            inner = [part for part in merged if part < key]
            # Only a set of symbols may narrow all the combinations of its levels. Data must cover them.
            is_covered = all(frozenset([name]) in merged for name in key)
            if key in merged:
                for part in [key] if is_covered and merged[key].origin <= Origin.DATA else inner:
                    del merged[part]
        grid = Grid(tuple(merged.values()))
        if len(set(grid.levels)) < len(grid.levels):
            sets = " and ".join(str(d.name) for d in grid.dimensions if d.is_sparse)
            raise ModelError(f"The sparse sets {sets} share only some levels. Sum over the others first.")
        return grid

    def label(self, position: int) -> str:
        """Write the labels of one entry."""
        parts: list[Hashable] = []
        for dimension, k in zip(self.dimensions, np.unravel_index(position, self.shape)):
            parts += dimension.labels[int(k)] if dimension.is_sparse else [dimension.labels[int(k)]]
        return ", ".join(map(label_text, parts))

    def entry_name(self, stem: str, position: int) -> str:
        """Name one entry of the array called `stem`. Without a stem, the labels are whole names."""
        if not stem:
            return self.label(position)
        return f"{stem}[{self.label(position)}]" if self.dimensions else stem

    def find(self, text: str) -> int | None:
        """Return the entry whose `label` this is."""
        return next((k for k in range(self.size) if self.label(k) == text), None)

    def coordinates(self, name: Hashable) -> Array:
        """Return each entry's position along one dimension."""
        dimension = self[name]
        return Grid((dimension,)).spread(np.arange(len(dimension.labels)), self, "")

    def places_on(self, target: "Grid", what: str) -> Array | None:
        """Return the own entry that belongs to each entry of `target`, or None if it is the same one.

        It is -1 where a sum over a sparse set has no terms.
        """
        if extra := [name for name in self.levels if name not in target.levels]:
            known = listing(f"'{name}'" for name in target.levels) or "none"
            is_flat = any(
                getattr(d.labels, "dtype", None) == "O" and isinstance(d.labels[0], tuple)
                for d in target.dimensions
            )
            hint = " Give indexed() the MultiIndex itself, or flatten this index too." if is_flat else ""
            raise ModelError(
                f"{what} has the dimension '{extra[0]}', but only these fit here: {known}.{hint}"
            )
        orders = [target.positions_in(dimension, what) for dimension in self.dimensions]
        if self.names == target.names and all(order is None for order in orders):
            return None
        places = np.zeros(target.shape, dtype=np.intp)
        stride = self.size
        for dimension, order in zip(self.dimensions, orders):
            stride //= max(len(dimension.labels), 1)
            if order is None:
                order = np.arange(len(dimension.labels)).reshape(target.along(dimension.name))
            places += np.where(order < 0, -self.size, stride * order)
        return np.maximum(places.ravel(), -1)

    def along(self, name: Hashable) -> list[int]:
        """Return the shape of an array along one dimension."""
        return [-1 if own == name else 1 for own in self.names]

    def positions_in(self, other: Dimension, what: str) -> Array | None:
        """Find the entries in another grid's dimension, as an array that broadcasts. None if in place."""
        for wanted in self.dimensions:
            if set(other.levels) <= set(wanted.levels):
                order = _order(other, wanted, what)
                return None if order is None else order.reshape(self.along(wanted.name))
        if not set(other.levels) <= set(self.names):
            raise ModelError(f"{what} is over the sparse set {other.name}, which does not fit {self.names}.")
        dense = Grid(tuple(d for d in self.dimensions if d.name in other.levels))
        order = np.full(dense.shape, -1)
        order[tuple(d.positions(other.keys([d.name]), what) for d in dense.dimensions)] = range(
            len(other.labels)
        )
        if other.origin != Origin.SUMMED and (order < 0).any():
            raise ModelError(f"{what} lacks the labels [{dense.label(int(np.argmin(order)))}].")
        return order.reshape(
            [size if name in other.levels else 1 for name, size in zip(self.names, self.shape)]
        )

    def spread(self, values: Array, target: "Grid", what: str) -> Array:
        """Put one value for each own entry in the order of `target`, repeated along its other dimensions."""
        places = self.places_on(target, what)
        return values if places is None else values[places]

    def require_all_of(self, target: "Grid", what: str) -> None:
        """Refuse to be repeated along a dimension of `target`."""
        if missing := [name for name in target.levels if name not in self.levels]:
            raise ModelError(f"{what} lacks the dimension '{missing[0]}'.")

    @property
    def is_tabular(self) -> bool:
        """Whether values on it are returned as a Series."""
        return bool(self.dimensions) and all(hasattr(d.labels, "get_indexer") for d in self.dimensions)

    def index(self) -> Index:
        """Return the entries as a pandas index."""
        if len(self.dimensions) == 1:
            return self.dimensions[0].labels.rename(self.names[0])
        return optional("pandas", "tables").MultiIndex(
            levels=[self[name].labels for name in self.levels],
            codes=[self.coordinates(name) for name in self.levels],
            names=self.levels,
            verify_integrity=False,
        )


def _order(own: Dimension, wanted: Dimension, what: str) -> Array | None:
    """Return where each wanted label is among the own, or None if in place.

    The labels must be the same, except that a sparse set need not use all those of a level.
    """
    keys = wanted.keys(own.levels) if own.levels != wanted.levels else wanted.labels
    if own.name == wanted.name and (own.labels is keys or own.labels.equals(keys)):
        return None
    order = _found(own.labels, keys)
    if own.origin != Origin.SUMMED and (order < 0).any():
        missing = keys[int(np.argmin(order))]
        twin = next((label for label in own.labels if label_text(label) == label_text(missing)), None)
        hint = "" if twin is None else f" It has {quoted(twin)}, of another type."
        raise ModelError(f"{what} lacks the label '{label_text(missing)}' of '{own.name}'.{hint}")
    is_whole = len(own.levels) == len(wanted.levels) and wanted.origin != Origin.SUMMED
    if is_whole and np.count_nonzero(order >= 0) < len(own.labels):
        extra = own.labels[int(np.setdiff1d(np.arange(len(own.labels)), order)[0])]
        raise ModelError(f"{what} has the extra label '{label_text(extra)}' in '{own.name}'.")
    return order
