"""The second-order sufficient condition (Nocedal and Wright, 2006, Theorem 12.6), for a computed point.

Rounding leaves the point a little off the exact one. If the scaled gradient is at most e and the curvature at
least μ, the optimum lies within e / μ. So that curvature is asked for all over such a box. This is what tells
a flat minimum from a point just beside an inflection, where the curvature is positive too.
"""

import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import around
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import Problem
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.solvers.tolerances import ROUNDING
from gnep_toolkit.verdict.second_order.blocks import OwnBlocks

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        INFINITY,
        Index,
        Vector,
        absolute,
        filled,
        isfinite,
        multiple,
        sqrt,
    )

_SAFETY = 4.0  # an inflection lies twice as far away as the curvature at the point suggests
_LEAST_RADIUS = 1e-30  # typical sizes: even an exact point needs a box with an inside


class Neighbourhood:
    """The box for the curvature `margin`. The blocks must hold the Jacobian at the point.

    A player is scaled by its diagonal if that is positive and preferred, and then needs no constraints.
    Otherwise it takes the solver's scales. `errors` has each player's e / μ, and `reach` how far each row of
    G may be off within the box.
    """

    def __init__(
        self,
        blocks: OwnBlocks,
        problem: Problem,
        point: Point,
        scales: Scales,
        margin: float,
        prefers_diagonal: bool,
    ) -> None:
        self._blocks, self._problem, self._point, self.margin = blocks, problem, point, margin
        point.measure()
        players = len(blocks.first_choice) - 1
        self.is_held, self.weights = filled(len(blocks.rows), 0.0), filled(len(blocks.rows), 0.0)
        self.errors, self._is_plain = filled(players, 0.0), filled(players, 0.0)
        self.radius = multiple(ROUNDING, absolute(point.x))
        for player in range(players):
            self._weigh(player, scales, prefers_diagonal)
        self.reach = point.measured_by().terms(self.radius)
        for row in range(len(self.reach)):
            self.reach[row] += _SAFETY * self._error(row)
        for choice in range(len(blocks.rows)):
            self.is_held[choice] = self._is_pressed(choice, self.reach[blocks.rows[choice]])
        for j in range(problem.primal, len(point.x)):
            blocks.forces[j] = INFINITY if problem.least[j] < 0 else point.x[j]
        self.box = around(point.x, self.radius, problem.least, problem.most)

    def _weigh(self, player: Index, scales: Scales, prefers_diagonal: bool) -> None:
        blocks = self._blocks
        first, last = blocks.first_choice[player], blocks.first_choice[player + 1]
        blocks.find_diagonal(player)
        for i in range(first, last):
            self.is_held[i] = self._is_pressed(i, 0.0)
        self._is_plain[player] = prefers_diagonal and blocks.has_positive_diagonal(player, self.is_held)
        error = 0.0
        for i in range(first, last):
            if self._is_plain[player] and not self.is_held[i]:
                self.weights[i] = 1 / sqrt(blocks.diagonal[i])
            else:
                self.weights[i] = sqrt(
                    scales.of_unknowns[blocks.variables[i]] / scales.of_rows[blocks.rows[i]]
                )
            error = error if self.is_held[i] else max(error, self.weights[i] * self._error(blocks.rows[i]))
        self.errors[player] = _SAFETY * error / self.margin
        for i in range(first, last):
            j = blocks.variables[i]
            self.radius[j] = max(
                self.radius[j], self.weights[i] * self.errors[player], _LEAST_RADIUS * scales.of_unknowns[j]
            )

    def _error(self, row: Index) -> float:
        """Return how far a row may be from its computed value, and that from holding."""
        point = self._point
        width = ROUNDING * point.row_terms[row]
        if point.ranges is not None:
            width = point.ranges.high[row] - point.ranges.low[row]
        return point.row_misses[row] + (width if isfinite(width) else 0.0)

    def _is_pressed(self, choice: Index, doubt: float) -> bool:
        j, slope = self._blocks.variables[choice], self._point.G[self._blocks.rows[choice]]
        is_low = self._point.x[j] == self._problem.least[j]
        is_high = self._point.x[j] == self._problem.most[j]
        return (is_low and (is_high or slope > doubt)) or (is_high and slope < -doubt)

    def strict_players(self, is_asked: Array) -> Array:
        """Tell which of some players pass. The blocks must now hold the Jacobian over the box."""
        blocks = self._blocks
        flags: Vector = 1.0 * is_asked
        for player in range(len(flags)):
            if not flags[player]:
                continue
            if self._is_plain[player]:
                flags[player] = blocks.is_semidefinite(
                    player, self.is_held, self.margin
                ) and blocks.has_positive_diagonal(player, self.is_held)
            else:
                self.use_weights(player)
                flags[player] = blocks.is_definite(player, self.margin, self.errors[player])
        return np.asarray(flags) != 0

    def use_weights(self, player: Index) -> None:
        """Give the blocks a player's weights."""
        for i in range(self._blocks.first_choice[player], self._blocks.first_choice[player + 1]):
            self._blocks.weights[i] = 0.0 if self.is_held[i] else self.weights[i]
