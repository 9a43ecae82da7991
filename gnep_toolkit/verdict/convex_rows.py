"""Showing that rows are convex over a box: by composition, and else by the Hessian of what that leaves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import Array, Column
from gnep_toolkit.algebra.intervals.boxes import box
from gnep_toolkit.algebra.intervals.curvature import leaves
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.program import Program
from gnep_toolkit.verdict.second_order.blocks import OwnBlocks
from gnep_toolkit.verdict.second_order.structure import Choices, Structure

# Dense rows times unknowns. Beyond this a derivative would cost more than any solve of the model.
_MOST_DENSE_ENTRIES = 2_000_000


class Region(NamedTuple):
    """The box of a program's unknowns and then its parameters."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, *parts: tuple[Array, Array]) -> "Region":
        """Join pairs of ends."""
        return cls(*map(np.concatenate, zip(*parts)))


def shapes_of(program: Program, region: Region, movers: Array, counts_ties: bool) -> Array:
    """Apply the rules of composition. `movers` has the bits of the first inputs; the rest are fixed."""
    bits = np.zeros(len(region.lower), dtype=np.int64)
    bits[: len(movers)] = movers
    with using_casadi():
        return program.kernel.shapes(leaves(*region, bits, 1), counts_ties)


class ConvexRows:
    """Rows in the symbols of a program. Row k must be convex for the players with the bits `asked[k]`.

    `is_own` tells for pairs of a row and an unknown whether those players move that unknown.
    """

    def __init__(
        self,
        model: Program,
        rows: Column,
        movers: Array,
        asked: Array | int,
        is_own: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        with using_casadi():
            self._program = model.of(rows)
        self._movers, self._asked = movers, np.broadcast_to(asked, rows.numel())
        self._is_own = is_own or (
            lambda _, unknowns: np.pad(movers, (0, model.unknowns.numel()))[unknowns] != 0
        )
        self._rests: dict[bytes, tuple[Program, Structure] | None] = {}

    def over(self, region: Region, counts_ties: bool = True) -> Array:
        """Tell which rows are shown to be convex."""
        shapes = shapes_of(self._program, region, self._movers, counts_ties)
        is_convex = (shapes["nonconvex"] & self._asked) == 0
        is_open = ~is_convex & ((shapes["kink_down"] & self._asked) == 0)
        return is_convex | self.by_hessians(region, is_open, counts_ties) if is_open.any() else is_convex

    @cached_property
    def _terms(self) -> tuple[Array, Array, Program]:
        with using_casadi():
            owners, weights, values = self._program.algebra.terms(self._program.rows)
            return owners, weights, self._program.of(values)

    def by_hessians(
        self, region: Region, is_open: Array, counts_ties: bool, needs_a_term: bool = False
    ) -> Array:
        """Test some rows without kinks down, less their convex terms. Squares stay, to outweigh products.

        The Hessian of exp(x + y) is singular, so its intervals could never show it to be semidefinite.
        """
        owners, weights, terms = self._terms
        shapes, asked = shapes_of(terms, region, self._movers, counts_ties), self._asked[owners]
        is_convex = (np.where(weights > 0, shapes["nonconvex"], shapes["nonconcave"]) & asked) == 0
        is_curved = ((shapes["nonconvex"] | shapes["nonconcave"]) & asked) != 0
        is_square = (shapes["convex_root"] == 2) | (shapes["exponent"] == 2)
        is_dropped = is_open[owners] & is_curved & is_convex & ~is_square
        if needs_a_term:
            is_open = is_open & (np.bincount(owners, is_dropped, len(is_open)) > 0)
        kept = is_open[owners] & is_curved & ~is_dropped
        if not kept.any():
            return is_open
        if (key := kept.tobytes()) not in self._rests:
            with using_casadi():
                self._rests[key] = self._gradients(np.flatnonzero(kept))
        if (rest := self._rests[key]) is None:
            return np.zeros(len(is_open), dtype=bool)
        gradients, structure = rest
        with using_casadi():
            values = gradients.derivative.values.kernel.enclosure().over(box(*region))
        return OwnBlocks(structure).convex_players(values, is_open, np.zeros(len(structure.choices.rows)))

    def _gradients(self, kept: Array) -> tuple[Program, Structure] | None:
        """Differentiate the sums of some terms. Each row counts as a player with its own choices."""
        (owners, weights, terms), model = self._terms, self._program
        algebra, count = model.algebra, len(self._asked)

        def is_too_dense(rows: Column) -> bool:
            return bool(
                algebra.wide_rows(rows, model.unknowns).sum() * model.unknowns.numel() > _MOST_DENSE_ENTRIES
            )

        rest = algebra.add_up(
            algebra.take(terms.rows, kept) * algebra.constant(weights[kept]), owners[kept], count
        )
        if is_too_dense(rest):
            return None
        rows, unknowns, slopes = algebra.jacobian(rest, model.unknowns)
        own = np.flatnonzero(self._is_own(rows, unknowns))
        own = own[np.argsort(rows[own], kind="stable")]
        if is_too_dense(gradients := algebra.take(slopes, own)):
            return None
        program = model.of(gradients)
        return program, Structure(program, Choices(np.arange(len(own)), unknowns[own], rows[own]), count)
