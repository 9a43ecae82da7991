"""Step 3 of Algorithm 1: ways to turn a radius into a step."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.least_squares import DampedLeastSquares
from gnep_toolkit.solvers.problem import Equations, project

_RADIUS_TOL = 1e-6  # relative; Newton's method on the damping comes to the radius from above


class Step(ABC):
    """The steps from one iterate."""

    stands_alone = False  # whether Step 4 leaves it as it is when it passes (3.6)

    @abstractmethod
    def __call__(self, radius: float) -> Array:
        """Return a step no longer than `radius`. Each call has a smaller radius than the last."""

    def shrunk(self, radius: float, factor: float) -> float:
        """Return the radius to try after a rejection."""
        return factor * radius

    def corrected(self, trial: Array) -> Array:
        """Change the end of a step that stands alone, by no more than the order of its length squared."""
        return trial


StepRule = Callable[[Array, Array, Matrix, float], Step]  # from x, F, its Jacobian and μ


class _LeastSquaresStep(Step):
    """A step of the regularised subproblem (3.3); `damping` is μ."""

    def __init__(self, J: Matrix, F: Array, damping: float, solver: DampedLeastSquares) -> None:
        self.J = J
        self.F = F
        self.solver = solver
        self.damping = max(damping, 1e-300)
        self.last: Array | None = None


def exact_steps(system: Equations) -> StepRule:
    """Return Step 3 as the thesis prints it."""
    solver = DampedLeastSquares(system.check_time)
    return lambda x, F, J, damping: ExactStep(J, F, damping, solver)


class ExactStep(_LeastSquaresStep):
    """Solves (3.3) by Newton's method on 1/‖d(ν)‖ = 1/Δ, where (J'J + νI) d(ν) = -J'F and ν >= μ.

    That equation is concave in ν, so the iterates rise to its root (Moré and Sorensen, 1983).
    """

    def __call__(self, radius: float) -> Array:
        if self.last is None:
            self.last = self.solver.solve(self.J, self.F, self.damping)
        for _ in range(60):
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

    ROUNDS = 8

    def __init__(
        self, J: Matrix, F: Array, damping: float, solver: DampedLeastSquares, below: Array, above: Array
    ) -> None:
        """`below` and `above` are the steps that reach the bounds."""
        super().__init__(J, F, damping, solver)
        self.below, self.above = below, above

    def __call__(self, radius: float) -> Array:
        J, F = self.J, self.F
        free = self.below < self.above
        held = np.zeros(len(self.below))
        best = held
        best_model = np.inf
        for _ in range(self.ROUNDS):
            step = held + self.solver.solve(J, F + J @ held, self.damping, free)
            inside = project(step, self.below, self.above)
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
