"""Step 3 of Algorithm 1 by the regularised subproblem (3.3).

The work of these steps is a factorisation by LAPACK or `linalg`, so they are plain Python.
"""

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.least_squares import DampedLeastSquares
from gnep_toolkit.solvers.equations import Equations
from gnep_toolkit.solvers.problem import project
from gnep_toolkit.solvers.trust_region import Step

_RADIUS_TOL = 1e-6  # relative; Newton's method on the damping comes to the radius from above
_MOST_DAMPINGS = 60  # Newton steps on the damping, after which the step is cut to the radius
_MOST_ROUNDS = 8  # of holding further components at their bounds


class _LeastSquaresStep(Step):
    """What both kinds of step know of the current iterate."""

    def __init__(self, system: Equations) -> None:
        super().__init__()
        self.system = system
        self.solver = DampedLeastSquares(system.monitor.check_time)

    def prepare(self, x: Array, F: Array, damping: float) -> None:
        self.x, self.F = np.asarray(x), np.asarray(F)
        self.J = self.system.matrix()
        self.damping = np.float64(max(damping, 1e-300))
        self.last: Array | None = None


class ExactStep(_LeastSquaresStep):
    """Step 3 as the thesis prints it.

    It solves (3.3) by Newton's method on 1/‖d(ν)‖ = 1/Δ, where (J'J + νI) d(ν) = -J'F and ν >= μ.
    That equation is concave in ν, so the iterates rise to its root (Moré and Sorensen, 1983).
    """

    def within(self, radius: float) -> Array:
        if self.last is None:
            self.last = self.solver.solve(self.J, self.F, self.damping)
        for _ in range(_MOST_DAMPINGS):
            length = np.sqrt(self.last @ self.last)
            if length <= radius * (1 + _RADIUS_TOL):
                return self.last
            rise = length**2 / np.float64(self.solver.inverse_form(self.last)) * (length - radius) / radius
            self.damping += rise if 0 < rise < np.inf else 99 * self.damping  # if rounding spoiled it
            self.last = self.solver.solve(self.J, self.F, self.damping)
        return np.nan_to_num(self.last * (radius / length), posinf=0.0, neginf=0.0)


class BoundAwareStep(_LeastSquaresStep):
    """Holds the components that would cross a bound at that bound, and solves again for the rest.

    Projecting the step of (3.3) afterwards spoils it as soon as a multiplier or slack sits at 0.
    """

    def within(self, radius: float) -> Array:
        J, F = self.J, self.F
        below, above = self.system.lower - self.x, self.system.upper - self.x
        free = below < above
        held = np.zeros(len(below))
        best = held
        best_model = np.inf
        for _ in range(_MOST_ROUNDS):
            step = held + self.solver.solve(J, F + J @ held, self.damping, free)
            inside = project(step, below, above)
            candidate = inside * min(1.0, radius / max(np.sqrt(inside @ inside), 1e-300))
            linear = F + J @ candidate
            if linear @ linear < best_model:
                best = candidate
                best_model = linear @ linear
            crossing = free & (inside != step)
            if not crossing.any() or not np.isfinite(step).all():
                break
            free = free & ~crossing
            held = np.where(crossing, inside, held)
        self.last = best
        return best

    def shrunk(self, radius: float, factor: float) -> float:
        assert self.last is not None
        self.damping *= 4
        length = float(np.sqrt(self.last @ self.last))
        return factor * (min(radius, length) if length > 0 else radius)
