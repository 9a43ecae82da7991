"""Algorithm 1 of Galli's thesis: the projected trust-region method for F(x) = 0 in a box."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.nonmonotone import MaxWindow, Reference, Rule
from gnep_toolkit.solvers.problem import Equations, Iterate, project
from gnep_toolkit.solvers.steps import Step, StepRule

_LEAST_RADIUS = 1e-30  # no step this short changes anything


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
    system: Equations, x: Array, settings: TrustRegionSettings, steps: StepRule
) -> Iterator[Iterate]:
    """Yield the iterates from x in the box. Ends only at a stationary point of Ψ = ‖F‖² / 2."""
    F = system.value(x)
    radius = settings.radius
    ratio = None
    while True:
        radius = min(settings.max_radius, max(settings.min_radius, radius))  # Step 1
        yield Iterate(x, F, radius)
        model = _Model(system, x, F, settings)
        if model.is_stationary():
            return
        ratio = ratio or _Ratio(settings.rule, model.merit)
        step = steps(x, F, model.J, settings.regularization * np.sqrt(2 * model.merit))
        while True:
            trial, predicted, is_enough = model.propose(step, radius)  # Steps 2 to 4, and (3.6)
            if is_enough:
                F_trial = system.value(trial)
                trial_merit = 0.5 * (F_trial @ F_trial)
                r = ratio(trial_merit, predicted)
                if r >= settings.accept_ratio:  # (3.7), which a value that is not finite fails
                    break
            radius = step.shrunk(radius, settings.shrink)
            if (trial == x).all() or not radius > _LEAST_RADIUS:
                return
        ratio.accept(trial_merit, predicted)  # Step 5
        x, F = trial, F_trial
        if r >= settings.expand_ratio:
            radius *= settings.expand
        del model, step  # which hold several vectors and the factors


class _Proposal(NamedTuple):
    trial: Array
    predicted: float  # Pred of Step 5
    is_enough: bool  # whether it passes (3.6)


class _Model:
    """The linearisation of F at one iterate."""

    def __init__(self, system: Equations, x: Array, F: Array, settings: TrustRegionSettings) -> None:
        self._system = system
        self._x = x
        self._F = F
        self._settings = settings
        self.J = system.jacobian(x)
        self.merit = 0.5 * (F @ F)
        self._gradient = self.J.T @ F
        self._slope = np.sqrt(self._gradient @ self._gradient)

    def _projected(self, x: Array) -> Array:
        return project(x, self._system.lower, self._system.upper)

    def is_stationary(self) -> bool:
        if not 0 < self._slope < np.inf:
            return True
        return bool((self._projected(self._x - self._gradient) == self._x).all())

    def propose(self, step: Step, radius: float) -> _Proposal:
        x = self._x
        F = self._F
        s = self._settings
        slope = self._slope
        gamma = min(1.0, s.max_radius / slope, s.gradient_damping * self.merit / slope**2)
        d_gradient = self._projected(x - radius / s.max_radius * gamma * self._gradient) - x  # Step 2
        needed = s.cauchy_fraction * (self._gradient @ d_gradient)  # the right side of (3.6)

        alone = self._projected(x + step(radius))  # Step 3
        d_region = alone - x
        change = self.J @ d_region
        if step.stands_alone:
            predicted = F @ change + 0.5 * (change @ change)
            if predicted < 0 and predicted <= needed:
                return _Proposal(step.corrected(alone), predicted, True)

        difference = self.J @ (d_gradient - d_region)  # Step 4
        curvature = difference @ difference
        t = min(1.0, max(0.0, -((F + change) @ difference) / curvature)) if curvature > 0 else 0.0
        change = change + t * difference
        predicted = F @ change + 0.5 * (change @ change)
        trial = self._projected(x + d_region + t * (d_gradient - d_region))
        return _Proposal(trial, predicted, bool(predicted < 0 and predicted <= needed))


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
            peak = len(self._predictions)
            values = self._reference.values
            while values[peak] != self._reference.value:  # r(k) of (3.11)
                peak -= 1
            self._since_peak = sum(self._predictions[peak:])
