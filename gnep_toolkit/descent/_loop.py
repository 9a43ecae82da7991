"""The loop that every minimiser shares: counting, stopping, the callback and the diagnosis."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from gnep_toolkit._support.arguments import count, numbers, positive
from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.types import (
    Array,
    Fields,
)
from gnep_toolkit.descent._types import Function, Gradient, Term
from gnep_toolkit.linalg.differences import ACCURATE_STEP, Differences

_PATIENCE = 2000  # iterations in which neither the value nor the optimality improves
_MESSAGES = {
    0: "The optimality measure is within the tolerance.",
    1: "The iteration limit was reached.",
    2: "No step makes progress. The tolerance may be below the rounding error, or the function not smooth.",
    3: "The function seems to be unbounded below.",
    4: "The gradient seems to be wrong: it disagrees with differences of the function.",
    5: "The function or its gradient is not finite at the start.",
    6: "The method keeps ending at a point that is worse than an earlier one, which is returned.",
    99: "Stopped by the callback or by Ctrl-C.",
}
_MOST_RETURNS = 10  # to the best point, with the method's memory cleared
_SAME_VALUE = 1e-12  # relative
_DEFAULT_TOL = 1e-6
_DEFAULT_ITERATIONS = 200_000  # first-order methods need many
_SWALLOWS = 1e8  # x this much larger than the slopes rounds them away in x - slopes
_RUN_OFF = 1e100  # a fall of this many first values shows that f is unbounded
_STRETCHES = (1e1, 1e3, 1e6, 1e9, 1e12)  # of the way so far, along which f must keep falling
_LEAST_SIZE = 1e-2  # a variable near 0 is moved as if it were this large
_CHECK_LENGTHS = (1e-4, 1e-5)  # a wrong gradient errs alike at both, and noise does not
_WRONG_SLOPE = 1e-2  # relative error
_ROUNDING = 1e-14  # of f
_STEP_RANGE = (1e-30, 1e30)  # the usual safeguard of spectral steps


class Point(NamedTuple):
    """An iterate. `value` is NaN if the method has not needed it."""

    x: Array
    value: float
    gradient: Array | None
    optimality: float
    direction: Array | None = None  # that led here
    step: float = np.nan


class Objective:
    """f + u, where f is smooth and u is a convex term or None."""

    def __init__(
        self, fun: Function, x0: ArrayLike, args: object, jac: Gradient, term: Term | None = None
    ) -> None:
        start = np.atleast_1d(numbers(x0, "x0"))
        if start.ndim > 1 or not start.size or not np.isfinite(start).all():
            raise ModelError("x0 must be a vector of finite numbers.")
        if not (jac is None or isinstance(jac, bool) or callable(jac)):
            raise ModelError("jac must be a function, True (fun returns the gradient too) or None.")
        self._fun = fun
        self._jac = jac
        self.args = args if isinstance(args, tuple) else (args,)
        self.term = term
        self.nfev = 0
        self.njev = 0
        self.has_gradient = bool(jac)
        self.start = start if np.isfinite(self.penalty(start)) else self.prox(start, 1.0)
        limits = (getattr(term, side, default) for side, default in (("lower", -np.inf), ("upper", np.inf)))
        self.lower, self.upper = (np.broadcast_to(limit, start.shape) for limit in limits)
        self._last: tuple[Array, ArrayLike] | None = None

    def smooth(self, x: Array) -> float:
        """Evaluate f."""
        self.nfev += 1
        value = self._fun(x.copy(), *self.args)
        if self._jac is True:
            value, self._last = value[0], (x.copy(), value[1])
        if np.size(value) != 1:
            raise ModelError(f"fun must return one number, not shape {np.shape(value)}.")
        return float(np.asarray(value).item())

    def penalty(self, x: Array) -> float:
        """Evaluate u."""
        return 0.0 if self.term is None else float(self.term.value(x))

    def value(self, x: Array) -> float:
        """Evaluate f + u."""
        return self.smooth(x) + self.penalty(x)

    def gradient(self, x: Array) -> Array:
        """Evaluate the gradient of f."""
        self.njev += 1
        if self._jac is True:
            if self._last is None or not np.array_equal(self._last[0], x):
                self.smooth(x)
            assert self._last is not None
            slopes = self._last[1]
        else:
            slopes = self._jac(x.copy(), *self.args) if self._jac else self.differences(x)
        slopes = np.array(slopes, dtype=float).ravel()
        if slopes.shape != x.shape:
            raise ModelError(f"jac returned {slopes.size} values, but x has {x.size}.")
        return slopes

    def differences(self, x: Array) -> Array:
        """Estimate that gradient within the bounds."""
        scheme = Differences(self.lower, self.upper)
        return np.asarray(scheme.jacobian(lambda z: np.array([self.smooth(z)]), x, ACCURATE_STEP, True)[0])

    def prox(self, x: Array, step: float) -> Array:
        """Minimise u(y) + ‖y - x‖² / (2 step)."""
        return x if self.term is None else np.asarray(self.term.prox(x, step), dtype=float)

    def move(self, x: Array, step: Array) -> Array:
        """Return x + step, which rounding must not carry over a bound."""
        return np.minimum(np.maximum(x + step, self.lower), self.upper)

    def along(self, x: Array, direction: Array) -> Callable[[float], float]:
        """Return f + u along a direction, with NaN for a step too short to change x."""

        def value_at(length: float) -> float:
            trial = self.move(x, length * direction)
            return np.nan if np.array_equal(trial, x) else self.value(trial)

        return value_at

    def point(self, x: Array, value: float, direction: Array | None = None, step: float = np.nan) -> Point:
        """Complete an iterate with its gradient, and the largest entry of the projected gradient."""
        slopes = self.gradient(x)
        residual = slopes if self.term is None else x - self.prox(x - slopes, 1.0)
        if self.term is not None and np.abs(x).max() > _SWALLOWS * np.abs(slopes).max():
            residual = np.where((x > self.lower) & (x < self.upper) & (x - slopes == x), slopes, residual)
        return Point(x, value, slopes, float(np.abs(residual).max()), direction, step)

    def first_point(self) -> Point:
        """Evaluate the start."""
        return self.point(self.start, self.value(self.start))


def refuse(method: str, options: Fields) -> None:
    """Refuse arguments that the method cannot honour. `scipy.optimize.minimize` passes empty ones always."""
    given = [
        name
        for name, value in options.items()
        if not (value is None or (name == "constraints" and not value))
    ]
    if given:
        raise ModelError(f"{method} cannot honour {listing(given)}.")


def minimise(
    objective: Objective, iterates_from_start: Callable[[], Iterator[Point]], options: Fields, method: str
) -> OptimizeResult:
    """Follow a method's iterates until one is good enough. `options` holds what the method did not use."""
    tolerances = [options.pop(name, None) for name in ("gtol", "tol")]
    tol = next((positive("tol", value) for value in tolerances if value is not None), _DEFAULT_TOL)
    is_verbose = options.pop("disp", False)
    maxiter = options.pop("maxiter", None)
    maxiter = _DEFAULT_ITERATIONS if maxiter is None else count("maxiter", maxiter)
    notify = _notifier(options.pop("callback", None))
    refuse(method, options)
    status = 2
    nit = 0
    idle = 0
    returns = 0
    least = np.inf
    with np.errstate(all="ignore"):
        iterates = iterates_from_start()
        first = point = best = next(iterates)
        try:
            while np.isfinite(first.value + first.optimality):
                if point.optimality <= tol:
                    if np.isnan(point.value):
                        point = point._replace(value=objective.value(point.x))
                    if (
                        point.value
                        <= best.value + _SAME_VALUE * abs(best.value) + min(tol, _DEFAULT_TOL) ** 2
                    ):
                        status = 0
                        break
                    # A nonmonotone method has climbed to a plateau or to a worse minimum.
                    if returns == _MOST_RETURNS:
                        status = 6
                        break
                    returns += 1
                    objective.start = best.x
                    iterates = iterates_from_start()
                    point = next(iterates)
                    continue
                if nit >= maxiter:
                    status = 1
                    break
                has_run_off = best.value < -_RUN_OFF * (1 + abs(first.value))
                if has_run_off or (
                    nit >= 64 and nit.bit_count() == 1 and _is_unbounded(objective, first, best)
                ):
                    status = 3
                    break
                if (
                    idle >= _PATIENCE
                    or not np.isfinite(point.optimality)
                    or (following := next(iterates, None)) is None
                ):
                    break
                point = following
                nit = nit + 1
                idle = 0 if point.value < best.value or point.optimality < least else idle + 1
                best = point if point.value <= best.value else best
                least = min(least, point.optimality)
                notify(point)
            else:
                status = 5
        except (StopIteration, KeyboardInterrupt):
            status = 99
        if np.isnan(point.value):
            point = point._replace(value=objective.value(point.x))
            best = point if point.value <= best.value else best
        if status in (1, 2) and _is_unbounded(objective, first, best):
            status = 3
        if status <= 2 and (_is_wrong(objective, point, tol) or (status and _is_wrong(objective, best, tol))):
            status = 4
    x, value, slopes, optimality = (point if status == 0 else best)[:4]
    if is_verbose:
        print(f"{_MESSAGES[status]} The value is {value:.9g} after {nit} iterations.")
    counts = {"nit": nit, "nfev": objective.nfev, "njev": objective.njev}
    verdict = {"success": status == 0, "status": status, "message": _MESSAGES[status]}
    return OptimizeResult(x=x, fun=value, jac=slopes, optimality=optimality, **counts, **verdict)


