"""Whether a player's move is feasible, what it gains, and whether that gain has a limit."""

from collections.abc import Iterable
from functools import cache, partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.kkt.layout import rows_carried_by
from gnep_toolkit.linalg.probes import finite_magnitudes, patterns
from gnep_toolkit.responses.yardsticks import Yardsticks
from gnep_toolkit.solvers.problem import largest, project
from gnep_toolkit.solvers.tolerances import ONE_ROUNDING, ROUNDING

ROW_TOL = 1e-9  # of a row's size: what a move may break it by
LARGEST_GAIN = np.finfo(float).max  # an overflow alone does not make a player unbounded
_ROUNDING = 1e-13  # of a row's or a cost's size
_EPSILON = 1e-15  # of the terms of a cost, or of an entry of F
_LONG = 10.0  # sizes: beyond this, a move's own terms are its yardstick
_RAY = (1e3, 1e6, 1e12, 1e24)  # multiples of a move: no step is shorter than the last, in logarithms
_RAY_SHARES = (1e-4, 0.0)  # of the longest entry of a move: shorter ones are not part of its ray
_SUSTAINED = 0.9  # of one step's gain, which the next must make. A logarithm just does.
_AT_A_POLE = 1e-3  # the share of its way to a bound that a variable has left, if it is falling into it
_PROBE, _HAIR = 1e-4, 1e-10  # in sizes


class Response(NamedTuple):
    """The whole point after one player's move. The gain is 0 if that point breaks its constraints."""

    x: Array
    gain: float  # infinite if the player is unbounded
    multipliers: Array  # one for each declared row
    failure: str = ""  # why the search did not finish. A gain is a proof even so, but no gain is none.
    ray: Array | None = None  # from x, along which an infinite gain was seen

    @property
    def is_unbounded(self) -> bool:
        """Whether the player gains without limit."""
        return self.gain == np.inf


