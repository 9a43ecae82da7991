"""Showing by bisection that a player's Lagrangian is convex over all its choices, with the rivals fixed.

For a player with one variable it is enough that on each piece the Lagrangian is convex or rises away from the
point. By induction from the point outwards, it then rises everywhere.
"""

import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import Box
from gnep_toolkit.algebra.intervals.instructions import ScalarEnclosure
from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import Problem
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.verdict.second_order.blocks import Entries, OwnBlocks

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, Index, Vector, joined, sqrt

_MOST_BOXES = 200  # for one player
_MOST_WORK = 500_000  # interval operations for all players, which take about 5 ms
_DEEPEST = 24  # cuts within each other
_STRIDE = 4.0  # an open piece is cut so many times as far from the point as it begins
_LOOSER = 1 + 1e-9  # on a move that a linear constraint allows, for the rounding of its slack


class _Slices:
    """The instructions by which a player's variables move its Hessian, and its gradient."""

    def __init__(
        self, blocks: OwnBlocks, player: Index, slopes: ScalarEnclosure, rows: ScalarEnclosure
    ) -> None:
        first, last = blocks.first_choice[player], blocks.first_choice[player + 1]
        entries = blocks.hessian.firsts[blocks.hessian.starts[player] : blocks.hessian.starts[player + 1]]
        self.slopes = slopes.code.between(blocks.variables[first:last], entries)
        self.gradient = rows.code.between(blocks.variables[first:last], blocks.rows[first:last])


