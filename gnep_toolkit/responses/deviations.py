"""From a way down at a KKT point to a feasible move that gains, which refutes the equilibrium."""

from collections.abc import Iterable, Iterator
from itertools import chain, tee
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.assembly import SymbolicInstance
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.responses.best_responses import BestResponses
from gnep_toolkit.responses.jumps import Finding, Jumps
from gnep_toolkit.responses.moves import Response
from gnep_toolkit.responses.sizes import sizes_without_origin
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.point import Point

_GAIN = 1e-9  # of a cost's change over a typical move: a larger gain needs no closer look
_NO_SOLVE = "no local solve"
_STRETCHES = (0.003, 0.03, 0.3, 1.0, 3.0, 10.0, 100.0, 1e3, 1e6)  # of a way down
_FAR = 1e4  # sizes: only the longest stretch goes so far
_MOVERS_TIMES_SIZE, _FEWEST_MOVERS = 2e6, 20  # each move costs evaluations of the whole game
_MOST_THOROUGH_MOVERS = 30


class Deviation(NamedTuple):
    """A point v at which `player`, and perhaps others, have moved to better responses.

    Along a `ray`, the gain seems to have no limit. With a `doubt`, nobody is known to gain, but the search
    for this player's response has failed.
    """

    player: int
    gain: float
    v: Array
    ray: Array | None = None
    doubt: str = ""


class Deviations:
    """The moves from one point. A thorough one goes all the way to a best response, with its multipliers."""

    def __init__(self, instance: SymbolicInstance, point: Point, monitor: Monitor, is_thorough: bool) -> None:
        self._instance, self._v, self._is_thorough = instance, point.v, is_thorough
        self._x = self._v[: instance.variables]
        sizes = sizes_without_origin(instance, self._v).unknowns
        self._responses = BestResponses.of(instance, self._x, sizes[: len(self._x)], monitor)
        layout = instance.layout
        forces = np.abs(self._v[instance.primal :])
        self._prices = np.bincount(layout.row[: layout.general], forces, len(layout.declaration.equality))

    def _is_large(self, player: int, move: Response) -> bool:
        return bool(move.gain > _GAIN * self._responses.moves.yardsticks.goals[player])

    def along(self, player: int, ways_down: Iterator[Array]) -> Finding:
        """Return the first gain; failing that, a search that has finished; failing that, one that has not."""
        responses, x, own = self._responses, self._x, self._instance.layout.declaration.moved_by(player)
        starts = tee((responses.moves.inside(x + np.bincount(own, move, len(x))) for move in ways_down), 3)
        straight = self._straight_moves(player, starts[0])
        searched = (responses.solve(player, x, start) for start in starts[1])
        nearest = (responses.nearest(player, x, start)._replace(failure=_NO_SOLVE) for start in starts[2])
        tries = []
        for move in (
            chain(searched, straight, nearest) if self._is_thorough else chain(straight, searched, nearest)
        ):
            prices = np.maximum(self._prices, np.abs(move.multipliers))
            if self._is_large(player, move) or (
                move.gain and responses.moves.is_beyond_rounding(player, x, move.x, prices)
            ):
                return Finding(player, move)
            tries.append(move._replace(gain=0.0))
        return Finding(
            player,
            min(
                tries,
                key=lambda move: (bool(move.failure), move.failure == _NO_SOLVE),
                default=Response(x, 0.0, x[:0]),
            ),
        )

    def _straight_moves(self, player: int, starts: Iterator[Array]) -> Iterator[Response]:
        """Yield the best point on the line through each start, if it gains."""
        moves, x = self._responses.moves, self._x
        for start in starts:
            best = moves.best_of(player, x, (x + stretch * (start - x) for stretch in _STRETCHES))
            if not best.gain:
                continue
            if (ray := moves.endless_ray(player, x, best.x)) is not None:
                yield best._replace(gain=np.inf, ray=ray)
            if moves.length(best.x - x) > _FAR:  # a ray may lie in another direction
                yield self._responses.solve(player, x, start)
            yield best._replace(failure=_NO_SOLVE)

    def across_jumps(self, players: Array) -> Iterator[Finding]:
        """Yield some players' moves across each jump."""
        if (switches := self._instance.formulation.switches) is not None:
            for player, move in Jumps(switches, self._responses, self._x).findings(players):
                yield Finding(player, move if self._is_large(player, move) else move._replace(gain=0.0))

    def joined(self, findings: Iterable[Finding]) -> Deviation | None:
        """Let all who gain move at once. Without any, return the first doubt."""
        instance, layout = self._instance, self._instance.layout
        moved = self._v.copy()
        first = doubt = None
        movers = set()
        most = (
            _MOST_THOROUGH_MOVERS
            if self._is_thorough
            else max(_FEWEST_MOVERS, _MOVERS_TIMES_SIZE / instance.variables)
        )
        for player, move in findings:
            if not move.gain and move.failure:
                doubt = doubt or Deviation(player, 0.0, self._v, doubt=move.failure)
            if not move.gain or (player in movers and not move.is_unbounded):
                continue
            movers.add(player)
            own = layout.declaration.moved_by(player)
            moved[own] = move.x[own]
            held = np.flatnonzero(np.isin(layout.player[: layout.general], (player, COMMON)))
            moved[instance.primal + held] = move.multipliers[layout.row[held]] * (held < layout.stated)
            if first is None or move.is_unbounded:
                first = Deviation(player, move.gain, moved, move.ray)
            if len(movers) >= most or move.is_unbounded:
                break
        instance.aim(moved)
        return first or doubt
