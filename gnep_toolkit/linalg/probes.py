"""What a few nearby evaluations tell about a function: the size of its terms, and its rounding noise."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array

Function = Callable[[Array], Array]

_PATTERNS = 3  # so that terms are unlikely to cancel in all
# A relative move over which a smooth function is linear even at an origin of 1e9, and that rounding does
# not swallow.
TERM_PROBE = 1e-11
_PLACES = np.array([0.11, 0.29, 0.41, 0.59, 0.83, 1.0])  # uneven, or they could fall in step with rounding
_PARABOLAS = np.vander(_PLACES, 3)
_UNFITTED = np.eye(len(_PLACES)) - _PARABOLAS @ np.linalg.pinv(_PARABOLAS)


@lru_cache(maxsize=4)
def patterns(size: int) -> Array:
    """Return a few fixed, arbitrary directions as rows, with entries of magnitude 0.3 to 1."""
    random = np.random.default_rng(0)
    shape = _PATTERNS, size
    directions = random.choice([-1.0, 1.0], shape) * random.uniform(0.3, 1.0, shape)
    directions.flags.writeable = False
    return directions


def finite_magnitudes(values: Array) -> Array:
    """Return absolute values, with 0 for those that are not finite."""
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def terms(function: Function, point: Array) -> Array:
    """Estimate Σ |∂row/∂x_j| |x_j| for each row. Both probes lie beside the point, which may be on a jump."""
    moves = TERM_PROBE * point * patterns(len(point))
    changes = [function(point + 2 * move) - function(point + move) for move in moves]
    return np.asarray(finite_magnitudes(np.array(changes)).max(axis=0) / TERM_PROBE)


class Section(NamedTuple):
    """A function along a line through a point."""

    noise: Array  # the scatter round a parabola, on the quieter side: a jump or kink is on one side only
    ahead: Array  # the values at both ends
    behind: Array


def section(function: Function, point: Array, move: Array) -> Section:
    """Sample between `point - move` and `point + move`, after Moré and Wild (2011)."""
    sides = [np.array([function(point + place * way) for place in _PLACES]) for way in (move, -move)]
    scatter = [np.abs(_UNFITTED @ (side - side[0])).max(axis=0) for side in sides]
    return Section(finite_magnitudes(np.minimum(*scatter)), sides[0][-1], sides[1][-1])
