"""Algorithm 1 of Galli's thesis: the projected trust-region method for F(x) = 0 in a box."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gnep_toolkit._types import Array
from gnep_toolkit.linalg.least_squares import DampedLeastSquares
from gnep_toolkit.linalg.matrices import finite
from gnep_toolkit.nonmonotone import MaxWindow, Reference, Rule
from gnep_toolkit.solvers.problem import Equations, Iterate, project
from gnep_toolkit.solvers.steps import ExactStep, Step


@dataclass(frozen=True)
class TrustRegionSettings:
    """The constants of Algorithm 1. Table 3.1 fixes Δ0, α2 and Δmax; the thesis gives no other."""

    rule: Rule = field(default_factory=lambda: MaxWindow(50))
    regularization: float = 1e-9  # C
    radius: float = 5.0  # Δ0
    min_radius: float = 1e-4  # Δmin
    max_radius: float = 1e3  # Δmax
    shrink: float = 0.5  # α1
    expand: float = 2.0  # α2
    accept_ratio: float = 1e-4  # ρ1
    expand_ratio: float = 0.75  # ρ2
    gradient_damping: float = 0.9  # η
    cauchy_fraction: float = 0.5  # σ; 0 skips test (3.6)


def trust_region(
    system: Equations, x: Array, settings: TrustRegionSettings, make_step: type[Step] = ExactStep
) -> Iterator[Iterate]:
    """Yield the iterates from x in the box. Ends only at a stationary point of Ψ = ‖F‖² / 2."""
    s, lower, upper, least_squares = (
        settings,
        system.lower,
        system.upper,
        DampedLeastSquares(system.check_time),
    )
    F, radius = system.value(x), settings.radius
    merit = 0.5 * (F @ F)
    ratio = None
    while True:
        radius = min(s.max_radius, max(s.min_radius, radius))  # Step 1
        yield Iterate(x, F, radius)
        ratio = ratio or _Ratio(s.rule, merit)
        J = finite(system.jacobian(x))
        gradient = J.T @ F
        slope = np.sqrt(gradient @ gradient)
        if not 0 < slope < np.inf or (project(x - gradient, lower, upper) == x).all():
            return
        gamma = min(1.0, s.max_radius / slope, s.gradient_damping * merit / slope**2)
        step = make_step(J, F, lower - x, upper - x, s.regularization * np.sqrt(2 * merit), least_squares)
        while True:
            d_gradient = project(x - radius / s.max_radius * gamma * gradient, lower, upper) - x  # Step 2
            d_region = project(x + step(radius), lower, upper) - x  # Step 3
            change, difference = J @ d_region, J @ (d_gradient - d_region)  # Step 4
            curvature = difference @ difference
            t = min(1.0, max(0.0, -((F + change) @ difference) / curvature)) if curvature > 0 else 0.0
            change = change + t * difference
            trial = project(x + d_region + t * (d_gradient - d_region), lower, upper)
            predicted = F @ change + 0.5 * (change @ change)  # Step 5
            if predicted < 0 and predicted <= s.cauchy_fraction * (gradient @ d_gradient):  # (3.6)
                F_trial = system.value(trial)
                trial_merit = 0.5 * (F_trial @ F_trial)
                r = ratio(trial_merit, predicted)
                if r >= s.accept_ratio:  # (3.7), which a value that is not finite fails
                    break
            radius = step.shrunk(radius, s.shrink)
            if (trial == x).all() or not radius > 1e-30:
                return
        ratio.accept(trial_merit, predicted)
        x, F, merit = trial, F_trial, trial_merit
        if r >= s.expand_ratio:
            radius *= s.expand


class _Ratio:
    """r̂ of Step 5: (3.15) for the window rule, and (2.24) for any other, of which (3.8) is a case."""

    def __init__(self, rule: Rule, merit: float) -> None:
        self._reference = Reference(rule, merit)
        self._sums_predictions = isinstance(rule, MaxWindow)
        self._predictions: list[float] = []
        self._since_peak = 0.0  # the sum in (3.13)

    def __call__(self, merit: float, predicted: float) -> float:
        reference = self._reference
        nonmonotone = (merit - reference.value) / (predicted + self._since_peak)
        return max(nonmonotone, (merit - reference.values[-1]) / predicted)

    def accept(self, merit: float, predicted: float) -> None:
        self._reference.accept(merit)
        if self._sums_predictions:
            self._predictions.append(predicted)
            peak, values = len(self._predictions), self._reference.values
            while values[peak] != self._reference.value:  # r(k) of (3.11)
                peak -= 1
            self._since_peak = sum(self._predictions[peak:])
