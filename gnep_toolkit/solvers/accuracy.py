"""When a point counts as a solution.

Each row's natural residual is measured against the size of the row's own terms at the point, so the test
does not depend on units. Safeguards keep a huge point, a pole or a vanishing tail from passing it.
"""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._types import Array, Matrix
from gnep_toolkit.linalg.matrices import magnitudes
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.workspace import Workspace

_FLOOR = 1e-3  # a value this share of its typical size counts as zero
_GROWTH = 4.0  # how much larger than at the start a row's terms may count
_PROBE = 1e-2


class Accuracy(NamedTuple):
    """The largest relative and absolute natural residual, and the sizes behind the first."""

    relative: float
    absolute: float
    sizes: Array
    terms: Array


def measure(work: Workspace, v: Array) -> Accuracy:
    """Measure a point against the slopes at that point."""
    value = work.value(v)
    sizes = np.maximum(np.abs(v), _FLOOR * np.minimum(work.scales.unknowns, 1e4))
    terms = _terms(work, work.jacobian(v), sizes)
    return Accuracy(
        largest(relative_errors(work, v, value, sizes, terms)),
        largest(work.problem.natural(v, value)),
        sizes,
        terms,
    )


def _terms(work: Workspace, jacobian: Matrix, sizes: Array) -> Array:
    return np.minimum(magnitudes(jacobian) @ sizes, _GROWTH * work.scales.rows)


def relative_errors(work: Workspace, v: Array, value: Array, sizes: Array, terms: Array) -> Array:
    """Return the relative natural residual of each row."""
    relative = np.where(np.isinf(value), np.sign(value), value / (terms + np.abs(value) + 1e-300))
    return work.problem.natural(v, relative, sizes)


def confirmed_residual(work: Workspace, v: Array, accuracy: Accuracy) -> float:
    """Return the residual on which the verdict rests.

    The slopes at the point mislead in three cases: they are huge beside a pole, and they vanish at a
    multiple root and far out on a tail. Unless the point is beyond doubt, those a little way off decide.
    """
    problem, value = work.problem, work.value(v)
    vanished = (accuracy.terms < 1e-100 * work.scales.rows) & (np.abs(value) < 1e-100 * work.scales.rows)
    if max(accuracy.relative, accuracy.absolute) <= work.tol and not vanished.any():
        return accuracy.relative
    move = _PROBE * accuracy.sizes * np.random.default_rng(0).uniform(0.5, 1.0, len(v))
    sides = []
    for side in (move, -move):
        probe = problem.settled(np.where(problem.project(v + side) == v, v - side, v + side))
        sides.append(_terms(work, work.jacobian(probe), accuracy.sizes))
    flat = vanished & (np.minimum(*sides) < 1e-100 * work.scales.rows)
    if flat.any() and not problem.may_have_kinks() and _varies_elsewhere(work, v, flat):
        return 1.0  # a smooth function that is not flat everywhere is flat here only by underflow
    terms = np.nan_to_num(np.fmin(*(np.where(side > 0, side, np.nan) for side in sides)))
    return largest(relative_errors(work, v, value, accuracy.sizes, terms))


def _varies_elsewhere(work: Workspace, v: Array, rows: Array) -> bool:
    move = np.maximum(np.abs(v), work.scales.unknowns) * np.random.default_rng(0).uniform(0.5, 1.0, len(v))
    stretches = np.geomspace(0.1, 1e3, 25)
    for probe in (0 * v, *(v + stretch * move for stretch in (*stretches, *-stretches))):
        if (np.abs(work.problem.value(work.problem.settled(probe))[rows]) > 0).any():
            return True
    return False
