"""The check that each player is at a local optimum of a KKT point, in three ever dearer stages.

Curvature clears most players at once. The rest are probed along their flat or falling directions. Only
if a probe finds a way down is a better, feasible response sought, which is the proof. Where a function can
jump, the far side of each jump is searched too.
"""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import Array
from gnep_toolkit.checks.best_response import BestResponses
from gnep_toolkit.checks.convexity import is_known_convex
from gnep_toolkit.checks.jumps import Finding, Jumps
from gnep_toolkit.checks.moves import Response
from gnep_toolkit.checks.sizes import local_scales
from gnep_toolkit.checks.suspects import Screen, Suspect
from gnep_toolkit.checks.viewpoints import Viewpoint, viewpoints
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.linalg.matrices import nonzero_entries
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.solvers.workspace import Workspace

_GAIN = 1e-9  # relative
_LONG_MOVE, _CLEAR_GAIN = 1e-2, 1e-4  # in sizes, and relative at the end of such a move
_NO_SOLVE = "no local solve"
_MOST_DESCENTS = 4
_STRETCHES = (0.003, 0.03, 0.3, 1.0, 3.0, 10.0, 1e3, 1e6)
_FAR = 1e4  # sizes: only the longest stretch goes so far
_MOVERS_TIMES_SIZE = 2e6  # each move costs evaluations of the whole game
_MOST_THOROUGH_MOVERS = 30
_ROUNDING = 1e-12  # of the terms of a gradient
_LEAST_SIZE = 1e-3  # typical sizes: a variable at 0 still has rounding
_PROBE_LENGTHS = (1e-4, 1e-2, 1e-1)  # typical sizes: the flatter the point, the further a gain shows


class Deviation(NamedTuple):
    """A point v at which `player`, and perhaps others, have moved to better responses.

    With a `doubt`, nobody is known to gain, but the search for this player's response failed.
    """

    player: int
    gain: float
    v: Array
    doubt: str = ""

    def describe(self, declaration: Declaration) -> str:
        """Say why the point is not called an equilibrium."""
        name = declaration.player_names[self.player]
        if self.doubt:
            return (
                f"The KKT conditions hold, but player '{name}' may be able to gain, and could not be checked "
                f"({self.doubt})."
            )
        if self.gain == np.inf:
            return (
                f"Player '{name}' is unbounded: it can improve without limit. Check minimize= against "
                "maximize=, and its bounds."
            )
        return (
            f"The KKT conditions hold, but player '{name}' gains at least {self.gain:.3g} by moving away. "
            "No equilibrium was found from there."
        )


def find_deviation(instance: Instance, work: Workspace, found: Point, thorough: bool) -> Deviation | None:
    """Return a profitable move or a doubt, or None if every player is at a local optimum.

    A `thorough` move goes all the way to a best response, and brings its multipliers along.
    """
    layout = instance.layout
    inquiry = _Inquiry(instance, work, found, thorough)
    moved = found.v.copy()
    first = doubt = None
    movers = set()
    most_movers = _MOST_THOROUGH_MOVERS if thorough else max(20, int(_MOVERS_TIMES_SIZE / instance.variables))
    for player, move in chain(inquiry.at_the_point(), inquiry.across_jumps()):
        if not inquiry.is_gain(player, move):
            if move.failure:
                doubt = doubt or Deviation(player, 0.0, found.v, move.failure)
            continue
        if player in movers and not move.is_unbounded:
            continue
        movers.add(player)
        own = layout.declaration.moved_by(player)
        moved[own] = move.x[own]
        held = np.flatnonzero(np.isin(layout.player[: layout.general], (player, COMMON)))
        moved[instance.primal + held] = move.multipliers[layout.row[held]] * (held < layout.stated)
        if first is None or move.is_unbounded:
            first = Deviation(player, move.gain, moved)
        if len(movers) >= most_movers or move.is_unbounded:
            break
    instance.aim(moved)
    return first or doubt


