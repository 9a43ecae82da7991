"""Meshes so fine that the rounding of a row's terms swallows its load."""

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.scaling import equilibrated
from gnep_toolkit.solvers.workspace import Scaled, Workspace

TOO_FINE = (
    "The loads of the rows are lost in the rounding of their terms, so double precision cannot tell the "
    "answer from other points. Take a coarser mesh, or write an equation of high order as two of lower order."
)

FEWEST_UNKNOWNS = 1000  # no coarser mesh is so ill-conditioned
_SWALLOWED = 4e-16  # of a row's terms
_MISSED = 30.0  # a load within this factor of what its row is off by is not felt either
_MOST = 0.5  # of the rows that must hold as equations
_FELT = 1e-3  # the lost loads' share of the work of all, or their effect over the largest variable


def is_decided_by_rounding(work: Workspace, found: Point) -> bool:
    """Tell whether most rows cannot feel their constant terms, though the answer depends on those."""
    problem, v = work.problem, found.v
    if len(v) < FEWEST_UNKNOWNS:
        return False
    held = (v == problem.lower) | (v == problem.upper)
    loads = _loads(work, v)
    is_lost = (
        ~held & (loads != 0) & (np.abs(loads) < np.maximum(_SWALLOWED * found.terms, _MISSED * found.misses))
    )
    if not np.count_nonzero(is_lost) > _MOST * np.count_nonzero(~held[: problem.variables]):
        return False
    works = np.abs(loads * v)
    if works[is_lost].sum() > _FELT * works.sum():
        return True
    scaled = Scaled(work, equilibrated(found.derivative(), False))
    response = scaled.newton_step(found, held, np.where(is_lost, loads, 0.0))
    return largest(response[: problem.variables]) > _FELT * largest(v[: problem.variables])


def _loads(work: Workspace, v: Array) -> Array:
    """Return the rows at the origin, or zeros if the bounds exclude it."""
    origin = np.zeros(len(v))
    if (work.problem.project(origin) != origin).any():
        return origin
    return np.nan_to_num(work.problem.probe(origin), posinf=0.0, neginf=0.0)
