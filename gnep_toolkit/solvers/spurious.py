"""Probes for points where floating point misleads the test of `point`.

At a spurious solution the numbers pass it, though the functions that they stand for do not. At a noisy one
it is the other way round.
"""

from itertools import chain

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.probes import patterns, section
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import Problem
from gnep_toolkit.solvers.tolerances import NO_TERMS, NOISE_BAND

_POLE_PROBE = 1e3  # how far off a steep row is probed, in multiples of the tolerance
_NEAR = (1e-2, 1e-6, 1e-10)  # relative moves, over which a flat row must stay flat
_FAR = np.geomspace(1e-9, 1e6, 80)  # relative moves, over which a flat row is searched for a value
_BISECTIONS = 60
_FADED = 1e-250  # a row that is this small just before it vanishes has underflowed
_STRETCHES = (1e2, 1e4)  # of a Newton step: far enough to cross several steps of rounding
_STRAIGHT = 0.25  # the share of its predicted change by which a row may depart from its tangent there


def is_beside_a_pole(problem: Problem, found: Point, tol: float) -> bool:
    """Tell whether a row passes only because its slope is huge: it falls to both sides, unlike at a root."""
    large = (found.misses > tol) & (found.errors > 0)
    if not large.any():
        return False
    v = found.v
    move = min(_POLE_PROBE * tol, _NEAR[0]) * v * np.abs(patterns(len(v))[0])
    sides = [point for point in map(problem.settled, (v + move, v - move)) if (point != v).any()]
    farthest = np.max([np.abs(problem.value(point)) for point in sides], axis=0, initial=0.0)
    return bool((farthest < 0.5 * found.misses)[large].any())


def is_flat_by_rounding(problem: Problem, found: Point) -> bool:
    """Tell whether a row vanishes only by rounding, far out on a tail.

    A smooth function that is zero all along one side of the point, but not everywhere, is not truly zero.
    One that may have kinks is not either, if it fades to nothing on the way there.
    """
    v = found.v
    sizes = np.maximum(np.abs(v), 1.0)
    flat = np.asarray(found.flat_rows()) > 0
    if not flat.any() or problem.is_linear:
        return False
    move = sizes * np.abs(patterns(len(v))[0])

    def size_at(point: Array) -> Array:
        return np.nan_to_num(np.abs(problem.value(problem.settled(point))))

    sides = [side for side in (move, -move) if (problem.project(v + side) != v).any()]
    stays = [np.all([size_at(v + near * side) <= NO_TERMS for near in _NEAR], axis=0) for side in sides]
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


def with_measured_noise(problem: Problem, found: Point, step: Array, tol: float) -> Point:
    """Measure the rounding noise of the rows, where a Newton step has failed to improve them.

    Constants are terms too, but no slope shows them: exp(x) - 1 - 1e-10 is known to 1e-16, not to 1e-26.
    """
    v = found.v
    noise = np.zeros(len(v))
    for stretch in _STRETCHES:
        move = stretch * step
        if (problem.project(v + move) != v + move).any() or (problem.project(v - move) != v - move).any():
            break
        # Only noise makes a row stray from its tangent over a short move and keep to it over a long one.
        strays = np.abs(problem.value(v + step)) + np.abs(problem.value(v - step) - 2 * found.value)
        is_rough = strays > _STRAIGHT * found.misses
        if not (is_rough | (found.errors <= tol)).all():
            break
        samples = section(problem.value, v, move)
        expected = stretch * found.value
        surprise = np.abs(samples.ahead + expected) + np.abs(samples.behind - expected)
        is_straight = surprise <= _STRAIGHT * np.abs(expected)
        noise = np.where(is_rough & is_straight & (noise == 0), NOISE_BAND * samples.noise, noise)
    return found.with_noise(noise)
