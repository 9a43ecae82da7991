"""Named dimensions with labels, and the alignment of data on them. Entries are numbered row by row."""

from collections.abc import Hashable, Iterable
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

    DATA = 0
    CHOSEN = 1
    SYMBOLS = 2


class Dimension(NamedTuple):
    """Distinct labels under a name."""

    name: Hashable
    labels: Index  # any sequence will do for naming entries
    origin: Origin = Origin.SYMBOLS

    def position(self, label: Hashable, what: str) -> int:
        """Find a label."""
        return int(self.positions([label], what)[0])

    def positions(self, labels: Iterable[Hashable], what: str) -> Array:
        """Find each of these labels."""
        index = optional("pandas", "tables").Index(labels, tupleize_cols=False)
        found = np.asarray(self.labels.get_indexer(index))
        if (found < 0).any():
            unknown = label_text(index[int(np.argmin(found))])
            raise ModelError(f"{what} has '{unknown}', which is no label of the dimension '{self.name}'.")
        return found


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
    def shape(self) -> tuple[int, ...]:
        """The number of labels in each dimension."""
        return tuple(len(dimension.labels) for dimension in self.dimensions)

    @property
    def size(self) -> int:
        """The number of entries."""
        return prod(self.shape)

    def __getitem__(self, name: Hashable) -> Dimension:
        if not isinstance(name, Hashable) or name not in self.names:
            raise unknown("dimension", name, map(str, self.names))
        return self.dimensions[self.names.index(name)]

    def without(self, names: Iterable[Hashable]) -> "Grid":
        """Leave some dimensions out."""
        dropped = [self[name].name for name in names]
        return Grid(tuple(dimension for dimension in self.dimensions if dimension.name not in dropped))

    def joined(self, other: "Grid") -> "Grid":
        """Add the dimensions of another grid."""
        dimensions = {dimension.name: dimension for dimension in self.dimensions}
        for dimension in other.dimensions:
            if dimension.origin > dimensions.setdefault(dimension.name, dimension).origin:
                dimensions[dimension.name] = dimension
        return Grid(tuple(dimensions.values()))

    def label(self, position: int) -> str:
        """Write the labels of one entry."""
        places = np.unravel_index(position, self.shape)
        return ", ".join(label_text(d.labels[int(k)]) for d, k in zip(self.dimensions, places))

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
        """Return the own entry that belongs to each entry of `target`, or None if it is the same one."""
        if extra := [name for name in self.names if name not in target.names]:
            known = listing(f"'{name}'" for name in target.names) or "none"
            raise ModelError(f"{what} has the dimension '{extra[0]}', but only these fit here: {known}.")
        orders = [_order(dimension, target[dimension.name], what) for dimension in self.dimensions]
        if self.names == target.names and all(order is None for order in orders):
            return None
        places = np.zeros(target.shape, dtype=np.intp)
        stride = self.size
        for dimension, order in zip(self.dimensions, orders):
            stride //= max(len(dimension.labels), 1)
            along = np.arange(len(dimension.labels)) if order is None else order
            places += stride * along.reshape([-1 if name == dimension.name else 1 for name in target.names])
        return places.ravel()

    def spread(self, values: Array, target: "Grid", what: str) -> Array:
        """Put one value for each own entry in the order of `target`, repeated along its other dimensions."""
        places = self.places_on(target, what)
        return values if places is None else values[places]

    def require_all_of(self, target: "Grid", what: str) -> None:
        """Refuse to be repeated along a dimension of `target`."""
        if missing := [name for name in target.names if name not in self.names]:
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
            levels=[dimension.labels for dimension in self.dimensions],
            codes=[self.coordinates(name) for name in self.names],
            names=self.names,
            verify_integrity=False,
        )


def _order(own: Dimension, wanted: Dimension, what: str) -> Array | None:
    """Return where each wanted label is among the own, which must be the same set. None if in place."""
    if own.labels is wanted.labels or own.labels.equals(wanted.labels):
        return None
    order = np.asarray(own.labels.get_indexer(wanted.labels))
    if (order < 0).any():
        missing = wanted.labels[int(np.argmin(order))]
        twin = next((label for label in own.labels if label_text(label) == label_text(missing)), None)
        hint = "" if twin is None else f" It has {quoted(twin)}, of another type."
        raise ModelError(f"{what} lacks the label '{label_text(missing)}' of '{own.name}'.{hint}")
    if len(order) < len(own.labels):
        extra = own.labels[int(np.setdiff1d(np.arange(len(own.labels)), order)[0])]
        raise ModelError(f"{what} has the extra label '{label_text(extra)}' in '{own.name}'.")
    return order
