"""The check that each player is at a local optimum of a KKT point, in three ever dearer stages.

Curvature clears most players at once. The rest are probed along their flat or falling directions. Only
if a probe finds a way down is a better, feasible response sought, which is the proof.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from gnep_toolkit._types import Array
from gnep_toolkit.analysis.best_response import BestResponses
from gnep_toolkit.analysis.curvature import Curvature, chunks, groups, is_large
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.solvers.active_set import Found
from gnep_toolkit.solvers.problem import project
from gnep_toolkit.solvers.workspace import Workspace

_CURVED = 1e-4  # scaled curvature above this is certainly positive
_FLAT = 1e-9  # and within this of zero it is rounding
_STRONG = 1e-7  # a scaled multiplier above this holds its constraint
_GAIN = 1e-9
_MOST_MOVERS = 20
_MOST_DESCENTS = 4
_STRETCHES = (0.003, 0.03, 0.3, 1.0, 3.0, 10.0, 1e3, 1e6)


class Deviation(NamedTuple):
    """A point at which `player`, and perhaps others, have moved to better responses."""

    player: int
    gain: float
    x: Array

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


def find_deviation(instance: Instance, work: Workspace, found: Found) -> Deviation | None:
    """Return a profitable move, or None if every player is at a local optimum."""
    n, x = instance.variables, found.v[: instance.variables]
    responses, first, moved, movers = None, None, x.copy(), 0
    for player, directions in _suspects(instance, work, found):
        work.monitor.check_time()
        if not (starts := list(islice(_descents(instance, work, found, player, directions), _MOST_DESCENTS))):
            continue
        sizes = np.maximum(np.abs(x), 0.1 * work.scales.unknowns[:n])
        responses = responses or BestResponses.of(instance, x, sizes, work.monitor)
        enough = _GAIN * responses.yardsticks.costs[player]
        moves = _moves(responses, instance, player, x, starts)
        if (move := next((move for move in moves if move[0] > enough), None)) is not None:
            own = instance.layout.declaration.variables_of(player)
            moved[own], movers = move[1][own], movers + 1
            if first is None or move[0] == np.inf:
                first = Deviation(player, move[0], moved)
            if movers == _MOST_MOVERS or first.gain == np.inf:
                break
    return first


def _moves(
    responses: BestResponses, instance: Instance, player: int, x: Array, starts: list[Array]
) -> Iterator[tuple[float, Array]]:
    """Yield gains with their points: the best on the straight line through each start, and then IPOPT's."""
    for start in starts:
        points = [project(x + stretch * (start - x), *instance.variable_bounds) for stretch in _STRETCHES]
        gains = [responses.gain(player, x, point) for point in points]
        if (best := int(np.argmax(gains))) == len(points) - 1:  # the player may be unbounded
            response = responses.solve(player, x, start)
            yield (response.gain, response.x) if response.gain > gains[best] else (0.0, x)
        yield gains[best], points[best]
    for start in starts:
        response = responses.solve(player, x, start)
        yield response.gain, response.x


