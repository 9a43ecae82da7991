"""Multipliers for variables that come without any, in case they are a solution already."""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.newton import fit
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.violation import LinearRows, least_violation
from gnep_toolkit.solvers.workspace import Scaled

_TIGHT = 1e-7  # a scaled distance or slack this small is 0; it covers an answer printed to nine digits
_STATIONARY = 1e-5  # the scaled error of a point that the finish alone will solve
_DEAR = 2000  # rows, from which a linear program costs as much as several iterations
_NOISE = 1e-13  # a scaled gradient this small is 0


def with_multipliers(scaled: Scaled, v: Array) -> Array | None:
    """Return v with multipliers that make it nearly a solution, or None if there are none."""
    problem = scaled.problem
    primal = scaled.problem.primal
    u = v / scaled.units
    G = scaled.value(u)
    u = np.where(
        u - scaled.lower <= _TIGHT, scaled.lower, np.where(scaled.upper - u <= _TIGHT, scaled.upper, u)
    )

    def errors(u: Array, G: Array) -> Array:
        return problem.natural(u * scaled.units, G, scaled.units)

    if not largest(errors(u, G)[primal:]) <= _TIGHT or np.isnan(G).any():
        return None
    if largest(errors(u, G)) <= _STATIONARY:
        return v
    active = primal + np.flatnonzero(np.abs(G[primal:]) <= _TIGHT)
    if not len(active):
        return None

    # G is linear in the multipliers, and an aggregate that depends on them moves along.
    unknowns = np.concatenate([np.arange(problem.variables, primal), active])
    rows = LinearRows(
        sp.csr_array(scaled.jacobian(v / scaled.units))[:primal][:, unknowns],
        np.where(np.abs(G) > _NOISE, G, 0.0)[:primal],
        not_negative=(u < scaled.upper)[:primal],
        not_positive=(u > scaled.lower)[:primal],
        lower=scaled.lower[unknowns],
        upper=scaled.upper[unknowns],
    )

    def completed(change: Array) -> Array | None:
        point = v / scaled.units
        point[unknowns] = np.maximum(point[unknowns] + change, rows.lower)
        point = scaled.settled(point)
        return point * scaled.units if largest(errors(point, scaled.value(point))) <= _STATIONARY else None

    is_equation = rows.not_negative & rows.not_positive
    change, residual = fit(rows.matrix[is_equation], rows.offset[is_equation])
    if largest(residual) > _STATIONARY:
        return None
    if (point := completed(change)) is not None:
        return point
    if primal > _DEAR and not v[: problem.variables].any():  # nobody has computed a start of zeros
        return None
    # The multipliers are not unique, and the shortest ones break a sign.
    violation = least_violation(rows, scaled.work.monitor)
    return violation and completed(violation.x)
