"""Points where the numbers pass the test of `accuracy`, though the functions that they stand for do not."""

from itertools import chain

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.solvers.accuracy import Accuracy
from gnep_toolkit.solvers.problem import Problem

_POLE_PROBE = 1e3  # how far off a steep row is probed, in multiples of the tolerance
_UNDERFLOW = 1e-290
_NEAR = (1e-2, 1e-6, 1e-10)  # relative moves, over which a flat row must stay flat
_FAR = np.geomspace(1e-9, 1e6, 80)  # and over which it is searched for a value
_BISECTIONS = 60
_FADED = 1e-250  # a row that is this small just before it vanishes has underflowed


def is_beside_a_pole(problem: Problem, accuracy: Accuracy, tol: float) -> bool:
    """Tell whether a row passes only because its slope is huge: it falls to both sides, unlike at a root."""
    large = (accuracy.misses > tol) & (accuracy.misses > accuracy.noise)
    if not large.any():
        return False
    v = accuracy.v
    move = min(_POLE_PROBE * tol, _NEAR[0]) * v * np.abs(patterns(len(v))[0])
    sides = [point for point in map(problem.settled, (v + move, v - move)) if (point != v).any()]
    farthest = np.max([np.abs(problem.value(point)) for point in sides], axis=0, initial=0.0)
    return bool((farthest < 0.5 * accuracy.misses)[large].any())


def is_flat_by_rounding(problem: Problem, accuracy: Accuracy) -> bool:
    """Tell whether a row vanishes only by rounding, far out on a tail.

    A smooth function that is zero all along one side of the point, but not everywhere, is not truly zero.
    One that may have kinks is not either, if it fades to nothing on the way there.
    """
    v = accuracy.v
    sizes = np.maximum(np.abs(v), 1.0)
    flat = accuracy.slopes @ np.abs(v) + np.abs(accuracy.value) < _UNDERFLOW
    if not flat.any() or problem.is_linear():
        return False
    flat &= accuracy.slopes @ np.where(v == 0, 1.0, np.abs(v)) < _UNDERFLOW
    if not flat.any():
        return False
    move = sizes * np.abs(patterns(len(v))[0])

    def size_at(point: Array) -> Array:
        return np.nan_to_num(np.abs(problem.value(problem.settled(point))))

    sides = [side for side in (move, -move) if (problem.project(v + side) != v).any()]
    stays = [np.all([size_at(v + near * side) <= _UNDERFLOW for near in _NEAR], axis=0) for side in sides]
    flat &= np.any(stays, axis=0)
    if not flat.any():
        return False
    shrunk = (share * v for share in (0.0, *_FAR[_FAR < 1]))
    elsewhere = chain(shrunk, (v + far * side for far in _FAR for side in sides))
    outside = next((point for point in elsewhere if size_at(point)[flat].max() > _FADED), None)
    if outside is None or not problem.may_have_kinks():
        return outside is not None
    inside = v
    for _ in range(_BISECTIONS):
        middle = 0.5 * (inside + outside)
        size = size_at(middle)[flat].max()
        if 0 < size < _FADED:
            return True
        inside, outside = (inside, middle) if size else (middle, outside)
    return False
