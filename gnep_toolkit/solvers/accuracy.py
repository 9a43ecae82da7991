"""When a point counts as a solution: by its componentwise backward error (Oettli and Prager, 1964).

A row whose unknown is on a bound must have the right sign, and any other must be zero, to `tol` times the
size of the row's own terms at the point. So the test depends on neither the units nor the start.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import magnitudes
from gnep_toolkit.solvers.problem import Problem, largest
from gnep_toolkit.solvers.workspace import Workspace

ROUNDING = 2e-14  # a relative residual that no step can improve
_UNDERFLOW = 1e-290
_NEAR, _FAR = (1e-2, 1e-6, 1e-10), np.geomspace(1e-9, 1e6, 80)  # how far off a flat row is probed
_POLE_PROBE = 1e3  # and a steep one, in multiples of the tolerance


class Accuracy(NamedTuple):
    """A point with G there, and how far each row is from holding."""

    v: Array
    value: Array
    misses: Array  # in the row's own unit
    terms: Array  # Σ |∂row/∂v_j| |v_j| + |row|
    slopes: Matrix  # |∂row/∂v_j|

    @property
    def errors(self) -> Array:
        """The misses, relative to the terms."""
        return np.where(self.misses == 0, 0.0, self.misses / self.terms)

    @property
    def residual(self) -> float:
        """The largest error."""
        return largest(self.errors)


def measure(work: Workspace, v: Array, slopes: Matrix | None = None) -> Accuracy:
    """Measure a point against its own slopes, or against given ones."""
    value = work.value(v)
    if slopes is None:
        slopes = magnitudes(work.jacobian(v))
    return Accuracy(v, value, _misses(work.problem, v, value), slopes @ np.abs(v) + np.abs(value), slopes)


def _misses(problem: Problem, v: Array, value: Array) -> Array:
    if problem.is_equation:
        return np.abs(value)
    too_high = np.where(v == problem.lower, 0.0, np.maximum(value, 0.0))
    too_low = np.where(v == problem.upper, 0.0, np.maximum(-value, 0.0))
    misses = too_high + too_low
    if not np.isfinite(value.sum()):
        # A player may be pushed into a bound by an infinite slope, as in min sqrt(x). Any other is a pole.
        is_excused = np.isinf(value) & (np.arange(len(v)) < problem.variables) & problem.has_objectives()
        misses[~np.isfinite(value) & ~is_excused] = np.nan
    return misses


def is_beside_a_pole(work: Workspace, accuracy: Accuracy) -> bool:
    """Tell whether a row passes only because its slope is huge: it falls to both sides, unlike at a root."""
    large = accuracy.misses > work.tol
    if not large.any():
        return False
    problem = work.problem
    v = accuracy.v
    move = min(_POLE_PROBE * work.tol, _NEAR[0]) * v * np.random.default_rng(0).uniform(0.5, 1.0, len(v))
    sides = [point for point in map(problem.settled, (v + move, v - move)) if (point != v).any()]
    farthest = np.max([np.abs(problem.value(point)) for point in sides], axis=0, initial=0.0)
    return bool((farthest < 0.5 * accuracy.misses)[large].any())


def is_flat_by_rounding(work: Workspace, accuracy: Accuracy) -> bool:
    """Tell whether a row vanishes only by underflow, far out on a tail.

    A smooth function that is zero all along one side of the point, but not everywhere, is not truly zero.
    """
    problem = work.problem
    v = accuracy.v
    sizes = np.maximum(np.abs(v), 1.0)
    flat = accuracy.slopes @ sizes + np.abs(accuracy.value) < _UNDERFLOW
    if not flat.any() or problem.is_linear() or problem.may_have_kinks():
        return False
    move = sizes * np.random.default_rng(0).uniform(0.5, 1.0, len(v))

    def vanishes(point: Array) -> Array:
        return ~(np.abs(problem.value(problem.settled(point))) > _UNDERFLOW)

    sides = [side for side in (move, -move) if (problem.project(v + side) != v).any()]
    flat &= np.any([np.all([vanishes(v + near * side) for near in _NEAR], axis=0) for side in sides], axis=0)
    elsewhere = chain([0 * v], (v + far * side for far in _FAR for side in sides))
    return bool(flat.any()) and not all(vanishes(point)[flat].all() for point in elsewhere)