class _Inquiry:
    """The moves worth trying from one point."""

    def __init__(self, instance: Instance, work: Workspace, found: Point, thorough: bool) -> None:
        self._instance = instance
        self._work = work
        self._found = found
        self._thorough = thorough
        self._x = found.v[: instance.variables]

    @cached_property
    def _scales(self) -> Scales:
        return local_scales(self._instance, self._found.v, self._found.jacobian)

    @cached_property
    def _responses(self) -> BestResponses:
        sizes = self._scales.unknowns[: len(self._x)]
        return BestResponses.of(self._instance, self._x, sizes, self._work.monitor)

    def is_gain(self, player: int, move: Response) -> bool:
        moves = self._responses.moves
        if move.gain > _GAIN * moves.yardsticks.goals[player]:
            return True
        if not (move.gain > 0 and moves.length(move.x - self._x) > _LONG_MOVE):
            return False
        # Where a player's variables are all 0 their sizes are guesses, so the far end has its say too.
        sizes = local_scales(self._instance, self._instance.point(move.x)).unknowns[: len(self._x)]
        return bool(move.gain > _CLEAR_GAIN * moves.model.yardsticks(move.x, sizes).costs[player])

    def at_the_point(self) -> Iterator[Finding]:
        """Yield a move for each player whose curvature does not clear it, and who has a way down."""
        instance, found = self._instance, self._found
        if is_known_convex(instance, found.jacobian, lambda: self._scales):
            return
        for view in viewpoints(instance):
            if not view.groups or (instance.is_linear and not _has_own_curvature(instance, view, found)):
                continue
            for suspect in Screen(instance, view, found, self._scales).suspects():
                self._work.monitor.check_time()
                descents = _descents(instance, view, self._scales.unknowns, found, suspect)
                if starts := list(islice(descents, _MOST_DESCENTS)):
                    yield Finding(suspect.player, self._best_move(suspect.player, starts))

    def _best_move(self, player: int, starts: list[Array]) -> Response:
        """Return the first gain; failing that, a search that finished; failing that, one that did not."""
        responses = self._responses
        straight = _straight_moves(responses, player, self._x, starts)
        searched = (responses.solve(player, self._x, start) for start in starts)
        nearest = (responses.nearest(player, self._x, start)._replace(failure=_NO_SOLVE) for start in starts)
        tries = []
        for move in (
            chain(searched, straight, nearest) if self._thorough else chain(straight, searched, nearest)
        ):
            if self.is_gain(player, move):
                return move
            tries.append(move)
        return min(tries, key=lambda move: (bool(move.failure), move.failure == _NO_SOLVE))

    def across_jumps(self) -> Iterator[Finding]:
        """Yield the moves across each jump."""
        with using_casadi():
            switches = self._instance.formulation.switches
        if switches is not None:
            yield from Jumps(switches, self._responses, self._x).findings(switches.pairs[:, 0])


def _has_own_curvature(instance: Instance, view: Viewpoint, found: Point) -> bool:
    """Tell whether any player's problem may be other than a linear program."""
    rows, columns, _ = nonzero_entries(view.rows(found.slopes))
    owner = np.full(len(found.v), -1)
    owner[: instance.variables] = view.owner
    return bool(instance.aggregates or ((owner[rows] == owner[columns]) & (owner[rows] >= 0)).any())


def _straight_moves(
    responses: BestResponses, player: int, x: Array, starts: list[Array]
) -> Iterator[Response]:
    """Yield the best point on the line through each start, if it gains."""
    moves = responses.moves
    for start in starts:
        best = moves.best_of(player, x, (x + stretch * (start - x) for stretch in _STRETCHES))
        if not best.gain:
            continue
        if moves.is_endless(player, x, best.x):
            yield best._replace(gain=np.inf)
        if moves.length(best.x - x) > _FAR:  # a ray may lie in another direction
            yield responses.solve(player, x, start)
        yield best._replace(failure=_NO_SOLVE)


def _descents(
    instance: Instance, view: Viewpoint, sizes: Array, found: Point, suspect: Suspect
) -> Iterator[Array]:
    """Yield nearby points towards which the player's Lagrangian falls."""
    own = instance.layout.declaration.moved_by(suspect.player)
    v = found.v
    directions = suspect.directions
    units = sizes[own]
    noise = _ROUNDING * view.rows(found.slopes @ np.maximum(np.abs(v), _LEAST_SIZE * sizes))[own]

    def shifted(move: Array) -> Array:
        point = v.copy()
        point[own] += move
        return instance.settled(point)

    def gradient(point: Array) -> Array:
        return view.rows(instance.value(point))[own]

    if directions.shape[1] > 1:
        # A mixture leaves a saddle along all its bad directions at once, and x * y * z falls along no other.
        random = np.random.default_rng(0)
        shape = (directions.shape[1], 4)
        mixtures = random.choice([-1.0, 1.0], shape) * random.uniform(0.5, 1.0, shape)
        directions = np.hstack([directions @ mixtures, directions[:, :4]])
    for direction in np.hstack([directions, -directions]).T:
        direction = direction / max(np.abs(direction / units).max(), 1e-300)
        for length in _PROBE_LENGTHS:
            point = shifted(length * direction)
            move, slopes = (point - v)[own], gradient(point)
            in_the_valley = gradient(shifted(move - suspect.inverse(slopes)))  # which may bend
            if np.fmin(slopes @ move, in_the_valley @ move) < -(noise @ np.abs(move)):
                yield shifted(0.1 * direction)[: instance.variables]
                break