def _notifier(callback: Callable[..., object] | None) -> Callable[[Point], object]:
    """Follow SciPy: a callback gets x, or a result if its one parameter is called intermediate_result."""
    if callback is None:
        return lambda _: None
    with suppress(ValueError, TypeError):
        if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
            return lambda p: callback(
                intermediate_result=OptimizeResult(
                    x=p.x.copy(), fun=p.value, jac=p.gradient, direction=p.direction, step=p.step
                )
            )
    return lambda point: callback(point.x.copy())


def _is_unbounded(objective: Objective, first: Point, best: Point) -> bool:
    """See whether the line from the start through the best point falls without levelling off."""
    drop = 0.0
    value = best.value
    for stretch in _STRETCHES:
        try:
            far = objective.value(objective.move(best.x, stretch * (best.x - first.x)))
        except OverflowError:
            return stretch > 10
        if far == -np.inf or best.value < -_RUN_OFF * (1 + abs(first.value)):
            return True
        if not value - far > 0.5 * drop:
            return False
        drop = value - far
        value = far
    return True


def _is_wrong(objective: Objective, point: Point, tol: float) -> bool:
    """Unlike truncation or rounding, an error in the gradient is the same at two lengths of difference."""
    if not objective.has_gradient or point.gradient is None:
        return False
    x = point.x
    random = np.random.default_rng(0)
    errors = []
    direction = (
        np.maximum(np.abs(x), _LEAST_SIZE) * random.uniform(0.5, 1.0, len(x)) * random.choice([-1, 1], len(x))
    )
    for length in _CHECK_LENGTHS:
        ahead = objective.move(x, length * direction)
        behind = objective.move(x, -length * direction)
        expected = objective.gradient((ahead + behind) / 2) * (ahead - behind)
        error = objective.smooth(ahead) - objective.smooth(behind) - expected.sum()
        noise = (
            _WRONG_SLOPE * np.abs(expected).sum()
            + 10 * tol * np.abs(ahead - behind).max()
            + _ROUNDING * abs(point.value)
        )
        if not abs(error) > noise:
            return False
        errors.append(error / length)
    return bool(abs(errors[0] - errors[1]) < 0.1 * abs(errors[0]))


def spectral_step(new: Point, old: Point, previous: float) -> float:
    """Return the Barzilai-Borwein step s's / s'y, or a longer step where the curvature is not positive."""
    assert new.gradient is not None and old.gradient is not None
    move = new.x - old.x
    curvature = move @ (new.gradient - old.gradient)
    return float(np.clip((move @ move) / curvature if curvature > 0 else 4 * previous, *_STEP_RANGE))
