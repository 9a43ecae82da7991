"""Multipliers for variables that come without any, in case they are a solution already."""

import numpy as np

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.fitting import fit
from gnep_toolkit.solvers.active_set import active_set
from gnep_toolkit.solvers.farkas import LinearRows, least_violation
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import Problem
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.solvers.tolerances import ACTIVE
from gnep_toolkit.solvers.workspace import Scaled, Workspace

_STATIONARY = 1e-5  # the scaled error of a point that the finish alone will solve
_FLAT_GRADIENT = 1e-13  # a scaled gradient this small is 0


def with_multipliers(work: Workspace, v: Array, scales: Scales) -> Array | None:
    """Return v with multipliers that make it nearly a solution, or None if there are none."""
    point = work.at(v)
    if not (point.is_defined and work.error(point, scales, work.problem.primal) <= ACTIVE):
        return None
    if work.error(point, scales) <= _STATIONARY:
        return v
    if work.problem.primal > size_rules.MULTIPLIERS_AT_DEFAULT_UP_TO and _is_default(work.problem, v):
        return None
    return _completed(Scaled(work, scales), point) if work.meets_a_constraint(point, scales) else None


def _is_default(problem: Problem, v: Array) -> bool:
    """Nobody has computed the default start, so it is rarely a solution."""
    return bool((v == problem.project(np.zeros(len(v))))[: problem.variables].all())


def _completed(scaled: Scaled, point: Point) -> Array | None:
    """G is linear in the active constraints' multipliers, and an aggregate that holds them moves along."""
    problem, scales, v = scaled.problem, scaled.scales, point.v
    primal, units = problem.primal, scales.unknowns
    active = active_set(problem, v, point.value, scales)
    unknowns = np.append(
        np.arange(problem.variables, primal), primal + np.flatnonzero(~active.is_pressed[primal:])
    )
    G = (point.value / scales.rows)[:primal]
    rows = LinearRows(
        scaled.jacobian(point).matrix()[:, unknowns][:primal],
        np.where(np.abs(G) > _FLAT_GRADIENT, G, 0.0),
        not_negative=~active.at_upper[:primal] | (active.at_lower & (problem.lower < problem.upper))[:primal],
        not_positive=~active.at_lower[:primal],
        lower=(problem.lower / units)[unknowns],
        upper=(problem.upper / units)[unknowns],
    )

    def completed(change: Array) -> Array | None:
        moved = v.copy()
        moved[unknowns] += change * units[unknowns]
        moved = problem.settled(moved)
        error = scaled.work.error(scaled.work.at(moved), scales)
        return moved if error <= _STATIONARY else None

    is_equation = rows.not_negative & rows.not_positive
    change, residual = fit(rows.matrix[is_equation], rows.offset[is_equation])
    if (np.abs(residual) > _STATIONARY).any():
        return None
    if (moved := completed(change)) is not None:
        return moved
    # The multipliers are not unique, and the shortest ones break a sign.
    violation = least_violation(rows, scaled.work.monitor)
    return violation and completed(violation.x)
