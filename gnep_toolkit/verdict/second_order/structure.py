"""Where each player's own Hessian lies in a Jacobian, and the gradients of its constraints.

A *choice* is a variable of one player, with the row that is the player's gradient in it. A shared state is a
choice of each player who drives it. An entry is a signed product of two *slots*: values of the Jacobian, the
number 1, or products that the chain rule needs for totals within totals.
"""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import NO_INDICES, Array
from gnep_toolkit.algebra.base import runs
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.program import Program

# A constraint is left out if a total would give it this many entries. That only asks more of the Hessian.
_MOST_THROUGH_A_TOTAL = 1_000_000


class Choices(NamedTuple):
    """In the order of their players."""

    rows: Array
    variables: Array
    players: Array


class Products(NamedTuple):
    """Entry k is signs[k] times the slots firsts[k] and seconds[k], at (rows[k], columns[k])."""

    rows: Array
    columns: Array
    firsts: Array
    seconds: Array
    signs: Array

    def picked(self, chosen: Array) -> "Products":
        """Return some entries."""
        is_everything = (
            chosen.all() if chosen.dtype == bool else np.array_equal(chosen, np.arange(len(self.rows)))
        )
        if is_everything:
            return self
        return Products(*(part[chosen] for part in self))


class Columns(NamedTuple):
    """Player p has the columns from starts[p] on, and column c the entries from ends[c] to ends[c + 1]."""

    starts: Array
    labels: Array
    ends: Array
    entries: Products


def choices_of(instance: Instance) -> Choices:
    """List the choices of a game."""
    declaration = instance.layout.declaration
    own = np.flatnonzero(declaration.is_chooser[declaration.owner])
    parts = [(own, own, declaration.owner[own])]
    for player, (_, states) in declaration.driven.items():
        parts.append(
            (instance.primal + instance.layout.costates(player), states, np.full(len(states), player))
        )
    rows, variables, players = map(np.concatenate, zip(*parts))
    order = np.argsort(players, kind="stable") if declaration.driven else slice(None)
    return Choices(rows[order], variables[order], players[order])


def _joined(parts: list[Products]) -> Products:
    if len(filled := [part for part in parts if len(part.rows)]) == 1:
        return filled[0]
    empty = Products(NO_INDICES, NO_INDICES, NO_INDICES, NO_INDICES, np.zeros(0))
    return Products(*map(np.concatenate, zip(empty, *parts)))


def _matches(wanted: Array, keys: Array) -> tuple[Array, Array]:
    """List all pairs of places at which the two arrays are equal."""
    if not (len(wanted) and len(keys)):
        return NO_INDICES, NO_INDICES
    if np.array_equal(wanted, keys) and (np.diff(keys) > 0).all():  # as in a family of like players
        return (np.arange(len(keys)),) * 2
    order = np.argsort(keys, kind="stable")
    first, last = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    which, entries = runs(np.column_stack([first, last]).ravel(), 2 * np.arange(len(wanted)))
    return which, order[entries]


def _times(left: Products, right: Products, left_keys: Array, right_keys: Array) -> Products:
    """Multiply single slots whose keys agree."""
    a, b = _matches(left_keys, right_keys)
    return Products(
        left.rows[a], right.columns[b], left.firsts[a], right.firsts[b], left.signs[a] * right.signs[b]
    )


