"""The directions in which a solution can move and remain one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.responses.sizes import local_scales
from gnep_toolkit.solvers.active_set import active_set
from gnep_toolkit.solvers.auto import Auto
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.scaling import Scales, linear_scales
from gnep_toolkit.solvers.settings import AUTO_SETTINGS
from gnep_toolkit.solvers.workspace import Workspace
from gnep_toolkit.verdict.limits import free_direction

_TOL = 1e-10  # of the solutions that are compared
_NUDGE = 1e-2  # in sizes
_KEPT = 0.05  # the share of a nudge that must survive the way back to a solution
_INVOLVED = 1e-4  # an unknown's least share in the move


class NullSpace(NamedTuple):
    """The places of the unknowns that a solution leaves open, and whether they move by one factor."""

    places: Array
    is_level: bool


def null_space(instance: Instance, v: Array) -> NullSpace | None:
    """Find what can change, by reaching another solution close by."""
    work = Workspace(instance, Monitor(), _TOL)
    point = work.at(v)
    scales = linear_scales(point) if instance.is_linear else local_scales(instance, v, point.jacobian)
    work.adopt(scales)
    auto = Auto(work, AUTO_SETTINGS, seed=0, restarts=0)
    for direction in _free_directions(instance, point, scales):
        here = auto.refine(v)
        if here is None:
            return None
        for side in (_NUDGE, -_NUDGE):
            there = next(auto.warm(instance.settled(here.v + side * direction * scales.unknowns)), here)
            move = np.abs(there.v - here.v) / scales.unknowns
            if largest(move) > _KEPT * _NUDGE:
                places = np.flatnonzero(move > _INVOLVED * largest(move))
                variables = places[places < instance.variables]
                factors = there.v[variables] / here.v[variables]
                is_level = len(factors) > 1 and np.ptp(factors) < _INVOLVED * abs(factors[0] - 1)
                return NullSpace(places, bool(is_level))
    return None


def _free_directions(instance: Instance, point: Point, scales: Scales) -> Iterator[Array]:
    """Yield one that may leave the bounds against which nothing presses, and one that keeps them all."""
    active = active_set(instance, point.v, point.value, scales)
    faces = (
        [active.is_held] if (active.is_held == active.at_bound).all() else [active.is_held, active.at_bound]
    )
    for held in faces:
        if (direction := free_direction(instance, point, scales, held)) is not None:
            yield direction
