"""What a player gains across the jumps of its objective or constraints, which no derivative can see."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.evaluator import Evaluator
from gnep_toolkit.kkt.switches import Switches
from gnep_toolkit.linalg.matrices import dense, finite
from gnep_toolkit.responses.best_responses import BestResponses, ExtraConstraint
from gnep_toolkit.responses.moves import Response

_NEWTON_STEPS = 30  # towards a switch
_ACROSS = 1e-9  # of its argument's size: how far beyond a switch a point lies
_ON = 1e-14  # and how near it one is on it
_INSIDE = 1e-3  # and how far beyond it a local solve starts
_JUMP = 1e-10  # of a function's size: a smaller jump is rounding
_MOST_WORK = 3e7  # switches times operations of the model: a few seconds
_MOST_SWITCHES = (20, 2000)  # whatever that allows
_MOST_JUMPS = 200  # each costs up to three local solves
_INFEASIBLE = "Infeasible_Problem_Detected"


class Finding(NamedTuple):
    """A player's best move across a jump. Its `failure` says if the other side could not be searched."""

    player: int
    response: Response


class _Crossing(NamedTuple):
    x: Array  # on the switch
    across: Array  # a move that raises the argument by a hair
    size: float  # of the argument


class Jumps:
    """Probes the switches of one point."""

    def __init__(self, switches: Switches, responses: BestResponses, x: Array) -> None:
        self._switches = switches
        self._responses = responses
        self._moves = responses.moves
        self._x = x
        self._arguments = Evaluator(switches.program, self._moves.model.parameters)

    def findings(self, players: Array) -> Iterator[Finding]:
        """Yield what these players can do across each switch at which something of theirs jumps.

        In a large model a sample of the switches is probed. If none of them jumps, as in a piecewise cost
        that is continuous, the rest are taken to be alike.
        """
        switches = self._switches
        pairs = switches.pairs[np.isin(switches.pairs[:, 0], players)]
        allowed = int(np.clip(_MOST_WORK / switches.operations, *_MOST_SWITCHES))
        pairs = pairs[np.random.default_rng(0).permutation(len(pairs))]
        arguments = self._arguments.value(self._x)
        jumping = []
        for player, switch in pairs[:allowed]:
            self._responses.check_time()
            for level in switches.levels(switch, arguments[switch]):
                crossing = self._crossing(player, switch, level, self._x)
                if crossing is not None and self._is_jump(player, crossing):
                    jumping.append(player)
                    if len(jumping) <= _MOST_JUMPS:
                        yield from (Finding(player, r) for r in self._beyond(player, switch, level, crossing))
        if jumping and (len(pairs) > allowed or len(jumping) > _MOST_JUMPS):
            failure = "the model has too many jumps to probe"
            yield Finding(jumping[-1], Response(self._x, 0.0, np.zeros(0), failure))

    def _crossing(self, player: int, switch: int, level: float, x: Array) -> _Crossing | None:
        """Move the player's variables until the argument is at the level; None if they cannot reach it."""
        moves = self._moves
        own = moves.declaration.moved_by(player)
        sizes = moves.yardsticks.sizes
        for _ in range(_NEWTON_STEPS):
            miss = self._arguments.value(x)[switch] - level
            slopes = np.zeros(len(x))
            slopes[own] = dense(finite(self._arguments.jacobian(x))[[switch]][:, own]).ravel()
            if not np.isfinite(miss):
                return None
            if not slopes.any():  # a norm at its centre
                x = x.copy()
                x[own] += sizes[own]
                x = moves.inside(x)
                continue
            size = float(np.abs(slopes) @ np.maximum(sizes, np.abs(x)))
            direction = slopes * sizes**2
            across = _ACROSS * size * direction / (slopes @ direction)
            direction[moves.inside(x - np.sign(miss) * direction) == x] = 0.0  # held by a bound
            following = moves.inside(x - miss * direction / (slopes @ direction)) if direction.any() else x
            if abs(miss) <= _ON * size:
                return _Crossing(following, across, size)
            if not direction.any():
                return None
            x = following
        return None

    def _is_jump(self, player: int, crossing: _Crossing) -> bool:
        moves = self._moves
        rows = moves.carried_rows(player)

        def spread(move: Array) -> Array:
            points = (moves.inside(crossing.x + side * move) for side in (-1, 0, 1))
            sides = [moves.model.sides(point) for point in points]
            values = np.array(
                [np.append(goals[player], (left - right)[rows]) for goals, left, right in sides]
            )
            return np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values))

        sizes = np.append(moves.yardsticks.costs[player], moves.yardsticks.rows[rows])
        # Unlike a steep slope, a jump is no larger over a longer move.
        short, long = spread(crossing.across), spread(10 * crossing.across)
        return bool(((short > _JUMP * sizes) & (long < 2 * short)).any())

    def _beyond(self, player: int, switch: int, level: float, crossing: _Crossing) -> Iterator[Response]:
        """Yield the points at the switch, and then the best responses on it and on each far side."""
        moves = self._moves
        x = self._x
        yield moves.best_of(player, x, (crossing.x + side * crossing.across for side in (-1, 0, 1)))
        hair = _ACROSS * crossing.size
        width = 1.0 if self._switches.is_periodic[switch] else np.inf
        sides = {
            -1: (level - width + hair, level - hair),
            0: (level - hair, level + hair),
            1: (level + hair, level + width - hair),
        }
        here = self._arguments.value(x)[switch]
        for side, (lower, upper) in sides.items():
            start = crossing.x + side * crossing.across / _ACROSS * _INSIDE
            is_reachable = not side or (moves.inside(start) != crossing.x).any()
            is_searched = side != 0 and lower <= here <= upper
            if is_searched or not is_reachable:
                continue
            extra = ExtraConstraint(self._switches.program, switch, lower, upper, crossing.size)
            response = self._responses.solve(player, x, moves.inside(start), extra=extra)
            if not side:  # IPOPT only comes close to the switch
                exact = self._crossing(player, switch, level, response.x)
                yield moves.best_of(player, x, [response.x if exact is None else exact.x])
            else:
                yield response._replace(failure="") if response.failure == _INFEASIBLE else response
