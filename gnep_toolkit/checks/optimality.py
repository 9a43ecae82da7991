"""The check that each player is at a local optimum of a KKT point, in three ever dearer stages.

Curvature clears most players at once. The rest are probed along their flat or falling directions. Only
if a probe finds a way down is a better, feasible response sought, which is the proof.
"""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.checks.best_response import BestResponses, Response
from gnep_toolkit.checks.suspects import Screen, Suspect
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.linalg.matrices import nonzero_entries
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.solvers.accuracy import Accuracy
from gnep_toolkit.solvers.problem import project
from gnep_toolkit.solvers.workspace import Workspace

_GAIN = 1e-9  # relative
_MOST_DESCENTS = 4
_STRETCHES = (0.003, 0.03, 0.3, 1.0, 3.0, 10.0, 1e3, 1e6)
_MOVERS_TIMES_SIZE = 2e6  # each move costs evaluations of the whole game
_MOST_THOROUGH_MOVERS = 30
_ROUNDING = 1e-12  # of the terms of a gradient
_LEAST_SIZE = 1e-3  # typical sizes: a variable at 0 still has rounding
_PROBE_LENGTHS = (1e-4, 1e-2, 1e-1)  # typical sizes: the flatter the point, the further a gain shows


class Deviation(NamedTuple):
    """A point v at which `player`, and perhaps others, have moved to better responses."""

    player: int
    gain: float
    v: Array

    def describe(self, declaration: Declaration) -> str:
        """Say why the point is no equilibrium."""
        name = declaration.player_names[self.player]
        if self.gain == np.inf:
            return (
                f"Player '{name}' is unbounded: it can improve without limit. Check minimize= against "
                "maximize=, and its bounds."
            )
        return (
            f"The KKT conditions hold, but player '{name}' gains at least {self.gain:.3g} by moving away. "
            "No equilibrium was found from there."
        )


def find_deviation(instance: Instance, work: Workspace, found: Accuracy, thorough: bool) -> Deviation | None:
    """Return a profitable move, or None if every player is at a local optimum.

    A `thorough` move goes all the way to a best response, and brings its multipliers along.
    """
    if instance.is_linear() and not _has_own_curvature(instance, found):
        return None
    layout = instance.layout
    x = found.v[: instance.variables]
    moved = found.v.copy()
    responses, first = None, None
    movers_left = _MOST_THOROUGH_MOVERS if thorough else max(20, int(_MOVERS_TIMES_SIZE / len(x)))
    for suspect in Screen(instance, work, found).suspects():
        work.monitor.check_time()
        if not (starts := list(islice(_descents(instance, work, found, suspect), _MOST_DESCENTS))):
            continue
        sizes = np.maximum(np.abs(x), 0.1 * work.scales.unknowns[: len(x)])
        player = suspect.player
        responses = responses or BestResponses.of(instance, x, sizes, work.monitor)
        tries = (
            _straight_moves(responses, instance, player, x, starts),
            (responses.solve(player, x, s) for s in starts),
        )
        enough = _GAIN * responses.yardsticks.costs[player]
        move = next((move for move in chain(*tries[:: -1 if thorough else 1]) if move.gain > enough), None)
        if move is None:
            continue
        own = layout.declaration.variables_of(player)
        moved[own] = move.x[own]
        movers_left = movers_left - 1
        held = np.flatnonzero(np.isin(layout.player[: layout.general], (player, COMMON)))
        moved[instance.primal + held] = move.multipliers[layout.row[held]]
        if first is None or move.is_unbounded:
            first = Deviation(player, move.gain, moved)
        if not movers_left or move.is_unbounded:
            break
    return first


def _has_own_curvature(instance: Instance, found: Accuracy) -> bool:
    """Tell whether any player's problem may be other than a linear program."""
    rows, columns, _ = nonzero_entries(found.slopes)
    owner = np.full(len(found.v), -1)
    owner[: instance.variables] = instance.layout.declaration.owner
    return bool(instance.aggregates or ((owner[rows] == owner[columns]) & (owner[rows] >= 0)).any())


def _straight_moves(
    responses: BestResponses, instance: Instance, player: int, x: Array, starts: list[Array]
) -> Iterator[Response]:
    """Yield the best point on the line through each start."""
    for start in starts:
        points = [project(x + stretch * (start - x), *instance.variable_bounds) for stretch in _STRETCHES]
        gains = [responses.gain(player, x, point) for point in points]
        if (best := int(np.argmax(gains))) == len(points) - 1:  # the player may be unbounded
            yield responses.solve(player, x, start)
        multipliers = np.zeros(len(instance.layout.declaration.equality))
        yield Response(points[best], gains[best], gains[best] == np.inf, multipliers)


def _descents(instance: Instance, work: Workspace, found: Accuracy, suspect: Suspect) -> Iterator[Array]:
    """Yield nearby points towards which the player's Lagrangian falls."""
    own = instance.layout.declaration.variables_of(suspect.player)
    v = found.v
    directions = suspect.directions
    units = work.scales.unknowns[own]
    noise = _ROUNDING * (found.slopes @ np.maximum(np.abs(v), _LEAST_SIZE * work.scales.unknowns))[own]

    def shifted(move: Array) -> Array:
        point = v.copy()
        point[own] += move
        return instance.settled(point)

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
            move, slopes = (point - v)[own], instance.value(point)[own]
            if suspect.inverse is not None:  # follow a valley that bends
                slopes = instance.value(shifted(move - suspect.inverse @ slopes))[own]
            if slopes @ move < -(noise @ np.abs(move)):
                yield shifted(0.1 * direction)[: instance.variables]
                break