class Bisection:
    """For a game without totals. `is_affine` flags the multipliers whose rows of G are linear constraints."""

    def __init__(
        self,
        blocks: OwnBlocks,
        problem: Problem,
        slopes: ScalarEnclosure,
        rows: ScalarEnclosure,
        is_affine: Array,
    ) -> None:
        self._blocks, self._problem, self._slopes, self._rows = blocks, problem, slopes, rows
        self._is_affine = 1.0 * is_affine
        self._nothing_held = np.zeros(len(blocks.rows))
        self._slices: list = [None] * (len(blocks.first_choice) - 1)

    def holds_for_all(self, is_asked: Array, point: Point, parameters: Vector, scales: Scales) -> bool:
        """Tell whether that is shown, within the limits of work, for the flagged players. None has kinks."""
        flags: Vector = 1.0 * is_asked
        self._x, self._units, self._work = point.x, scales.of_unknowns, 0
        inputs: Vector = joined(point.x, parameters)
        self._slopes.over(Box().set_up(inputs, inputs))
        self._rows.over(Box().set_up(inputs, inputs))
        for player in range(len(flags)):
            if flags[player] and not self._holds_for(player, point):
                return False
        return True

    def _holds_for(self, player: Index, point: Point) -> bool:
        blocks, slopes = self._blocks, self._slopes
        if self._slices[player] is None:
            self._slices[player] = _Slices(blocks, player, slopes, self._rows)
        self._own, self._player, self._boxes = self._slices[player], player, 0
        self._first = blocks.first_choice[player]
        self._count = blocks.first_choice[player + 1] - self._first
        for i in range(self._first, self._first + self._count):
            j = blocks.variables[i]
            slopes.low[j], slopes.high[j] = self._problem.least[j], self._problem.most[j]
        constraints: Entries = blocks.constraints()
        for column in range(constraints.starts[player], constraints.starts[player + 1]):
            row = constraints.labels[column]
            if self._is_affine[row]:
                self._tighten(point.measured_by(), row, point.G[row])
        if not self._holds(0):
            return False
        for i in range(self._first, self._first + self._count):  # for the next player
            j = blocks.variables[i]
            slopes.low[j] = slopes.high[j] = self._rows.low[j] = self._rows.high[j] = self._x[j]
        slopes.run(self._own.slopes)
        self._rows.run(self._own.gradient)
        return True

    def _tighten(self, jacobian: Csc, row: Index, slack: float) -> None:
        """Narrow the bounds by slack + Σ slope_j move_j >= 0."""
        variables, low, high = self._blocks.variables, self._slopes.low, self._slopes.high
        for i in range(self._first, self._first + self._count):
            j = variables[i]
            if not (slope := self._slope(jacobian, row, j)):
                continue
            room = abs(slack)
            for other in range(self._first, self._first + self._count):
                k = variables[other]
                if other != i and (factor := self._slope(jacobian, row, k)):
                    room += factor * ((high[k] if factor > 0 else low[k]) - self._x[k])
            if slope < 0:
                high[j] = min(high[j], self._x[j] - _LOOSER * room / slope)
            else:
                low[j] = max(low[j], self._x[j] - _LOOSER * room / slope)

    def _slope(self, jacobian: Csc, row: Index, j: Index) -> float:
        for k in range(jacobian.pattern.starts[j], jacobian.pattern.starts[j + 1]):
            if jacobian.pattern.rows[k] == row:
                return jacobian.values[k]
        return 0.0

    def _holds(self, depth: Index) -> bool:
        """Test the box that the inputs of the enclosure hold, and else its two halves."""
        self._boxes += 1
        self._work += len(self._own.slopes)
        if self._boxes > _MOST_BOXES or self._work > _MOST_WORK or depth > _DEEPEST:
            return False
        curvature = self._curvature()
        if curvature > 0:
            return True
        j = self._blocks.variables[self._first + depth % self._count]
        rise = self._rise(j) if self._count == 1 else -1
        if rise > 0 or (curvature < 0 and rise < 0):
            return rise > 0
        low, high, cut = self._slopes.low[j], self._slopes.high[j], self._cut(j)
        self._slopes.high[j] = cut
        is_shown: bool = self._holds(depth + 1)
        self._slopes.low[j], self._slopes.high[j] = cut, high
        is_shown = is_shown and self._holds(depth + 1)
        self._slopes.low[j] = low
        return is_shown

    def _curvature(self) -> Index:
        """Return 1 if the box is convex, -1 if no part of it is, and otherwise 0."""
        blocks, slopes, hessian = self._blocks, self._slopes, self._blocks.hessian
        slopes.run(self._own.slopes)
        for k in range(hessian.starts[self._player], hessian.starts[self._player + 1]):
            slot = hessian.firsts[k]
            blocks.low[slot], blocks.high[slot] = (
                slopes.low[slopes.code.outputs[slot]],
                slopes.high[slopes.code.outputs[slot]],
            )
            if hessian.rows[k] == hessian.columns[k] and blocks.high[slot] < 0:
                return -1
        return blocks.is_semidefinite(self._player, self._nothing_held, 0.0)

    def _rise(self, j: Index) -> Index:
        """Return 1 if the Lagrangian rises away from the point all over the box, -1 if it falls, or 0."""
        rows, low, high = self._rows, self._slopes.low[j], self._slopes.high[j]
        if low < self._x[j] < high:
            return 0
        rows.low[j], rows.high[j] = low, high
        rows.run(self._own.gradient)
        slot = rows.code.outputs[self._blocks.rows[self._first]]
        least, most = (
            (rows.low[slot], rows.high[slot]) if low >= self._x[j] else (-rows.high[slot], -rows.low[slot])
        )
        return 1 if least >= 0 else (-1 if most < 0 else 0)

    def _cut(self, j: Index) -> float:
        """Cut at the point, and then by distances from it, which may span many orders of magnitude."""
        low, high, x = self._slopes.low[j], self._slopes.high[j], self._x[j]
        if low < x < high:
            return x
        side = 1.0 if low >= x else -1.0
        near, far = (low - x, high - x) if side > 0 else (x - high, x - low)
        stride = max(_STRIDE * near, self._units[j])
        if far == INFINITY or (near == 0 and far > _STRIDE * stride):
            return x + side * stride
        return x + side * (sqrt(near * far) if 0 < _STRIDE * near < far else (near + far) / 2)
