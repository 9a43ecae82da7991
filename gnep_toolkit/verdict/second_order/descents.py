"""Probing the doubtful directions of players for a way down. This can only refute that they are at optima."""

from collections.abc import Callable, Iterator
from itertools import chain, islice, tee

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.verdict.second_order.structure import Structure
from gnep_toolkit.verdict.second_order.suspects import Suspect

_MOST_DESCENTS = 4  # for one player
_MIXTURES, _MOST_AXES = 4, 8
# In sizes. The flatter the point, the further a gain shows, and a size may be far too large.
_LENGTHS = (1e-20, 1e-16, 1e-13, 1e-10, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1)
_NUDGE = 1e-6  # sizes
_SPHERE, _TURNS = 1e-2, (0.4, 0.4, 0.3, 0.3, 0.2, 0.2, 0.1, 0.1)  # a radius in sizes, and steps in radians
_ROUNDING = 1e-13  # of the terms of a gradient


def descents(
    instance: Instance,
    structure: Structure,
    point: Point,
    sizes: Array,
    suspects: list[Suspect],
    monitor: Monitor,
) -> Iterator[tuple[int, Iterator[Array]]]:
    """Yield each player with the moves of its choices along which it falls."""
    for group in _groups(instance, structure, point, suspects):
        yield from _Probe(instance, structure, point, sizes, group).descents(monitor)


def _groups(
    instance: Instance, structure: Structure, point: Point, suspects: list[Suspect]
) -> list[list[Suspect]]:
    """Players whose gradients feel no move of the other suspects are probed all at once."""
    choices, pattern = structure.choices, point.derivative().pattern
    mover, reader = np.full((2, len(instance.lower)), -1)
    mover[instance.variables : instance.primal] = structure.players  # anyone may move a total
    for suspect in suspects:
        mover[choices.variables[suspect.choices]] = reader[choices.rows[suspect.choices]] = suspect.player
    movers, readers = np.repeat(mover, pattern.column_counts()), reader[pattern.indices]
    is_coupled = np.zeros(structure.players, dtype=bool)
    is_coupled[readers[(readers >= 0) & (movers >= 0) & (movers != readers)]] = True
    is_coupled[list(instance.layout.declaration.driven)] = True
    alone = [is_coupled[suspect.player] or callable(suspect.inverse) for suspect in suspects]
    together = [suspect for suspect, is_alone in zip(suspects, alone) if not is_alone]
    return [together] * bool(together) + [[suspect] for suspect, is_alone in zip(suspects, alone) if is_alone]


def _trials(suspect: Suspect, sizes: Array) -> Array:
    """Return directions as columns.

    A mixture leaves a saddle along all its bad directions at once, and x y z falls along no other. At a
    corner it must point inwards. The axes serve kinks, of which the Hessian knows nothing.
    """
    if len(sizes) == 1:
        return np.array([[1.0, -1.0]]) * sizes
    random = np.random.default_rng(0)
    axes = sizes * suspect.is_free
    doubtful = suspect.directions / np.maximum(
        np.abs(suspect.directions / sizes[:, None]).max(axis=0), 1e-300
    )

    def weights(count: int) -> Array:
        return np.asarray(
            random.choice([-1.0, 1.0], (count, _MIXTURES)) * random.uniform(0.5, 1.0, (count, _MIXTURES))
        )

    parts = [doubtful[:, :_MIXTURES], np.eye(len(axes), min(len(axes), _MOST_AXES)) * axes[:, None]]
    mixtures = np.column_stack(
        [doubtful @ weights(doubtful.shape[1]), axes, axes[:, None] * weights(len(axes))]
    )
    mixtures = np.where(suspect.inward[:, None], suspect.inward[:, None] * np.abs(mixtures), mixtures)
    parts = [mixtures[:, :1], parts[0], mixtures[:, 1:_MIXTURES], parts[1], mixtures[:, _MIXTURES:]]
    trials = np.hstack(parts)
    trials = trials[:, trials.any(axis=0)]
    trials = trials / np.abs(trials / sizes[:, None]).max(axis=0, initial=0.0)
    return np.stack([trials, -trials], axis=2).reshape(len(axes), -1)


