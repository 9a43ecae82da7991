"""Patriksson's cost approximation method for min f + u."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from gnep_toolkit._support.arguments import count, fraction, positive
from gnep_toolkit._support.errors import ModelError, unknown
from gnep_toolkit._support.types import (
    Array,
    Matrix,
    MatrixFunction,
)
from gnep_toolkit.descent import _approximations as approximations
from gnep_toolkit.descent._loop import Objective, Point, minimise, refuse
from gnep_toolkit.descent._terms import Box, read_blocks
from gnep_toolkit.descent._types import Blocks, Function, Gradient, Term
from gnep_toolkit.nonmonotone import MaxWindow, Reference, Rule, armijo

_TAKES = {
    "gradient": ["gamma"],
    "scaled": ["hess"],
    "newton": ["hess"],
    "jacobi": ["blocks"],
    "gauss-seidel": ["blocks"],
    "frank-wolfe": [],
    "proximal": ["gamma"],
    "regularization": ["gamma", "regularizer"],
}
_MOST_INNER = 500


@dataclass(frozen=True)
class Watchdog:
    """Lets short unit steps pass without a look at the objective: Table 3.1 of Patriksson's paper.

    Parameters
    ----------
    radius : float
        Δ0, the longest such step.
    shrink : float
        γ, by which each of them multiplies the radius.
    every : int
        N, the most steps between two looks. A bad look returns to the last good point.
    """

    radius: float = 1.0
    shrink: float = 0.9
    every: int = 10

    def __post_init__(self) -> None:
        positive("radius", self.radius)
        fraction("shrink", self.shrink)
        count("every", self.every, 1)


def _iterates(
    objective: Objective, approximation: approximations.Approximation, rule: Rule, watchdog: Watchdog | None
) -> Iterator[Point]:
    point = objective.first_point()
    yield point
    reference = Reference(rule, point.value)
    unchecked = 0
    radius = watchdog.radius if watchdog else 0.0
    checkpoint: tuple[Point, Array, float] = point, point.x, 0.0  # x^ℓ with its subproblem
    while True:
        y, slope = approximation(point)
        is_short = bool(np.linalg.norm(y - point.x) <= radius)
        if watchdog and unchecked and (unchecked == watchdog.every or not is_short):  # Step 3
            unchecked = 0
            point = point._replace(value=objective.value(point.x))
            if point.value < reference.value:
                reference.accept(point.value)
            else:
                point, y, slope = checkpoint
                is_short = False
        if not unchecked:
            checkpoint = point, y, slope
        if (
            watchdog
            and is_short
            and np.isfinite((ahead := objective.point(y, np.nan, y - point.x, 1.0)).optimality)
        ):
            unchecked, radius = unchecked + 1, watchdog.shrink * radius
            point = ahead
            yield point
            continue
        point, y, slope = checkpoint
        unchecked = 0
        # Rule A', (3.2). The linear model's decrease serves where Φ gives none or y is inexact.
        d = y - point.x
        linear = point.gradient @ d + objective.penalty(y) - objective.penalty(point.x)
        if (
            step := armijo(
                objective.along(point.x, d), reference, max(slope, linear) if slope < 0 else linear
            )
        ) is None:
            return
        point = objective.point(objective.move(point.x, step.length * d), step.value, d, step.length)
        yield point


def cost_approximation(
    fun: Function,
    x0: ArrayLike,
    args: object = (),
    jac: Gradient = None,
    *,
    u: Term | None = None,
    approximation: str = "gradient",
    rule: Rule | None = None,
    watchdog: Watchdog | None = None,
    gamma: float | None = None,
    hess: Matrix | MatrixFunction = None,
    blocks: Blocks = None,
    regularizer: Any = None,
    **options: object,
) -> OptimizeResult:
    """Minimise f + u, for a smooth f and a convex u.

    Parameters
    ----------
    fun, x0, args, jac
        f, as in `scipy.optimize.minimize`.
    u : Box, Simplex, BoxedHyperplane, L1 or your own, optional
        Your own needs ``value(x)`` and ``prox(x, step)``, the minimiser of ``u(y) + ‖y - x‖² / (2 step)``.
    approximation : str
        An instance of Table 2.2: "gradient", "scaled", "newton", "jacobi", "gauss-seidel", "frank-wolfe",
        "proximal" or "regularization".
    rule : callable, optional
        ``MaxWindow(10)`` by default; ``Monotone()`` gives Rule A' itself.
    watchdog : Watchdog, optional
    gamma : float, optional
        γ: by default the Barzilai-Borwein step for "gradient", and 1 for "proximal" and "regularization".
    hess : matrix or callable
        Q for "scaled"; the Hessian of f for "newton".
    blocks : sequence of index lists, optional
        For "jacobi" and "gauss-seidel"; single variables by default.
    regularizer : (function, gradient)
        Strongly convex, for "regularization".
    **options
        ``tol`` (1e-6, on ``x - prox(x - gradient, 1)``), ``maxiter``, ``callback`` and ``disp``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``fun`` is f + u.
    """
    if approximation not in _TAKES:
        raise unknown("approximation", approximation, _TAKES)
    given = {"gamma": gamma, "hess": hess, "blocks": blocks, "regularizer": regularizer}
    refuse(
        f"approximation '{approximation}'", {k: v for k, v in given.items() if k not in _TAKES[approximation]}
    )
    for name in {"hess", "regularizer"}.intersection(_TAKES[approximation]):
        if given[name] is None:
            raise ModelError(f"Approximation '{approximation}' needs {name}=.")
    if u is not None and not (hasattr(u, "value") and hasattr(u, "prox")):
        raise ModelError("u needs the methods value(x) and prox(x, step).")
    if not (watchdog is None or isinstance(watchdog, Watchdog)):
        raise ModelError("watchdog must be a Watchdog, such as Watchdog().")
    objective = Objective(fun, x0, args, jac, u)
    gamma = None if gamma is None else positive("gamma", gamma)

    def inner(
        cost: Callable[[Array], float], slopes: Callable[[Array], Array], start: Array, tol: float
    ) -> Array:
        part = Objective(cost, start, (), slopes, u)
        for point in islice(
            _iterates(part, approximations.projection(part, None), MaxWindow(10), None), _MOST_INNER
        ):
            if not point.optimality > tol:
                break
        return point.x

    if approximation == "gradient":
        chosen = approximations.projection(objective, gamma)
    elif approximation == "frank-wolfe":
        chosen = approximations.frank_wolfe(objective)
    elif approximation in ("scaled", "newton"):
        chosen = approximations.quadratic(objective, inner, hess)
    elif approximation in ("proximal", "regularization"):
        chosen = approximations.regularized(objective, inner, gamma or 1.0, regularizer)
    else:
        parts = read_blocks(range(len(objective.start)) if blocks is None else blocks, len(objective.start))
        chosen = approximations.blockwise(objective, inner, parts, in_turn=approximation == "gauss-seidel")
    return minimise(
        objective,
        partial(_iterates, objective, chosen, rule or MaxWindow(10), watchdog),
        options,
        "This method",
    )


def read_bounds(bounds: Any) -> Box:
    """Read bounds as `scipy.optimize.minimize` takes them."""
    if bounds is None or isinstance(bounds, Bounds):
        return Box() if bounds is None else Box(bounds.lb, bounds.ub)
    try:
        return Box(
            [-np.inf if low is None else low for low, _ in bounds],
            [np.inf if up is None else up for _, up in bounds],
        )
    except TypeError:
        raise ModelError("bounds must be one (lower, upper) pair for each variable, or a Bounds.") from None


def projected_gradient(
    fun: Function,
    x0: ArrayLike,
    args: object = (),
    jac: Gradient = None,
    *,
    bounds: Any = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise within bounds by projected gradients. Usable as ``method=`` of `scipy.optimize.minimize`.

    Parameters
    ----------
    fun, x0, args, jac, bounds
        As in `scipy.optimize.minimize`. `fun` is never evaluated outside the bounds.
    **options
        ``rule``, ``watchdog``, ``gamma``, ``tol``, ``maxiter``, ``callback`` and ``disp`` of
        `cost_approximation`.

    Returns
    -------
    scipy.optimize.OptimizeResult
    """
    return cost_approximation(fun, x0, args, jac, u=read_bounds(bounds), approximation="gradient", **options)
