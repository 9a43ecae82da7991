"""Gradient and conjugate-gradient methods without constraints."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from gnep_toolkit._support.arguments import positive
from gnep_toolkit._support.errors import ModelError, unknown
from gnep_toolkit._support.types import Array
from gnep_toolkit.descent._loop import Objective, Point, minimise, refuse, spectral_step
from gnep_toolkit.descent._types import Function, Gradient
from gnep_toolkit.nonmonotone import MaxWindow, Reference, Rule, Summable, ZhangHager, armijo, backtrack

_SEARCHED: dict[str, Rule] = {
    "barzilai-borwein": MaxWindow(10),
    "armijo": Summable(),
    "zhang-hager": ZhangHager(),
}
_LEAST_PROBE = 1e-9  # relative; over less, the change of slope is rounding
_OVERSHOOT = 10.0  # the rise of the slope over a probe, in first slopes, up to which the fit is trusted
_SHORTEST = 1e-300
_MOST_PROBES = 1e6  # how far the fitted quadratic is trusted


def gradient(
    fun: Function,
    x0: ArrayLike,
    args: object = (),
    jac: Gradient = None,
    *,
    step: str = "barzilai-borwein",
    rule: Rule | None = None,
    length: float | Callable[[int], float] | None = None,
    lipschitz: float | None = None,
    **options: object,
) -> OptimizeResult:
    """Minimise along the negative gradient. Usable as ``method=`` of `scipy.optimize.minimize`.

    Parameters
    ----------
    fun, x0, args, jac
        As in `scipy.optimize.minimize`. Without `jac`, differences are used.
    step : {"barzilai-borwein", "armijo", "zhang-hager", "predetermined", "gradient-norm"}
        The last four are those of Sachs and Sachs, sections 4, 6, 3 and 5.
    rule : callable, optional
        For the first three; by default `MaxWindow`, `Summable` and `ZhangHager` in turn.
    length : float or callable, optional
        The first trial length of "armijo" and "zhang-hager" (1), or ``length(k)`` for "predetermined"
        (``(k + 1)**-0.6``).
    lipschitz : float
        The gradient's Lipschitz constant, which "gradient-norm" needs.
    **options
        ``tol`` (1e-6, on the largest entry of the gradient), ``maxiter``, ``callback`` and ``disp``.

    Returns
    -------
    scipy.optimize.OptimizeResult
    """
    objective = Objective(fun, x0, args, jac)
    method = f"gradient with step='{step}'"
    if step in _SEARCHED:
        is_spectral = step == "barzilai-borwein"
        refuse(method, {"lipschitz": lipschitz, "length": length if is_spectral else None})
        first = 1.0 if length is None else positive("length", length)
        iterates = partial(_searched, objective, rule or _SEARCHED[step], first, is_spectral)
    elif step == "predetermined":
        refuse(method, {"lipschitz": lipschitz, "rule": rule})
        if not (length is None or callable(length)):
            raise ModelError("For predetermined steps, length must be a function of the iteration k.")
        iterates = partial(_unsearched, objective, length or (lambda k: (k + 1) ** -0.6))
    elif step == "gradient-norm":
        refuse(method, {"length": length, "rule": rule})
        share = 1 / positive("lipschitz", lipschitz)  # (25), with the unit direction's norm cancelled
        iterates = partial(_unsearched, objective, lambda _: share)
    else:
        raise unknown("step", step, [*_SEARCHED, "predetermined", "gradient-norm"])
    return minimise(objective, iterates, options, "gradient")


def _searched(objective: Objective, rule: Rule, first: float, is_spectral: bool) -> Iterator[Point]:
    point = objective.first_point()
    yield point
    reference = Reference(rule, point.value)
    first = 1 / point.optimality if is_spectral else first
    while True:
        assert point.gradient is not None
        d = -point.gradient
        if (step := armijo(objective.along(point.x, d), reference, -float(d @ d), first=first)) is None:
            return
        previous = point
        point = objective.point(point.x + step.length * d, step.value, d, step.length)
        first = spectral_step(point, previous, step.length) if is_spectral else first
        yield point


def _unsearched(objective: Objective, length_at: Callable[[int], float]) -> Iterator[Point]:
    point = objective.first_point()
    yield point
    for k in count():
        assert point.gradient is not None
        d = -point.gradient
        length = positive("length(k)", length_at(k))
        value_at = objective.along(point.x, d)
        while not np.isfinite(value := value_at(length)):
            if (length := length / 2) < 1e-300:
                return
        point = objective.point(point.x + length * d, value, d, length)
        yield point


def conjugate_gradient(
    fun: Function,
    x0: ArrayLike,
    args: object = (),
    jac: Gradient = None,
    *,
    rule: Rule | None = None,
    search: str = "quadratic",
    sigma: float | None = None,
    fraction: float = 1e-4,
    shrink: float = 0.2,
    **options: object,
) -> OptimizeResult:
    """Minimise along modified Fletcher-Reeves directions. Usable as ``method=`` of `scipy.optimize.minimize`.

    Every direction satisfies g'd = -‖g‖². The first trial step is ``-sigma * g'd / ‖d‖²``.

    Parameters
    ----------
    fun, x0, args, jac
        As in `scipy.optimize.minimize`.
    rule : callable, optional
        ``MaxWindow(10)`` by default.
    search : {"quadratic", "mixed"}
        Search (6) of the paper, or the form that asks for the smaller of its decrease and Armijo's.
    sigma : float, optional
        A number gives the method as published. By default it is the inverse curvature along each direction,
        at the cost of a second gradient, and the directions restart when they lose their conjugacy.
    fraction, shrink : float
        δ and β.
    **options
        ``tol`` (1e-6), ``maxiter``, ``callback`` and ``disp``.

    Returns
    -------
    scipy.optimize.OptimizeResult
    """
    if search not in ("quadratic", "mixed"):
        raise unknown("search", search, ("quadratic", "mixed"))
    objective = Objective(fun, x0, args, jac)
    fraction = positive("fraction", fraction)
    fixed = None if sigma is None else positive("sigma", sigma)

    def iterates() -> Iterator[Point]:
        point = objective.first_point()
        yield point
        assert point.gradient is not None
        reference = Reference(rule or MaxWindow(10), point.value)
        g = point.gradient
        d = -point.gradient
        length = min(1.0, 1 / point.optimality)
        while True:
            slope, square = float(g @ g), float(d @ d)

            def decrease(t: float, slope: float = slope, square: float = square) -> float:
                return fraction * (min(t * t * square, t * slope) if search == "mixed" else t * t * square)

            first = _secant_length(objective, point, d, length) if fixed is None else fixed * slope / square
            if (
                step := backtrack(
                    objective.along(point.x, d), reference, decrease, first=first, shrink=shrink
                )
            ) is None:
                return
            length = step.length
            point = objective.point(point.x + length * d, step.value, d, length)
            yield point
            assert point.gradient is not None
            old = g
            g = point.gradient
            beta = 0.0 if fixed is None and abs(g @ old) > 0.5 * (g @ g) else (g @ g) / slope
            d = beta * d - (1 + beta * (g @ d) / (g @ g)) * g  # this θ equals the paper's d'y / ‖old‖²

    return minimise(objective, iterates, options, "conjugate_gradient")


def _secant_length(objective: Objective, point: Point, d: Array, previous: float) -> float:
    """Minimise the quadratic that fits the slopes here and a little way along d."""
    slope = point.gradient @ d
    least = _LEAST_PROBE * np.abs(point.x).max() / np.abs(d).max()
    probe = max(0.1 * previous, least)
    rise = objective.gradient(point.x + probe * d) @ d - slope
    # Far beyond the minimum an exponential is so steep that the fitted step would vanish.
    while not rise <= -_OVERSHOOT * slope and probe > max(least, _SHORTEST):
        probe *= 0.1
        rise = objective.gradient(point.x + probe * d) @ d - slope
    return float(min(-slope * probe / rise, _MOST_PROBES * probe) if rise > 0 else 4 * previous)