class _Probe:
    """Moves the choices of some players, and reads their gradients."""

    def __init__(
        self, instance: Instance, structure: Structure, point: Point, sizes: Array, group: list[Suspect]
    ) -> None:
        self._instance, self._group, self._v = instance, group, point.v
        own = np.concatenate([np.arange(suspect.choices.start, suspect.choices.stop) for suspect in group])
        self._rows, self._places = structure.choices.rows[own], structure.choices.variables[own]
        self._starts = np.cumsum([0] + [len(suspect.inward) for suspect in group])
        self._sizes = sizes[self._places]
        self._is_free = np.concatenate([suspect.is_free for suspect in group])
        self._noise = (point.misses + _ROUNDING * np.nan_to_num(point.terms, posinf=0.0))[self._rows]
        trials = [
            _trials(suspect, part)
            for suspect, part in zip(group, np.split(sizes[self._places], self._starts[1:]))
        ]
        self._trials = np.zeros((max(part.shape[1] for part in trials), len(own)))
        for first, part in zip(self._starts, trials):
            self._trials[: part.shape[1], first : first + len(part)] = part.T
        inverse = (
            group[0].inverse
            if len(group) == 1
            else sp.block_diag([suspect.inverse for suspect in group], "csr")
        )
        self._inverse: Callable[[Array], Array] = inverse if callable(inverse) else inverse.dot

    def _after(self, move: Array) -> tuple[Array, Array]:
        """Return the move as the bounds leave it, and the gradients there."""
        v = self._v.copy()
        v[self._places] += move
        v = self._instance.settled(v)
        return (v - self._v)[self._places], self._instance.value(v)[self._rows]

    def _falls(self, move: Array) -> Array:
        """Tell for each player whether its Lagrangian falls at the move's end, or in the valley there."""
        move, slopes = self._after(move)
        falls = self._is_downhill(move, slopes)
        if (
            not falls.all()
            and (correction := self._inverse(np.where(np.isfinite(slopes), slopes, 0.0))).any()
        ):
            falls |= self._is_downhill(move, self._after(move - correction)[1])
        return falls

    def _is_downhill(self, move: Array, slopes: Array) -> Array:
        changes = np.where(move != 0, slopes * move + self._noise * np.abs(move), 0.0)
        return np.asarray(np.add.reduceat(changes, self._starts[:-1]) < 0)

    def _downhill(self, side: float) -> Array:
        """Nudge all choices, held ones too, and keep those that fall. At a kink the slope is only a mean."""
        instance, x = self._instance, self._v[self._places]
        signs = np.where(
            x == instance.lower[self._places], 1.0, np.where(x == instance.upper[self._places], -1.0, side)
        )
        move, slopes = self._after(_NUDGE * signs * self._sizes * np.abs(patterns(len(x))[0]))
        return np.asarray(move / _NUDGE * (slopes * move + self._noise * np.abs(move) < 0))

    def _turned(self, direction: Array) -> Array:
        """Follow the gradient on a sphere round the point: a high-order form may fall in a narrow sector."""
        sizes, counts = self._sizes, np.diff(self._starts)

        def per_player(values: Array) -> Array:
            return np.repeat(np.add.reduceat(values, self._starts[:-1]), counts)

        def normalised(values: Array) -> Array:
            return np.asarray(values / np.maximum(np.sqrt(per_player(values**2)), 1e-300))

        u = normalised(direction / sizes)
        for step in _TURNS:
            slopes = normalised(
                np.nan_to_num(self._after(_SPHERE * u * sizes)[1] * sizes * self._is_free, posinf=0, neginf=0)
            )
            u = normalised(u - step * (slopes - u * per_player(slopes * u)))
        return np.asarray(u * sizes)

    def descents(self, monitor: Monitor) -> Iterator[tuple[int, Iterator[Array]]]:
        """The probes are made only as far as some player's moves are asked for."""
        streams = tee(self._reaches(monitor), len(self._group))
        for suspect, stream, first, last in zip(self._group, streams, self._starts, self._starts[1:]):
            yield suspect.player, islice(_parts(stream, first, last), _MOST_DESCENTS)

    def _reaches(self, monitor: Monitor) -> Iterator[Array]:
        """Along each direction, yield each player's longest move up to which its first fall goes on."""
        counts, directions = np.diff(self._starts), iter(self._trials)
        if counts.max() > 1:
            directions = chain(
                directions, map(self._downhill, (1.0, -1.0)), map(self._turned, self._trials[: 2 * _MIXTURES])
            )
        for direction in filter(np.any, directions):
            monitor.check_time()
            reach, has_ended = np.zeros(len(counts)), np.zeros(len(counts), dtype=bool)
            for length in _LENGTHS:
                falls = self._falls(length * direction)
                has_ended |= (reach > 0) & ~falls
                reach[falls & ~has_ended] = length
                if has_ended.all():
                    break
            yield np.repeat(reach, counts) * direction


def _parts(moves: Iterator[Array], first: int, last: int) -> Iterator[Array]:
    return (move[first:last] for move in moves if move[first:last].any())
