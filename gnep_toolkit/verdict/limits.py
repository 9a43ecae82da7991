"""Points that solve a model only in a limit, where some of its terms are lost in rounding."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.fitting import fit
from gnep_toolkit.linalg.matrices import column_maxima, magnitudes, scaled
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.linalg.vectors import as_array
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.scaling import Scales, scales_of
from gnep_toolkit.solvers.tolerances import ROUNDING

_SINGULAR = 1e-4  # the least share of an arbitrary direction that the Jacobian must lose

_FIRST_STRIDE, _SHORTEST_STRIDE, _GROWTH = 0.7, 0.2, 2.0  # in logarithms, as are the next
_FAR = 60.0  # a curve that is followed over a factor of 1e26 is open
_FARTHEST = 200.0  # terms that grow further might overflow
_MOST_STRIDES = 20
_FAINT = 1e-4  # an unknown with a smaller share in the terms of all its rows stays where it is
_CORRECTIONS = 5
_SETTLED = 0.5  # a correction that leaves this share of the error has removed what it can
_VISIBLE, _LOST = 1e-9, 1e-2  # an error between these shows a term coming out of rounding
_TINY = 1e-300


def free_direction(instance: Instance, point: Point, scales: Scales, held: Array) -> Array | None:
    """Return a scaled null vector with largest entry 1: what a Newton step fails to recover of a move."""
    matrix = point.derivative().scaled(1 / scales.rows, scales.unknowns)
    move = patterns(len(held))[0] * ~held
    lost = move - instance.newton.factor_scaled(matrix, held)(as_array(matrix.times(move)) * ~held)
    return lost / largest(lost) if _SINGULAR < largest(lost) < np.inf else None


def lies_at_infinity(instance: Instance, found: Point) -> bool:
    """Tell whether a point is a solution only because some terms are lost in rounding beside the others.

    The Jacobian is singular there. Along its free direction the rows stay zero however far one goes one
    way, and the lost terms reappear the other way. On a true continuum, such as a price level, none do.
    """
    if instance.is_linear:
        return False
    v = found.v
    at_bound = (v == instance.lower) | (v == instance.upper)
    rows = np.where(found.terms > 0, found.terms, 1.0)
    held = at_bound | (np.abs(v) * column_maxima(found.slopes, ~at_bound / rows) < _FAINT)
    if held.all():
        return False
    scales = scales_of(np.abs(v) * ~held, rows)
    direction = free_direction(instance, found, scales, held)
    if direction is None or largest(direction[: instance.variables]) < _FAINT:
        return False
    direction *= np.sign(v)
    ends = (v * np.exp(far * np.round(direction, 3)) for far in (_FAR, -_FAR))
    if all((instance.project(end) != end).any() for end in ends):  # bounds close both ways
        return False
    first_errors = instance.value(instance.project(v * np.exp(_FIRST_STRIDE * direction))) / rows
    if not largest(first_errors[~at_bound]) < _LOST:  # the curve is no change of level
        return False
    walk = _Walk(instance, found, ~at_bound, held)
    end = walk.end(direction)
    return end != "unknown" and {end, walk.end(-direction)} == {"open", "blocked"}


class _Stop(NamedTuple):
    place: Array  # the logarithm of each unknown's factor
    error: float
    growth: float  # the largest such logarithm among the rows' terms


class _Walk:
    """Follows a curve of solutions in the logarithms of the unknowns, where a change of level is a line."""

    def __init__(self, instance: Instance, found: Point, rows: Array, held: Array) -> None:
        self._instance = instance
        self._found = found
        self._rows = np.flatnonzero(rows)
        self._held = held

    def end(self, direction: Array) -> str:
        """Say how the curve ends: "open", "blocked" by a term that has reappeared, or "unknown"."""
        leader = int(np.argmax(np.abs(direction)))
        place = np.zeros(len(direction))
        stride = _FIRST_STRIDE
        error = distance = 0.0
        for _ in range(_MOST_STRIDES):
            stop = self._corrected(place + stride * direction, leader)
            if stop.error <= _LOST:
                direction = (stop.place - place) / stride
                place, error = stop.place, stop.error
                distance = max(abs(place[leader]), stop.growth)
                stride *= _GROWTH
            elif distance and stride > _SHORTEST_STRIDE:
                stride /= _GROWTH**2
            else:
                break
            if error > _VISIBLE or abs(place[leader]) >= _FAR or distance >= _FARTHEST:
                break
        if error > _VISIBLE:
            return "blocked"
        return "open" if distance >= _FAR and error <= ROUNDING else "unknown"

    def _corrected(self, place: Array, leader: int) -> _Stop:
        """Lower the rows by Gauss-Newton steps that keep the leader."""
        instance = self._instance
        movable = np.flatnonzero(~self._held & (np.arange(len(place)) != leader))
        error = np.inf
        for _ in range(_CORRECTIONS):
            v = self._found.v * np.exp(place)
            if (instance.project(v) != v).any():
                break
            value = instance.value(v)[self._rows]
            slopes = instance.jacobian(v)[self._rows]
            terms = magnitudes(slopes) @ np.abs(v) + np.abs(value) + _TINY
            earlier, error = error, largest(value / terms)
            growth = largest(np.log(terms / (self._found.terms[self._rows] + _TINY)))
            if error <= ROUNDING or error > _LOST or not len(movable):
                return _Stop(place, error, growth)
            relative = scaled(slopes[:, movable], 1 / terms, v[movable])
            step = fit(relative, value / terms).x
            if error > _SETTLED * earlier:
                # A logarithm cannot change sign, so a curve also ends where an unknown reaches 0.
                has_vanished = (column_maxima(magnitudes(relative), np.ones(len(terms))) < _LOST) & (
                    place[movable] < -1
                )
                if error > _VISIBLE and (largest(step) > _LOST or has_vanished.any()):
                    break
                return _Stop(place, error, growth)
            place = place.copy()
            place[movable] += step
        return _Stop(place, np.inf, 0.0)  # nothing is known here