def _suspects(instance: Instance, work: Workspace, found: Found) -> Iterator[tuple[int, Array]]:
    """Yield the players whom curvature does not clear, each with doubtful directions as columns."""
    n, v, (units, rows) = instance.variables, found.v, work.scales
    held = (
        (np.abs(found.value) > _STRONG * found.accuracy.terms)
        & ((v == instance.lower) | (v == instance.upper))
    )[:n]
    weights = np.where(held, 0.0, np.sqrt(units[:n] / rows[:n]))
    kinked = _kinked(instance, work, found)
    here, elsewhere = Curvature(instance, work.jacobian(v), weights), None
    for group in groups(instance):
        for players, places in chunks(group):
            if is_large(group):
                for player, own in zip(players, places):
                    lowest, direction = here.least_pair(own)
                    if lowest < _CURVED or kinked[own].any():
                        yield player, (weights[own] * direction + kinked[own] * units[own])[:, None]
                continue
            blocks = here.hessians(places)
            pinned = held[places][:, :, None] * np.eye(places.shape[1])
            least = (
                (blocks + pinned)[:, 0, 0]
                if places.shape[1] == 1
                else np.linalg.eigvalsh(blocks + pinned)[:, 0]
            )
            has_kink = np.asarray(kinked[places].any(axis=1))
            doubtful: Array = (least < _CURVED) | has_kink
            if not doubtful.any():
                continue
            if (flat := doubtful & ~has_kink & (least >= -_FLAT)).any():
                # A Hessian that is the same at an arbitrary other point is constant.
                elsewhere = elsewhere or Curvature(
                    instance, instance.jacobian(_nudged(instance, v, units)), weights
                )
                change = np.abs(elsewhere.hessians(places[flat]) - blocks[flat]).max(axis=(1, 2))
                doubtful[flat] = ~(change <= 1e-13 * np.abs(blocks[flat]).max(axis=(1, 2)))
                if not doubtful.any():
                    continue
            players, places, blocks = players[doubtful], places[doubtful], (blocks + pinned)[doubtful]
            holds = (np.abs(v) > _STRONG * units) | (instance.lower == -np.inf)
            if len(active := instance.primal + np.flatnonzero(holds[instance.primal :])):
                blocks = blocks + here.penalties(places, active)
            values, vectors = np.linalg.eigh(blocks)
            for k in np.flatnonzero((values[:, 0] < _CURVED) | has_kink[doubtful]):
                own = places[k]
                along = weights[own][:, None] * vectors[k][:, values[k] < _CURVED]
                yield players[k], np.hstack([along, np.diag(units[own])[:, kinked[own]]])


def _pattern(instance: Instance) -> Array:
    """A fixed, arbitrary direction in the variables."""
    cache = instance.formulation.cache
    if "pattern" not in cache:
        pattern = np.zeros(len(instance.lower))
        pattern[: instance.variables] = np.random.default_rng(0).uniform(0.5, 1.0, instance.variables)
        cache["pattern"] = pattern
    return cache["pattern"]


def _nudged(instance: Instance, v: Array, units: Array, share: float = 0.05) -> Array:
    move = share * units * _pattern(instance)
    point = instance.project(np.where(v + move <= instance.upper, v + move, v - move))
    instance.settle(point)
    return point


def _kinked(instance: Instance, work: Workspace, found: Found) -> Array:
    """Mark the variables whose gradient jumps at the point, where curvature says nothing."""
    n, v = instance.variables, found.v
    kinked = np.zeros(n, dtype=bool)
    if instance.may_have_kinks():
        for side in (1e-6, -1e-6):
            point = instance.project(v + side * found.accuracy.sizes * _pattern(instance))
            instance.settle(point)
            surprise = instance.value(point) - found.value - work.jacobian(v) @ (point - v)
            kinked |= ~(np.abs(surprise) <= 1e-8 * (found.accuracy.terms + np.abs(found.value)))[:n]
    return kinked


def _descents(
    instance: Instance, work: Workspace, found: Found, player: int, directions: Array
) -> Iterator[Array]:
    """Yield nearby points towards which the player's Lagrangian falls."""
    own, v = instance.layout.declaration.variables_of(player), found.v
    units, noise = work.scales.unknowns[own], 1e-12 * found.accuracy.terms[own]
    if directions.shape[1] > 1:  # x * y * z falls only along mixtures
        mixtures = np.random.default_rng(0).normal(size=(directions.shape[1], 4))
        directions = np.hstack([directions[:, :4], directions @ mixtures])
    for direction in np.hstack([directions, -directions]).T:
        direction = direction / max(np.abs(direction / units).max(), 1e-300)
        for length in (1e-4, 1e-2, 1e-1):
            point = v.copy()
            point[own] += length * direction
            point = instance.project(point)
            instance.settle(point)
            move = (point - v)[own]
            if instance.value(point)[own] @ move < -(noise @ np.abs(move)):
                point[own] = v[own] + 0.1 * direction  # a good start for IPOPT too
                yield instance.project(point)[: instance.variables]
                break
