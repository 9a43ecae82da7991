"""A quick look that spares nearly every solve the test of `cancellation`."""

import cython

from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import Problem
from gnep_toolkit.solvers.scaling import Scales

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import Indices, Vector, assign, filled

_CANCELLED = 1e-5  # the sum of the multipliers' forces over their magnitudes


def has_cancelling_multipliers(problem: Problem, point: Point, scales: Scales, owners: Indices) -> bool:
    """Tell whether they cancel for some player. `owners` has the player of each gradient row, or -1."""
    if len(point.x) - problem.primal < 2:
        return False
    multipliers: Vector = filled(len(point.x), 0.0)
    assign(multipliers[problem.primal :], point.x[problem.primal :])
    jacobian: Csc = point.measured_by()
    forces: Vector = jacobian.times(multipliers)
    magnitudes: Vector = jacobian.terms(multipliers)
    excess: Vector = filled(len(owners), 0.0)
    for i in range(len(owners)):
        if owners[i] >= 0 and problem.least[i] < point.x[i] < problem.most[i]:
            excess[owners[i]] += (_CANCELLED * magnitudes[i] - abs(forces[i])) / scales.of_rows[i]
    for player in range(len(excess)):
        if excess[player] > 0:
            return True
    return False
