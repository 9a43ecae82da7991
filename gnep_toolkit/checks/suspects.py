"""Which players of a KKT point the curvature does not show to be at a local optimum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.checks.curvature import Curvature, Group, chunks, groups, is_large
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.solvers.accuracy import Accuracy
from gnep_toolkit.solvers.workspace import Workspace

_CURVED = 1e-4  # scaled curvature above this is certainly positive
_FLAT = 1e-9  # and within this of zero it is rounding
_STRONG = 1e-7  # a scaled multiplier above this holds its constraint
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
    inverse: Array | None = None


class Screen:
    """Clears players by their own Hessians."""

    def __init__(self, instance: Instance, work: Workspace, found: Accuracy) -> None:
        self._instance = instance
        self._found = found
        self._units = work.scales.unknowns
        n = instance.variables
        v = found.v
        jacobian = work.jacobian(found.v)
        terms = found.slopes @ np.maximum(np.abs(v), _LEAST_SIZE * self._units)
        at_bound = (v == instance.lower) | (v == instance.upper)
        self._held = (at_bound & (np.abs(found.value) > _STRONG * terms))[:n]
        self._weights = np.where(self._held, 0.0, np.sqrt(self._units[:n] / work.scales.rows[:n]))
        self._here = Curvature(instance, jacobian, self._weights)
        self._nearby = dict[float, Curvature]()
        # Where the gradient jumps, curvature says nothing.
        self._kinked = np.zeros(n, dtype=bool)
        for side in (_KINK_PROBE, -_KINK_PROBE) if instance.may_have_kinks() else ():
            point = self._moved(side * np.maximum(np.abs(v), _LEAST_SIZE * self._units) * self._pattern())
            surprise = instance.value(point) - found.value - jacobian @ (point - v)
            expected = _SMOOTH_ERROR * (terms + np.abs(found.value)) + _ROW_ROUNDING * work.scales.rows
            self._kinked |= ~(np.abs(surprise) <= expected)[:n]

    def _pattern(self) -> Array:
        """A fixed, arbitrary direction in the variables."""
        instance = self._instance
        cache = self._instance.formulation.cache
        if "pattern" not in cache:
            random = np.random.default_rng(0)
            pattern = np.zeros(len(instance.lower))
            signs = random.choice([-1.0, 1.0], instance.variables)
            pattern[: instance.variables] = signs * random.uniform(0.5, 1.0, instance.variables)
            cache["pattern"] = pattern
        return cache["pattern"]

    def _moved(self, move: Array) -> Array:
        return self._instance.settled(self._found.v + move)

    def _hessians_nearby(self, share: float, places: Array) -> Array:
        if share not in self._nearby:
            instance = self._instance
            v = self._found.v
            move = share * self._units * self._pattern()
            move = np.where((v + move <= instance.upper) & (v + move >= instance.lower), move, -move)
            self._nearby[share] = Curvature(instance, instance.jacobian(self._moved(move)), self._weights)
        return self._nearby[share].hessians(places)

    def suspects(self) -> Iterator[Suspect]:
        """Yield the players who are not cleared."""
        for group in groups(self._instance):
            for chunk in chunks(group):
                yield from self._large(chunk) if is_large(group) else self._batch(chunk)

    def _large(self, group: Group) -> Iterator[Suspect]:
        for player, own in zip(*group):
            least, direction = self._here.least_pair(own)
            if least < _CURVED or self._kinked[own].any():
                yield Suspect(
                    player, (self._weights[own] * direction + self._kinked[own] * self._units[own])[:, None]
                )

    def _batch(self, group: Group) -> Iterator[Suspect]:
        players, places = group
        instance = self._instance
        blocks = self._here.hessians(places)
        pinned = self._held[places][:, :, None] * np.eye(places.shape[1])
        least = _least_eigenvalues(blocks + pinned)
        is_smooth = np.asarray(~self._kinked[places].any(axis=1))
        doubtful: Array = (least < _CURVED) | ~is_smooth
        flat = doubtful & is_smooth & (least >= -_FLAT)
        if flat.any():
            # A Hessian that is the same at an arbitrary other point is constant.
            change = np.abs(self._hessians_nearby(_NEARBY[0], places[flat]) - blocks[flat]).max(axis=(1, 2))
            doubtful[flat] = ~(change <= _SAME_HESSIAN * np.abs(blocks[flat]).max(axis=(1, 2)))
        flat = flat & doubtful
        if flat.sum() > _CROWD:
            nearby = (self._hessians_nearby(share, places[flat]) + pinned[flat] for share in _NEARBY)
            doubtful[flat] = (
                np.min([_least_eigenvalues(np.nan_to_num(block)) for block in nearby], axis=0) <= 0
            )
        if not doubtful.any():
            return
        players = players[doubtful]
        places = places[doubtful]
        blocks = (blocks + pinned)[doubtful]
        holds = (np.abs(self._found.v) > _STRONG * self._units) | (instance.lower == -np.inf)
        if len(active := instance.primal + np.flatnonzero(holds[instance.primal :])):
            blocks = blocks + self._here.penalties(places, active)
        values, vectors = np.linalg.eigh(blocks)
        for k in np.flatnonzero((values[:, 0] < _CURVED) | ~is_smooth[doubtful]):
            own = places[k]
            curved = values[k] >= _CURVED
            axes = self._weights[own][:, None] * vectors[k]
            directions = np.hstack([axes[:, ~curved], np.diag(self._units[own])[:, self._kinked[own]]])
            inverse = (axes[:, curved] / values[k, curved]) @ axes[:, curved].T if curved.any() else None
            yield Suspect(players[k], directions, inverse)


def _least_eigenvalues(blocks: Array) -> Array:
    return blocks[:, 0, 0] if blocks.shape[1] == 1 else np.linalg.eigvalsh(blocks)[:, 0]
