"""Algorithm 1 of Galli's thesis: the projected trust-region method for F(x) = 0 in a box."""

from __future__ import annotations

import cython

from gnep_toolkit.nonmonotone import MaxWindow, Reference, Rule
from gnep_toolkit.solvers.equations import Equations
from gnep_toolkit.solvers.settings import TrustRegionSettings

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, Vector, are_equal, combined, dot, sqrt, vector

_LEAST_RADIUS = 1e-30  # no step this short changes anything


class Step:
    """Step 3: a way to turn a radius into a step from the current iterate."""

    def __init__(self) -> None:
        self.stands_alone = False  # whether Step 4 leaves the step as it is when it passes (3.6)

    def prepare(self, x: Vector, F: Vector, damping: float) -> None:
        """Do the work that all radii share. `damping` is the μ of (3.3)."""
        raise NotImplementedError

    def within(self, radius: float) -> Vector:
        """Return a step no longer than `radius`. Each call has a smaller radius than the last."""
        raise NotImplementedError

    def shrunk(self, radius: float, factor: float) -> float:
        """Return the radius to try after a rejection."""
        return factor * radius

    def corrected(self, trial: Vector) -> Vector:
        """Change the end of a step that stands alone, by no more than the order of its length squared."""
        return trial


class TrustRegion:
    """The iterate x with F there, and the radius with which the next step begins. Ψ is ‖F‖² / 2."""

    def set_up(
        self, system: Equations, x: Vector, settings: TrustRegionSettings, radius: float
    ) -> TrustRegion:
        self._system = system
        self._rule = settings.rule
        self._regularization = settings.regularization
        self._min_radius, self._max_radius = settings.min_radius, settings.max_radius
        self._shrink, self._expand = settings.shrink, settings.expand
        self._accept_ratio, self._expand_ratio = settings.accept_ratio, settings.expand_ratio
        self._gradient_damping, self._cauchy_fraction = settings.gradient_damping, settings.cauchy_fraction
        self._ratio: Ratio | None = None
        self._move_to(x, system.value(x), radius)
        return self

    def _move_to(self, x: Vector, F: Vector, radius: float) -> None:
        self._system.accept()
        self.x, self.F = x, F
        self.merit = 0.5 * dot(F, F)
        self.radius = min(self._max_radius, max(self._min_radius, radius))  # Step 1

    def advance(self, step: Step) -> bool:
        """Make one iteration. Return False instead at a stationary point of Ψ."""
        gradient: Vector = self._system.gradient(self.F)
        slope = sqrt(dot(gradient, gradient))
        if not 0 < slope < INFINITY or self._is_blocked(gradient):
            return False
        if self._ratio is None:
            self._ratio = Ratio(self._rule, self.merit)
        gamma = min(1.0, self._max_radius / slope, self._gradient_damping * self.merit / (slope * slope))
        step.prepare(self.x, self.F, self._regularization * sqrt(2 * self.merit))
        radius = self.radius
        while True:
            d_gradient: Vector = self._projected_step(-radius / self._max_radius * gamma, gradient)  # Step 2
            needed = self._cauchy_fraction * dot(gradient, d_gradient)  # the right side of (3.6)
            trial: Vector = self._trial(step, radius, d_gradient, needed)  # Steps 3 and 4
            if self._is_enough(needed):  # (3.6)
                F: Vector = self._system.value(trial)
                merit = 0.5 * dot(F, F)
                r = self._ratio.of(merit, self._predicted)
                if r >= self._accept_ratio:  # (3.7), which a value that is not finite fails
                    break
            radius = step.shrunk(radius, self._shrink)
            if are_equal(trial, self.x) or not radius > _LEAST_RADIUS:
                return False
        self._ratio.accept(merit, self._predicted)  # Step 5
        self._move_to(trial, F, self._expand * radius if r >= self._expand_ratio else radius)
        return True

    def _trial(self, step: Step, radius: float, d_gradient: Vector, needed: float) -> Vector:
        """Return the trial point, and set `_predicted` to its Pred of Step 5."""
        alone: Vector = self._projected(self.x, 1.0, step.within(radius))  # Step 3
        d_region: Vector = combined(alone, -1.0, self.x)
        change: Vector = self._system.times(d_region)
        if step.stands_alone:
            self._predict(change)
            if self._is_enough(needed):
                return step.corrected(alone)

        towards_gradient: Vector = combined(d_gradient, -1.0, d_region)  # Step 4
        difference: Vector = self._system.times(towards_gradient)
        curvature = dot(difference, difference)
        descent = -dot(combined(self.F, 1.0, change), difference)
        t = min(1.0, max(0.0, descent / curvature)) if curvature > 0 else 0.0
        self._predict(combined(change, t, difference))
        return self._projected(combined(self.x, 1.0, d_region), t, towards_gradient)

    def _predict(self, change: Vector) -> None:
        self._predicted = dot(self.F, change) + 0.5 * dot(change, change)

    def _is_enough(self, needed: float) -> bool:
        return self._predicted < 0 and self._predicted <= needed

    def _projected(self, x: Vector, factor: float, d: Vector) -> Vector:
        """Return P(x + factor * d)."""
        system = self._system
        result: Vector = vector(len(x))
        for i in range(len(x)):
            result[i] = min(max(x[i] + factor * d[i], system.lower[i]), system.upper[i])
        return result

    def _projected_step(self, factor: float, d: Vector) -> Vector:
        """Return P(x + factor * d) - x."""
        result: Vector = self._projected(self.x, factor, d)
        for i in range(len(result)):
            result[i] -= self.x[i]
        return result

    def _is_blocked(self, gradient: Vector) -> bool:
        """Tell whether P(x - ∇Ψ) = x."""
        system = self._system
        for i in range(len(gradient)):
            if min(max(self.x[i] - gradient[i], system.lower[i]), system.upper[i]) != self.x[i]:
                return False
        return True


class Ratio:
    """r̂ of Step 5: (3.15) for the window rule, and (2.24) for any other, of which (3.8) is a case."""

    def __init__(self, rule: Rule, merit: float) -> None:
        self._reference = Reference(rule, merit)
        self._sums_predictions = isinstance(rule, MaxWindow)
        self._predictions: list[float] = []
        self._current = merit
        self._since_peak = 0.0  # the sum in (3.13)

    def of(self, merit: float, predicted: float) -> float:
        """Compare the actual reduction at a trial point with the predicted one."""
        reference: float = self._reference.value
        nonmonotone = (merit - reference) / (predicted + self._since_peak)
        return max(nonmonotone, (merit - self._current) / predicted)

    def accept(self, merit: float, predicted: float) -> None:
        """Add an iterate."""
        self._reference.accept(merit)
        self._current = merit
        if self._sums_predictions:
            self._predictions.append(predicted)
            peak = len(self._predictions)
            values, reference = self._reference.values, self._reference.value
            while values[peak] != reference:  # r(k) of (3.11)
                peak -= 1
            self._since_peak = sum(self._predictions[peak:])