class Moves:
    """Judges moves from one point on the model as declared. In a VI or QVI, one player minimises F(x)'y.

    A long move gains nothing unless it gains `tol` times its own terms: at constant returns, the rounding
    of a price would otherwise pay without limit.
    """

    def __init__(self, model: DeclaredModel, yardsticks: Yardsticks, tol: float) -> None:
        self.model = model
        self.yardsticks = yardsticks
        self.tol = tol
        self.declaration = model.declaration
        self.carried_rows = cache(partial(rows_carried_by, self.declaration))

    def length(self, move: Array) -> float:
        """Return the largest entry of a move, in sizes."""
        return largest(move / self.yardsticks.sizes)

    def inside(self, x: Array) -> Array:
        """Project on the bounds."""
        return project(x, self.model.lower, self.model.upper)

    def gain(self, player: int, x: Array, moved: Array) -> float:
        """Return what the player gains by a move, or 0 if the move breaks one of its constraints."""
        model = self.model
        rows = self.carried_rows(player)
        before = model.evaluate(x)
        after = model.evaluate(x, moved)
        gain = self._advantage(player, before.goals, after.goals, moved - x)
        if not gain > 0:
            return 0.0
        allowed = np.maximum(before.violations, ROW_TOL * self.yardsticks.rows + _ROUNDING * after.sides)
        if self.declaration.is_game:
            is_long = self.length(moved - x) > _LONG
            in_goals, in_rows = model.terms(x, moved)
            if gain <= (self.tol if is_long else _EPSILON) * in_goals[player]:
                return 0.0
            allowed = allowed + ROW_TOL * in_rows * is_long
        if not (after.violations[rows] <= allowed[rows]).all():
            # Far from the origin, no number may lie exactly on a constraint.
            allowed = allowed + model.spread(x, moved, ONE_ROUNDING, 0.0)[1]
        return gain if (after.violations[rows] <= allowed[rows]).all() else 0.0

    def is_beyond_rounding(self, player: int, x: Array, moved: Array, prices: Array) -> bool:
        """Tell whether a gain exceeds the rounding of the cost, and what broken rows are worth."""
        model, rows = self.model, self.carried_rows(player)
        before, after = model.evaluate(x), model.evaluate(x, moved)
        (cost_before, rows_before), (cost_after, rows_after) = (
            model.spread(x, point, ROUNDING, 0.0) for point in (x, moved)
        )
        broken = (before.violations + after.violations + rows_before + rows_after)[rows]
        doubt = (
            cost_before[player]
            + cost_after[player]
            + _EPSILON * abs(before.goals[player])
            + 2 * prices[rows] @ broken
        )
        return bool(self._advantage(player, before.goals, after.goals, moved - x) > doubt)

    def is_large(self, player: int, x: Array, move: Response) -> bool:
        """Tell whether a gain exceeds `tol` times what the player's objective changes over a typical move.

        A distant bound makes that move long. So a gain is large too if it is so beside the objective's value,
        its terms and its own unit.
        """
        if not move.gain > 0:
            return False
        if move.gain > self.tol * self.yardsticks.goals[player]:
            return True
        if move.gain <= self.tol:
            return False
        terms = max(self.model.terms(x, point)[0][player] for point in (x, move.x))
        share_without_origin = np.max(self.yardsticks.sizes / np.abs(x), where=x != 0, initial=0.0)
        terms *= min(1.0, share_without_origin)
        return bool(move.gain > self.tol * max(terms, abs(self.yardsticks.goal_values[player])))

    def best_of(self, player: int, x: Array, points: Iterable[Array]) -> Response:
        """Return the move to the best of some points, or no move if none gains."""
        candidates, before = list(map(self.inside, points)), self.model.sides(x).goals
        advantages = [
            self._advantage(player, before, self.model.sides(x, point).goals, point - x)
            for point in candidates
        ]
        no_multipliers = np.zeros(len(self.declaration.equality))
        for k in np.argsort(-np.nan_to_num(advantages), kind="stable"):
            if advantages[k] > 0 and (gain := self.gain(player, x, candidates[k])):
                return Response(candidates[k], min(gain, LARGEST_GAIN), no_multipliers)
        return Response(x, 0.0, no_multipliers)

    def _advantage(self, player: int, before: Array, after: Array, move: Array) -> float:
        if self.declaration.is_game:
            return float(self.declaration.sense[player] * (before[player] - after[player]))
        return float(-before[move != 0] @ move[move != 0])

    def endless_ray(self, player: int, x: Array, moved: Array) -> Array | None:
        """Return a direction in which a gainful move seems to go on gaining without limit, or into a pole."""
        model = self.model
        move = moved - x
        ahead = np.where(move > 0, model.upper, np.where(move < 0, model.lower, moved))
        is_falling = np.abs(ahead - moved) < _AT_A_POLE * np.abs(move)
        if is_falling.any() and self.gain(player, x, np.where(is_falling, ahead, moved)) == np.inf:
            return np.where(is_falling, move, 0.0)
        is_open = np.isinf(np.where(move > 0, self.model.upper, self.model.lower))
        lengths = np.abs(move / self.yardsticks.sizes) * is_open
        for share in _RAY_SHARES:
            direction = np.where(lengths > share * lengths.max(), move, 0.0)
            reached = (self.gain(player, x, moved + far * direction) for far in (0, *_RAY) if direction.any())
            gains = np.array(list(takewhile(bool, reached)))
            steps = np.diff(gains[np.isfinite(gains)])
            if len(gains) > len(_RAY) and (steps > 0).all() and (steps[1:] >= _SUSTAINED * steps[:-1]).all():
                return direction
        return None

    def shows_distance(self, player: int, x: Array, moved: Array) -> bool:
        """Tell whether a move proves that no solution lies within √tol of x, however little it gains.

        On a fine mesh any smooth error is small beside the terms. But a smooth move then gains more than a
        small shift of x could take away.
        """
        share = self.tol**0.5
        if not self.length(moved - x) > share:
            return False
        is_game = self.declaration.is_game
        sizes = self.yardsticks.sizes
        own = np.zeros(len(x))
        own[self.declaration.moved_by(player)] = 1.0

        def advantage(before: Array, after: Array) -> float:
            goals = self.model.sides(before).goals
            return self._advantage(
                player, goals, self.model.sides(after).goals if is_game else goals, after - before
            )

        # A shift that a bound cuts short would be rough, so variables beside a bound are probed apart.
        above = self.model.upper - np.maximum(x, moved)
        below = np.minimum(x, moved) - self.model.lower
        has_room = np.minimum(above, below) > _PROBE * sizes
        inwards = own * ~has_room * np.where(above > below, sizes, -sizes)
        changes = []
        for shift in _PROBE * sizes * has_room * patterns(len(x)):
            changes.append(advantage(x + shift, moved + shift) - advantage(x - shift, moved - shift))
            changes.append(
                advantage(x - own * shift, x + own * shift) if is_game else 2 * advantage(x, x + shift)
            )
        explained = share * finite_magnitudes(np.array(changes)).max() / (2 * _PROBE)
        explained += self.tol * abs(advantage(x, self.inside(x + _HAIR * inwards))) / _HAIR
        rounding = _ROUNDING * self.yardsticks.goals[player]
        if not self.declaration.is_game:
            rounding = _EPSILON * self.yardsticks.goals @ np.abs(moved - x)
        return abs(advantage(x, moved)) > explained + rounding
