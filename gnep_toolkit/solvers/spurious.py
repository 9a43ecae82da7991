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
from gnep_toolkit.solvers.tolerances import NOISE_BAND, ONE_ROUNDING

_STEEP_PROBE = 1e3  # how far off a steep row is probed, in multiples of its error
_NEAR = (1e-2, 1e-6, 1e-10)  # relative moves, over which a flat row must stay flat
_FAR = np.geomspace(1e-9, 1e6, 80)  # relative moves, over which a flat row is searched for a value
_BISECTIONS = 60
_FADED = 1e-250  # a row that is this small just before it vanishes has underflowed
_STRETCHES = (1e2, 1e4)  # of a Newton step: far enough to cross several steps of rounding
_STRAIGHT = 0.25  # the share of its predicted change by which a row may depart from its tangent there


def is_too_rough(problem: Problem, found: Point) -> bool:
    """Without the expression: tell whether a row passes only by a slope that holds over no distance.

    So it is beside a pole, and far out on a periodic function.
    """
    v, large = found.v, found.errors > 0
    share = min(_STEEP_PROBE * max(found.residual, ONE_ROUNDING), _NEAR[0])
    for side in (share, -share):
        move = problem.settled(v + side * v * np.abs(patterns(len(v))[0])) - v
        change = np.abs(problem.probe(v + move) - found.value)
        if (change + found.misses < _STRAIGHT * np.abs(found.jacobian @ move))[large].any():
            return True
    return False


def is_flat_by_rounding(problem: Problem, found: Point) -> bool:
    """Tell whether a row vanishes only by rounding, far out on a tail.

    A smooth function that is zero all along one side of the point, but not everywhere, is not truly zero.
    One that may have kinks is not either, if it fades to nothing on the way there.
    """
    v = found.v
    sizes = np.maximum(np.abs(v), 1.0)
    levels = np.asarray(found.flat_rows())
    flat = levels > 0
    if not flat.any() or problem.is_linear:
        return False
    move = sizes * np.abs(patterns(len(v))[0])

    def size_at(point: Array) -> Array:
        return np.nan_to_num(np.abs(problem.value(problem.settled(point))))

    sides = [side for side in (move, -move) if (problem.project(v + side) != v).any()]
    stays = [np.all([size_at(v + near * side) <= levels for near in _NEAR], axis=0) for side in sides]
    flat &= np.any(stays, axis=0)
    if not flat.any():
        return False
    shrunk = (share * v for share in (0.0, *_FAR[_FAR < 1]))
    elsewhere = chain(shrunk, (v + far * side for far in _FAR for side in sides))
    outside = next((point for point in elsewhere if size_at(point)[flat].max() > _FADED), None)
    if outside is None:  # an underflow decides nothing
        return found.ranges is not None and bool((levels[flat] < _FADED).any())
    if not problem.may_have_kinks():
        return True
    inside = v
    for _ in range(_BISECTIONS):
        middle = 0.5 * (inside + outside)
        size = size_at(middle)[flat].max()
        if 0 < size < _FADED:
            return True
        inside, outside = (inside, middle) if size else (middle, outside)
    return False


def with_rounding_noise(problem: Problem, found: Point, step: Array, tol: float) -> Point:
    """Allow for the rounding noise of the rows, where a Newton step has failed to improve them.

    Constants are terms too, but no slope shows them: exp(x) - 1 - 1e-10 is known to 1e-16, not to 1e-26.
    """
    rounding = found.rounding()
    return found.with_noise(_measured_noise(problem, found, step, tol) if rounding is None else rounding)


def _measured_noise(problem: Problem, found: Point, step: Array, tol: float) -> Array:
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
    return noise
