"""The inside of a labelled array: entries of one MX column, and the symbols that they hold."""

from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.sparse import constant_matrix
from gnep_toolkit._support.types import MX, Array
from gnep_toolkit.model.grids import Grid, Origin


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
        places = self.grid.places_on(grid, what)
        if places is None or places.min(initial=0) >= 0:
            return self.picked(grid, places)
        return Contents(
            grid,
            ca.vertcat(self.pool, 0),
            np.append(self.pool_places, self.pool.numel())[places],
            self.sources,
        )

    @property
    def pool_places(self) -> Array:
        """Where each entry lies in the pool."""
        return np.arange(self.grid.size) if self.places is None else self.places

    @property
    def column(self) -> MX:
        """The entries in the order of the grid."""
        return self.pool if self.places is None else ca.vec(self.pool[self.places.tolist()])

    def taken(self, positions: Array, axis: int) -> "Contents":
        """Keep the entries at some positions along an axis."""
        dimensions = list(self.grid.dimensions)
        dimensions[axis] = dimensions[axis]._replace(labels=dimensions[axis].labels[positions])
        places = np.arange(self.grid.size).reshape(self.grid.shape).take(positions, axis)
        return self.picked(Grid(tuple(dimensions)), places.ravel())

    def added_up(self, targets: Array, grid: Grid) -> "Contents":
        """Return on another grid the sums of the entries with each target."""
        if grid.size == 1 and self.places is None:
            return Contents(grid, ca.densify(ca.sum1(self.pool)), None, self.sources)
        matrix = sp.csc_array(
            (np.ones(len(targets)), (targets, self.pool_places)), (grid.size, self.pool.numel())
        )
        return Contents(grid, ca.densify(constant_matrix(matrix) @ self.pool), None, self.sources)


def closed(grid: Grid) -> Grid:
    """Stop reading the labels that a sum over a sparse set lacks as 0."""
    return Grid(
        tuple(d._replace(origin=Origin.CHOSEN) if d.origin == Origin.SUMMED else d for d in grid.dimensions)
    )


def mixed(first: Contents, second: Contents, is_second: Array) -> Contents:
    """Take each entry from one of two arrays on the same grid."""
    places = np.where(is_second, first.pool.numel() + second.pool_places, first.pool_places)
    return Contents(first.grid, ca.vertcat(first.pool, second.pool), places, first.sources | second.sources)
