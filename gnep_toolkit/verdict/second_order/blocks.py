"""Whether a player's own Hessian is definite at every point of a box, from the intervals of its entries.

An interval matrix is definite if its midpoint is, less each row's sum of radii on the diagonal. It is
definite on the null space of C' if it is with a large multiple ρ of CC' added (Finsler). A long column c is
kept as a border: H + ρcc' has one positive pivot for each choice exactly if [[H, c], [c', -1/ρ]] has
(Haynsworth).

The choices are scaled by `weights`, which are 0 for those that are held. No scaling makes a pass false.
"""

from __future__ import annotations

import cython
import numpy as np

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import Box
from gnep_toolkit.solvers.tolerances import PENALTY
from gnep_toolkit.verdict.second_order.inertia import SymmetricMatrix
from gnep_toolkit.verdict.second_order.structure import Columns, Products, Structure

if not cython.compiled:
    from gnep_toolkit.algebra.intervals.arithmetic import Interval, add, multiply
    from gnep_toolkit.linalg.vectors import INFINITY, Index, Vector, assign, sqrt

_FLAT = 1e-12  # of a diagonal entry: the rounding of a singular matrix, such as A'A, and of its factors
_UNSTEADY = 1e-3  # a constraint whose gradient changes by this share over the box is left out


class Entries:
    """`Products` for compiled code, with the ranges of players and of columns."""

    def __init__(self, columns: Columns) -> None:
        indices = [np.array(part, dtype=np.int32) for part in (*columns[:3], *columns.entries[:4])]
        self.starts, self.labels, self.ends, self.rows, self.columns, self.firsts, self.seconds = indices
        self.signs = np.array(columns.entries.signs, dtype=float)


def _plain(entries: Products, starts: Array) -> Entries:
    return Entries(Columns(starts, starts[:0], starts[:0], entries))


