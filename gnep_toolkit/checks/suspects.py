"""Which players of a KKT point the curvature does not show to be at a local optimum."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import Array
from gnep_toolkit.checks.curvature import Curvature, chunks, is_large
from gnep_toolkit.checks.inertia import NegativeCurvature, OwnBlocks
from gnep_toolkit.checks.viewpoints import Group, Viewpoint
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.solvers.active_set import active_set
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.scaling import Scales, scales_of
from gnep_toolkit.solvers.tolerances import ACTIVE

_CURVED = 1e-4  # scaled curvature above this is certainly positive
FLAT = 1e-9  # and within this of zero it is rounding
_CROWD = 50  # so many doubtful players are probed all at once
_LEAST_SIZE = 1e-3  # typical sizes: a variable at 0 is measured as if it were this large
_KINK_PROBE = 1e-6  # a relative move so short that a smooth gradient is linear over it
_SMOOTH_ERROR = 1e-8  # of the terms: what a smooth gradient may then depart from its tangent by
_ROW_ROUNDING = 1e-11  # of a row's typical size
_SAME_HESSIAN = 1e-13  # of its largest entry
_NEARBY = (0.05, -0.05, 1e-3, -1e-3)  # typical sizes: where a flat Hessian is looked at again


class Suspect(NamedTuple):
    """A player, its doubtful directions as columns, and its inverse Hessian on the other directions."""

    player: int
    directions: Array
    inverse: Callable[[Array], Array]


class Screen:
    """Clears players by their own Hessians."""

    def __init__(self, instance: Instance, view: Viewpoint, found: Point, scales: Scales) -> None:
        self._instance = instance
        self._view = view
        self._found = found
        self._units = scales.unknowns
        n = instance.variables
        v = found.v
        terms = found.slopes @ np.maximum(np.abs(v), _LEAST_SIZE * self._units)
        active = active_set(instance, v, found.value, scales_of(np.zeros(len(v)), terms))
        self._held = (active.at_bound & view.rows(active.is_pressed))[:n]
        self._weights = np.where(self._held, 0.0, np.sqrt(self._units[:n] / view.rows(scales.rows)[:n]))
        self._here = Curvature(instance, view.rows(found.jacobian), self._weights)
        self._nearby = dict[float, Curvature]()
        # Where the gradient jumps, curvature says nothing.
        self._kinked = np.zeros(n, dtype=bool)
        for side in (_KINK_PROBE, -_KINK_PROBE) if instance.may_have_kinks() else ():
            point = self._moved(side * np.maximum(np.abs(v), _LEAST_SIZE * self._units) * self._pattern())
            surprise = instance.value(point) - found.value - found.jacobian @ (point - v)
            expected = _SMOOTH_ERROR * (terms + np.abs(found.value)) + _ROW_ROUNDING * scales.rows
            self._kinked |= ~view.rows(np.abs(surprise) <= expected)[:n]

    def _pattern(self) -> Array:
        """A fixed, arbitrary direction in the variables."""
        size = len(self._units)
        return np.asarray(patterns(size)[0] * (np.arange(size) < self._instance.variables))

    def _moved(self, move: Array) -> Array:
        return self._instance.settled(self._found.v + move)

    def _curvature_nearby(self, share: float) -> Curvature:
        if share not in self._nearby:
            instance = self._instance
            v = self._found.v
            move = share * self._units * self._pattern()
            move = np.where((v + move <= instance.upper) & (v + move >= instance.lower), move, -move)
            jacobian = self._view.rows(instance.jacobian(self._moved(move)))
            self._nearby[share] = Curvature(instance, jacobian, self._weights)
        return self._nearby[share]

    @cached_property
    def _active(self) -> Array:
        """The multipliers whose constraints every doubtful direction keeps."""
        instance = self._instance
        holds = (np.abs(self._found.v) > ACTIVE * self._units) | (instance.lower == -np.inf)
        return instance.primal + np.flatnonzero(holds[instance.primal :][: instance.layout.stated])

    def suspects(self) -> Iterator[Suspect]:
        """Yield the players who are not cleared."""
        large = []
        for group in self._view.groups:
            if is_large(group):
                large.append(group.players)
                continue
            for chunk in chunks(group):
                yield from self._batch(chunk)
        if large:
            yield from self._large(np.concatenate(large))

    def _own_blocks(self, players: Array, curvature: Curvature) -> OwnBlocks:
        owner = self._view.owner
        return OwnBlocks(curvature.parts, owner, self._weights * np.isin(owner, players))

    def _large(self, players: Array) -> Iterator[Suspect]:
        is_kinked = np.bincount(self._view.owner, self._kinked) > 0
        blocks = self._own_blocks(players, self._here)
        if self._instance.is_linear:  # the quicker test then clears most
            players = players[~blocks.exceed(-FLAT, [])[players] | is_kinked[players]]
        if len(players):
            players = players[
                ~blocks.exceed(_CURVED, blocks.constraints(self._active))[players] | is_kinked[players]
            ]
        if len(players):
            players = players[~self._are_convex_quadratic(players)[players] | is_kinked[players]]
        if not len(players):
            return
        blocks = self._own_blocks(players, self._here)
        for found in blocks.negative_curvature(players, _CURVED, blocks.constraints(self._active)):
            yield self._unscaled(found)

    def _are_convex_quadratic(self, players: Array) -> Array:
        owner = self._view.owner
        here, nearby = (
            self._own_blocks(players, c) for c in (self._here, self._curvature_nearby(_NEARBY[0]))
        )
        image = here.times(self._pattern()[: len(owner)])
        change = np.abs(nearby.times(self._pattern()[: len(owner)]) - image)
        is_constant = np.bincount(owner, change) <= _SAME_HESSIAN * np.bincount(owner, np.abs(image))
        return np.asarray(is_constant & here.exceed(-FLAT, []))

    def _unscaled(self, found: NegativeCurvature) -> Suspect:
        own = self._instance.layout.declaration.moved_by(found.player)
        weights = self._weights[own]
        free = weights > 0
        directions = np.zeros((len(free), found.directions.shape[1]))
        directions[free] = weights[free, None] * found.directions
        if self._kinked[own].any():
            kinked = self._kinked[own] * self._units[own]
            directions = np.column_stack([kinked, *(kinked * patterns(len(free))), directions])

        def inverse(slopes: Array) -> Array:
            step = np.zeros(len(free))
            step[free] = weights[free] * found.inverse((weights * slopes)[free])
            return step

        return Suspect(found.player, directions, inverse)

    def _batch(self, group: Group) -> Iterator[Suspect]:
        players, places = group
        blocks = self._here.hessians(places)
        pinned = self._held[places][:, :, None] * np.eye(places.shape[1])
        least = _least_eigenvalues(blocks + pinned)
        is_smooth = np.asarray(~self._kinked[places].any(axis=1))
        doubtful: Array = (least < _CURVED) | ~is_smooth
        flat = doubtful & is_smooth & (least >= -FLAT)
        if flat.any():
            # A Hessian that is the same at an arbitrary other point is constant.
            change = np.abs(self._curvature_nearby(_NEARBY[0]).hessians(places[flat]) - blocks[flat]).max(
                axis=(1, 2)
            )
            doubtful[flat] = ~(change <= _SAME_HESSIAN * np.abs(blocks[flat]).max(axis=(1, 2)))
        flat = flat & doubtful
        if flat.sum() > _CROWD:
            nearby = (
                self._curvature_nearby(share).hessians(places[flat]) + pinned[flat] for share in _NEARBY
            )
            doubtful[flat] = (
                np.min([_least_eigenvalues(np.nan_to_num(block)) for block in nearby], axis=0) <= 0
            )
        if not doubtful.any():
            return
        players = players[doubtful]
        places = places[doubtful]
        blocks = (blocks + pinned)[doubtful]
        if len(self._active):
            blocks = blocks + self._here.penalties(places, self._active)
        values, vectors = np.linalg.eigh(blocks)
        for k in np.flatnonzero((values[:, 0] < _CURVED) | ~is_smooth[doubtful]):
            own = places[k]
            curved = values[k] >= _CURVED
            axes = self._weights[own][:, None] * vectors[k]
            directions = np.hstack([axes[:, ~curved], np.diag(self._units[own])[:, self._kinked[own]]])
            inverse = (axes[:, curved] / values[k, curved]) @ axes[:, curved].T
            yield Suspect(players[k], directions, inverse.dot)


def _least_eigenvalues(blocks: Array) -> Array:
    return blocks[:, 0, 0] if blocks.shape[1] == 1 else np.linalg.eigvalsh(blocks)[:, 0]