class Structure:
    """The blocks of `players` players in the Jacobian of a program.

    The unknowns in `aggregates` are totals, and those in `multipliers` price constraints.
    """

    def __init__(
        self,
        program: Program,
        choices: Choices,
        players: int,
        aggregates: range = range(0),
        multipliers: range = range(0),
    ) -> None:
        self.choices, self.players = choices, players
        self.first_choice = np.searchsorted(choices.players, np.arange(players + 1))
        self._multipliers = multipliers
        derivative = program.derivative
        self.pattern = pattern = derivative.pattern
        self.one = len(pattern.indices)
        self.slots = self.one + 1
        self.derived = _joined([])  # each adds to the slot that its row names
        rows = pattern.indices
        columns = np.repeat(np.arange(pattern.shape[1], dtype=np.int32), pattern.column_counts())

        def entries(is_chosen: Array, numbers: Array) -> Products:
            slots = np.flatnonzero(is_chosen)
            ones = np.broadcast_to(self.one, len(slots))
            return Products(numbers[slots], columns[slots], slots, ones, np.broadcast_to(1.0, len(slots)))

        # A lifted total has the row a - A(x), and the total of a stage the row A(x).
        is_total = np.arange(pattern.shape[1]) >= program.unknowns.numel()
        is_total[aggregates.start : aggregates.stop] = True
        defined, choice = np.full((2, pattern.shape[0]), -1, dtype=np.int32)
        defined[np.r_[aggregates.start : aggregates.stop, program.rows.numel() : len(defined)]] = (
            np.flatnonzero(is_total)
        )
        choice[choices.rows] = np.arange(len(choices.rows))
        defined, choice, is_of_total = defined[rows], choice[rows], is_total[columns]
        self._direct = entries((choice >= 0) & ~is_of_total, choice)
        self._to_totals = entries((choice >= 0) & is_of_total, choice)
        inner = entries((defined >= 0) & (defined != columns), defined)
        inner = inner._replace(signs=np.where(inner.rows < aggregates.stop, -1.0, 1.0))
        self._of_totals = self._resolved(inner, is_total)

        self.hessian, self.totals = self._own_entries()
        self.first_entry = np.searchsorted(choices.players[self.hessian.rows], np.arange(players + 1))
        self.is_curved = self._curved(derivative.is_varying)

    def _resolved(self, inner: Products, is_total: Array) -> Products:
        """Return the slopes of the totals in the other unknowns. Each total uses only earlier ones."""
        nested = inner.picked(is_total[inner.columns])
        levels = [inner.picked(~is_total[inner.columns])]
        while len((deeper := _times(nested, levels[-1], nested.columns, levels[-1].rows)).rows):
            levels.append(self._summed(deeper))
        return self._summed(_joined(levels)) if len(levels) > 1 else levels[0]

    def _summed(self, entries: Products) -> Products:
        """Give each position a new slot, which holds the sum of its entries."""
        width = self.pattern.shape[1]
        keys, targets = np.unique(entries.rows * np.int64(width) + entries.columns, return_inverse=True)
        self.derived = _joined([self.derived, entries._replace(rows=self.slots + targets)])
        slots = self.slots + np.arange(len(keys))
        self.slots += len(keys)
        return Products(*np.divmod(keys, width), slots, np.full(len(keys), self.one), np.ones(len(keys)))

    def _own_entries(self) -> tuple[Products, Columns]:
        """A total adds the outer product l r' to a Hessian. A long one is kept as the columns l and r."""
        _, variables, players = self.choices
        width, direct, left = self.pattern.shape[1], self._direct, self._to_totals
        kept, columns = _matches(players[direct.rows] * width + direct.columns, players * width + variables)
        direct = direct.picked(kept)._replace(columns=columns)
        kept, columns = _matches(self._of_totals.columns, variables)
        right = self._of_totals.picked(kept)._replace(columns=columns)
        left_keys = players[left.rows] * width + left.columns
        right_keys = players[right.columns] * width + right.rows
        long = NO_INDICES
        if np.diff(self.first_choice).max() ** 2 > size_rules.OUTER_PRODUCT_UP_TO:
            keys, counts = np.unique(left_keys, return_counts=True)
            long = keys[
                counts * np.bincount(_matches(keys, right_keys)[0], minlength=len(keys))
                > size_rules.OUTER_PRODUCT_UP_TO
            ]
        is_left, is_right = np.isin(left_keys, long), np.isin(right_keys, long)
        short = _times(left.picked(~is_left), right, left_keys[~is_left], right_keys)
        hessian = _joined([direct, short])
        sides = [
            left.picked(is_left)._replace(columns=2 * left_keys[is_left]),
            right.picked(is_right)._replace(
                rows=right.columns[is_right], columns=2 * right_keys[is_right] + 1
            ),
        ]
        return hessian.picked(np.argsort(players[hessian.rows], kind="stable")), self._columns(_joined(sides))

    def _columns(self, entries: Products) -> Columns:
        players = self.choices.players[entries.rows]
        order = np.lexsort((entries.columns, players))
        entries, players = entries.picked(order), players[order]
        firsts = np.flatnonzero(np.diff(entries.columns, prepend=-1) | np.diff(players, prepend=-1))
        starts = np.searchsorted(players[firsts], np.arange(self.players + 1))
        return Columns(starts, entries.columns[firsts], np.append(firsts, len(players)), entries)

    def _curved(self, is_varying: Array) -> Array:
        """Flag the choices whose rows of the Hessian are not constant."""
        varies = np.concatenate([is_varying, [False], np.full(self.slots - self.one - 1, is_varying.any())])
        is_curved = np.zeros(len(self.choices.rows), dtype=bool)
        changing = varies[self.hessian.firsts] | varies[self.hessian.seconds]
        is_curved[self.hessian.rows[changing]] = is_curved[self.hessian.columns[changing]] = True
        is_curved[self.totals.entries.rows] |= varies[self.totals.entries.firsts].any()
        return is_curved

    @cached_property
    def used_slots(self) -> Array:
        """The values of the Jacobian on which the Hessians depend."""
        parts = self.hessian, self.totals.entries, self.derived
        is_used = np.zeros(self.slots, dtype=bool)
        for part in parts:
            is_used[part.firsts] = is_used[part.seconds] = True
        return np.flatnonzero(is_used[: self.one])

    @cached_property
    def constraints(self) -> Columns:
        """Each player's gradients of its constraints, labelled by the places of their multipliers."""
        first, last = self._multipliers.start, self._multipliers.stop
        direct, inner = (
            entries.picked((first <= entries.columns) & (entries.columns < last))
            for entries in (self._direct, self._of_totals)
        )
        users, terms = (
            np.bincount(totals, minlength=self.pattern.shape[1])
            for totals in (self._to_totals.columns, inner.rows)
        )
        left_out = inner.columns[(users * terms > _MOST_THROUGH_A_TOTAL)[inner.rows]]
        direct, inner = (entries.picked(~np.isin(entries.columns, left_out)) for entries in (direct, inner))
        return self._columns(
            _joined([direct, _times(self._to_totals, inner, self._to_totals.columns, inner.rows)])
        )