class OwnBlocks:
    """`forces` has an entry for each unknown: a multiplier's value, infinite for an equation."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.first_choice = structure.first_choice.astype(np.int32)
        self.rows, self.variables = [part.astype(np.int32) for part in structure.choices[:2]]
        self.hessian = _plain(structure.hessian, structure.first_entry)
        self._derived = _plain(structure.derived, structure.first_entry[:0])
        self._totals = Entries(structure.totals)
        self._constraints: Entries | None = None
        self._is_curved = 1.0 * structure.is_curved
        self._one, self._short = structure.one, size_rules.SHORT_CONSTRAINT
        self.low, self.high = np.ones((2, structure.slots))
        self.weights, self.diagonal, self._others, self._spread, self._scratch = np.zeros((5, len(self.rows)))
        self.forces = np.zeros(structure.pattern.shape[1])
        self.matrix = SymmetricMatrix()

    def constraints(self) -> Entries:
        """Return the constraints' gradients, which a convex model never needs."""
        if self._constraints is None:
            self._constraints = Entries(self.structure.constraints)
        return self._constraints

    def load(self, values: Box) -> None:
        """Take the intervals of the Jacobian's values."""
        assign(self.low[: self._one], values.low)
        assign(self.high[: self._one], values.high)
        for slot in range(self._one + 1, len(self.low)):
            self.low[slot] = self.high[slot] = 0.0
        for k in range(len(self._derived.rows)):
            low, high = self.entry(self._derived, k)
            target = self._derived.rows[k]
            self.low[target], self.high[target] = add(self.low[target], self.high[target], low, high)

    def entry(self, entries: Entries, k: Index) -> Interval:
        """Enclose one entry."""
        a, b = entries.firsts[k], entries.seconds[k]
        low, high = self.low[a], self.high[a]
        if b != self._one:
            low, high = multiply(low, high, self.low[b], self.high[b])
        return (low, high) if entries.signs[k] > 0 else (-high, -low)

    def find_diagonal(self, player: Index) -> None:
        """Put the least value of each diagonal entry into `diagonal`."""
        hessian, totals = self.hessian, self._totals
        for i in range(self.first_choice[player], self.first_choice[player + 1]):
            self.diagonal[i] = self._scratch[i] = 0.0
        for k in range(hessian.starts[player], hessian.starts[player + 1]):
            if hessian.rows[k] == hessian.columns[k]:
                self.diagonal[hessian.rows[k]] += self.entry(hessian, k)[0]
        for column in range(totals.starts[player], totals.starts[player + 1], 2):
            for k in range(totals.ends[column], totals.ends[column + 1]):
                self._scratch[totals.rows[k]] = self.entry(totals, k)[0]
            for k in range(totals.ends[column + 1], totals.ends[column + 2]):
                self.diagonal[totals.rows[k]] += self._scratch[totals.rows[k]] * self.entry(totals, k)[0]
            for k in range(totals.ends[column], totals.ends[column + 1]):
                self._scratch[totals.rows[k]] = 0.0

    def has_positive_diagonal(self, player: Index, is_held: Vector) -> bool:
        """Tell from `diagonal`. `is_held` has a flag for each choice."""
        for i in range(self.first_choice[player], self.first_choice[player + 1]):
            if not (is_held[i] or self.diagonal[i] > 0):
                return False
        return True

    def is_semidefinite(self, player: Index, is_held: Vector, margin: float) -> bool:
        """Test without constraints, scaled to a unit diagonal. Rows that vary must exceed the margin."""
        self.find_diagonal(player)
        first, last = self.first_choice[player], self.first_choice[player + 1]
        for i in range(first, last):
            if not (is_held[i] or self.diagonal[i] >= 0):
                return False
            self.weights[i] = 0.0 if is_held[i] else (1 / sqrt(self.diagonal[i]) if self.diagonal[i] else 1.0)
        if not self._find_sums(player):
            return False
        for i in range(first, last):
            if self.weights[i] and not self.diagonal[i] and self._others[i]:
                return False
        if self._is_dominant(player, margin):
            return True
        expected = self.assemble(player, margin, INFINITY, False)
        return self.matrix.positive_pivots(2 * player) == expected

    def is_definite(self, player: Index, margin: float, least_force: float) -> bool:
        """Test in the present weights, with the constraints whose scaled force exceeds the least."""
        expected = self.assemble(player, margin, least_force, True)
        return expected >= 0 and self.matrix.positive_pivots(2 * player + 1) == expected

    def _find_sums(self, player: Index) -> bool:
        """Sum each row's scaled magnitudes and radii beside the diagonal. Tell whether they are finite."""
        hessian, totals = self.hessian, self._totals
        first, last = self.first_choice[player], self.first_choice[player + 1]
        for choice in range(first, last):
            self._others[choice] = self._spread[choice] = 0.0
        for k in range(hessian.starts[player], hessian.starts[player + 1]):
            i, j = hessian.rows[k], hessian.columns[k]
            if i != j and (weight := self.weights[i] * self.weights[j] / 2):
                low, high = self.entry(hessian, k)
                self._others[i] += weight * max(-low, high)
                self._others[j] += weight * max(-low, high)
                self._spread[i] += weight * (high - low) / 2
                self._spread[j] += weight * (high - low) / 2
        for column in range(totals.starts[player], totals.starts[player + 1], 2):
            left, left_radius = self._norms(totals, column)
            right, right_radius = self._norms(totals, column + 1)
            spread = left_radius * (right + right_radius) + left * right_radius
            for k in range(totals.ends[column], totals.ends[column + 2]):
                low, high = self.entry(totals, k)
                if low or high:
                    self._others[totals.rows[k]] += (
                        2 * (left * right + spread) * (self.weights[totals.rows[k]] > 0)
                    )
                    self._spread[totals.rows[k]] += spread
        for choice in range(first, last):
            if self.weights[choice] and not (
                self._spread[choice] < INFINITY and self.diagonal[choice] > -INFINITY
            ):
                return False
        return True

    def _is_dominant(self, player: Index, margin: float) -> bool:
        """Gershgorin's test, which spares most factorisations."""
        for i in range(self.first_choice[player], self.first_choice[player + 1]):
            if self.weights[i] and self._others[i] > 1 - self._margin(i, margin):
                return False
        return True

    def _margin(self, choice: Index, margin: float) -> float:
        if margin and self._is_curved[choice]:
            return margin
        return -_FLAT * abs(self.diagonal[choice]) * self.weights[choice] ** 2

    def _norms(self, entries: Entries, column: Index) -> Interval:
        """Return the Euclidean norms of a scaled column's midpoint and of its radius."""
        middle = radius = 0.0
        for k in range(entries.ends[column], entries.ends[column + 1]):
            if weight := self.weights[entries.rows[k]]:
                low, high = self.entry(entries, k)
                middle += (weight * (low + high) / 2) ** 2
                radius += (weight * (high - low) / 2) ** 2
        return sqrt(middle), sqrt(radius)

    def assemble(self, player: Index, margin: float, least_force: float, is_constrained: bool) -> Index:
        """Fill `matrix`, and return how many positive pivots it must have, or -1 if it is not finite.

        A choice that is held, or that nothing involves, gets a row of the identity.
        """
        self.find_diagonal(player)
        if not self._find_sums(player):
            return -1
        hessian, matrix, totals = self.hessian, self.matrix, self._totals
        first: Index = self.first_choice[player]
        count: Index = self.first_choice[player + 1] - first
        matrix.start(count)
        for k in range(hessian.starts[player], hessian.starts[player + 1]):
            i, j = hessian.rows[k], hessian.columns[k]
            low, high = self.entry(hessian, k)
            weight = self.weights[i] * self.weights[j]
            matrix.add(
                i - first, j - first, weight * (low if i == j else (low + high) / 2) if weight else 0.0
            )
        for column in range(totals.starts[player], totals.starts[player + 1], 2):
            self._add_total(player, column, matrix.size)
            matrix.size += 2
        expected: Index = count + (matrix.size - count) // 2
        if is_constrained:
            constraints = self.constraints()
            for column in range(constraints.starts[player], constraints.starts[player + 1]):
                matrix.size += self._add_constraint(player, column, matrix.size, least_force)
        for choice in range(first, first + count):
            is_tied: bool = self._scratch[choice] != 0  # to others, by a constraint
            if self.weights[choice] and (is_tied or self.diagonal[choice] or self._others[choice]):
                least = margin if is_tied else self._margin(choice, margin)
                matrix.add(choice - first, choice - first, -least - self._spread[choice])
            else:
                matrix.add(choice - first, choice - first, 1.0)
        return expected

    def _add_total(self, player: Index, column: Index, border: Index) -> None:
        """The symmetric part of l r' is pp' - qq', with p and q = (l ± r) / 2 for l and r of one length."""
        totals, first = self._totals, self.first_choice[player]
        left, right = self._norms(totals, column)[0], self._norms(totals, column + 1)[0]
        for k in range(totals.ends[column], totals.ends[column + 2]):
            is_left: bool = k < totals.ends[column + 1]
            low, high = self.entry(totals, k)
            value = 0.0
            if self.weights[totals.rows[k]] and left * right:
                value = (
                    self.weights[totals.rows[k]]
                    * (low + high)
                    / 2
                    * sqrt(right / left if is_left else left / right)
                )
            self.matrix.add(totals.rows[k] - first, border, value)
            self.matrix.add(totals.rows[k] - first, border + 1, value if is_left else -value)
        self.matrix.add(border, border, -1.0)
        self.matrix.add(border + 1, border + 1, 1.0)

    def _add_constraint(self, player: Index, column: Index, border: Index, least_force: float) -> Index:
        """Add ρcc' for a gradient of length 1, or zeros if it is not kept. Return the number of borders."""
        entries, first = self._constraints, self.first_choice[player]
        assert entries is not None
        length, radius = self._norms(entries, column)
        force = self.forces[entries.labels[column]]
        is_kept: bool = radius <= _UNSTEADY * length < INFINITY and force * length > least_force
        start, end = entries.ends[column], entries.ends[column + 1]
        is_long: bool = end - start > self._short
        for k in range(start, end):
            i = entries.rows[k]
            low, high = self.entry(entries, k)
            value = self.weights[i] * (low + high) / (2 * length) if is_kept and self.weights[i] else 0.0
            if is_kept and self.weights[i] and (low or high):
                self._scratch[i] = 1.0
                self._spread[i] += PENALTY * (radius / length) ** 2
            if is_long:
                self.matrix.add(i - first, border, 2 * value)
                continue
            for other in range(start, k + 1):
                j = entries.rows[other]
                low, high = self.entry(entries, other)
                product = (
                    value * self.weights[j] * (low + high) / (2 * length)
                    if value and self.weights[j]
                    else 0.0
                )
                self.matrix.add(i - first, j - first, PENALTY * product * (1 if other == k else 2))
        if is_long:
            self.matrix.add(border, border, -1 / PENALTY)
        return is_long

    def loose_gradients(self, player: Index, least_force: float) -> list[tuple[int, Array]]:
        """List the inequalities that `assemble` has not kept, each with its scaled gradient of length 1."""
        entries, first = self.constraints(), self.first_choice[player]
        found = []
        for column in range(entries.starts[player], entries.starts[player + 1]):
            length, radius = self._norms(entries, column)
            if (
                length
                and radius <= _UNSTEADY * length < INFINITY
                and not self.forces[entries.labels[column]] * length > least_force
            ):
                gradient = np.zeros(self.first_choice[player + 1] - first)
                for k in range(entries.ends[column], entries.ends[column + 1]):
                    if weight := self.weights[entries.rows[k]]:
                        gradient[entries.rows[k] - first] += weight * self.entry(entries, k)[0] / length
                found.append((entries.labels[column], gradient))
        return found

    def convex_players(self, values: Box, is_asked: Array, is_held: Array) -> Array:
        """Tell which of some players have a semidefinite Hessian wherever the Jacobian has these values."""
        self.load(values)
        flags: Vector = 1.0 * is_asked
        held: Vector = 1.0 * is_held
        for player in range(len(flags)):
            flags[player] = flags[player] != 0 and self.is_semidefinite(player, held, 0.0)
        return np.asarray(flags) != 0
