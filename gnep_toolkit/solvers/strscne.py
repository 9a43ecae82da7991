"""STRSCNE: the affine-scaling dogleg method of Bellavia, Macconi and Morini (2003, 2004)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.least_squares import DampedLeastSquares
from gnep_toolkit.solvers.equations import Equations, Iterate
from gnep_toolkit.solvers.problem import project

_START_MARGIN = 1e-4  # relative; the method needs a start strictly inside the bounds
_ROOT_DAMPING = 1e-12  # of J's largest entry
_LEAST_RADIUS = 1e-8  # with which an iteration begins


@dataclass(frozen=True)
class StrscneSettings:
    """The method's constants."""

    radius: float | None = None  # Δ0; by default the norm of the scaled gradient
    step_back: float = 0.99995  # θ
    cauchy_fraction: float = 0.1  # β1
    accept_ratio: float = 0.25  # β2
    expand_ratio: float = 0.75  # β3


def strscne(system: Equations, x: Array, settings: StrscneSettings) -> Iterator[Iterate]:
    """Yield iterates that lie strictly inside the box, except in variables that it fixes."""
    s = settings
    lower, upper = np.asarray(system.lower), np.asarray(system.upper)
    least_squares = DampedLeastSquares(system.monitor.check_time)
    free = lower < upper
    margin = np.minimum(_START_MARGIN * np.maximum(1.0, np.abs(x)), (upper - lower) / 4)
    x = np.where(x <= lower, lower + margin, np.where(x >= upper, upper - margin, x))
    inner_lower = np.nextafter(lower, upper)
    inner_upper = np.nextafter(upper, lower)
    F = np.asarray(system.value(x))
    radius = s.radius
    while True:
        yield Iterate(x, F, np.nan if radius is None else radius)
        system.accept()
        J = system.matrix()
        gradient = J.T @ F
        room = np.where(gradient < 0, upper - x, x - lower)
        root = np.sqrt(np.where(np.isfinite(room), room, 1.0))  # the diagonal of D⁻¹
        slope = np.linalg.norm(root * gradient)
        if not 0 < slope < np.inf:
            return
        radius = radius or float(slope)
        # With so little damping this is Newton's step, or the least-squares step if J is singular.
        newton = least_squares.solve(J, F, (_ROOT_DAMPING * abs(J).max()) ** 2, free)
        descent = -(root**2) * gradient
        reach = slope**2 / np.sum((J @ descent) ** 2)
        weights = np.where(free, 1 / root, 0.0)
        while True:
            cauchy = min(reach, radius / slope) * descent
            dogleg = _step_back(_dogleg(cauchy, newton, weights, radius), lower - x, upper - x, s.step_back)
            cauchy = _step_back(cauchy, lower - x, upper - x, s.step_back)
            step = dogleg if _gain(J, F, dogleg) >= s.cauchy_fraction * _gain(J, F, cauchy) else cauchy
            trial = project(x + step, inner_lower, inner_upper)
            length = float(np.linalg.norm(weights * step))
            if (trial == x).all() or not length > 0:
                return
            F_trial = np.asarray(system.value(trial))
            ratio = 0.5 * (F @ F - F_trial @ F_trial) / _gain(J, F, step)
            if ratio >= s.accept_ratio:
                break
            radius = min(0.25 * radius, 0.5 * length)
        x, F = trial, F_trial
        radius = max(radius, 2 * length if ratio >= s.expand_ratio else 0.0, _LEAST_RADIUS)


def _gain(J: Matrix, F: Array, step: Array) -> np.float64:
    change = J @ step
    return np.float64(-(F @ change) - 0.5 * (change @ change))


def _dogleg(cauchy: Array, newton: Array, weights: Array, radius: float) -> Array:
    """Go from the Cauchy point towards the Newton point, up to ‖D p‖ = Δ."""
    if np.linalg.norm(weights * newton) <= radius:
        return newton
    start, direction = weights * cauchy, weights * (newton - cauchy)
    a = direction @ direction
    b = start @ direction
    c = start @ start - radius**2
    if not (c < 0 and 0 < a < np.inf):
        return cauchy
    return cauchy + (np.sqrt(b * b - a * c) - b) / a * (newton - cauchy)


def _step_back(step: Array, below: Array, above: Array, fraction: float) -> Array:
    """Cut a step that reaches the boundary to just short of it."""
    moving = step != 0
    reach = (np.where(step < 0, below, above)[moving] / step[moving]).min(initial=np.inf)
    if reach > 1:
        return step
    return max(fraction, 1 - np.linalg.norm(step)) * reach * step
