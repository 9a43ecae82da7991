"""The cost approximating mappings Φ of Patriksson's Table 2.2.

Each takes the iterate x and returns the y of its subproblem, with [Φ(x) - Φ(y)]'(y - x).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.arguments import read_matrix
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Array, MatrixFunction
from gnep_toolkit.descent._loop import Objective, Point, spectral_step

Approximation = Callable[[Point], tuple[Array, float]]
# Minimises a smooth function, given with its gradient, plus u, to a tolerance.
Inner = Callable[[Callable[[Array], float], Callable[[Array], Array], Array, float], Array]
_FORCING = 1e-2  # a subproblem is solved to this share of the iterate's optimality
_LEAST_EIGENVALUE = 1e-10  # of the largest, so that Q can be inverted


def projection(objective: Objective, gamma: float | None) -> Approximation:
    """Φ(y) = y / γ. Without a γ, it is the Barzilai-Borwein step."""
    previous: Point | None = None
    step = 1.0

    def solve(point: Point) -> tuple[Array, float]:
        nonlocal previous, step
        assert point.gradient is not None
        step = gamma or (1 / point.optimality if previous is None else spectral_step(point, previous, step))
        previous = point
        y = objective.prox(point.x - step * point.gradient, step)
        return y, -float((y - point.x) @ (y - point.x)) / step

    return solve


def frank_wolfe(objective: Objective) -> Approximation:
    """Φ = 0."""
    vertex = getattr(objective.term, "vertex", None)
    if vertex is None:
        raise ModelError("frank-wolfe needs a bounded set as u, with a method vertex(gradient).")
    return lambda point: (vertex(point.gradient), 0.0)


def quadratic(objective: Objective, inner: Inner, matrix_at: MatrixFunction) -> Approximation:
    """Φ(y) = Q y. The method needs Q positive definite, so its eigenvalues are made positive."""

    def solve(point: Point) -> tuple[Array, float]:
        x, g = point.x, point.gradient
        Q = read_matrix(
            matrix_at(x.copy(), *objective.args) if callable(matrix_at) else matrix_at, (len(x),) * 2, "hess"
        )
        values, vectors = np.linalg.eigh(Q.toarray() if sp.issparse(Q) else Q)
        values = np.maximum(np.abs(values), _LEAST_EIGENVALUE * np.abs(values).max() or 1.0)
        Q = (vectors * values) @ vectors.T
        if objective.term is None:
            y = x - vectors @ ((g @ vectors) / values)
        else:
            y = inner(
                lambda y: (y - x) @ (g + Q @ (y - x) / 2),
                lambda y: g + Q @ (y - x),
                x,
                _FORCING * point.optimality,
            )
        return y, -float((y - x) @ Q @ (y - x))

    return solve


def regularized(objective: Objective, inner: Inner, gamma: float, regularizer: Any) -> Approximation:
    """Φ = ∇f + r / γ, where r is the gradient of `regularizer` or the identity (proximal point)."""
    value_of, slope_of = regularizer or (lambda y: y @ y / 2, lambda y: y)

    def solve(point: Point) -> tuple[Array, float]:
        x = point.x
        anchor = np.asarray(slope_of(point.x))

        def cost(y: Array) -> float:
            distance = (y - x) @ (y - x) / 2 if regularizer is None else value_of(y) - anchor @ (y - x)
            return objective.smooth(y) + distance / gamma

        def slopes(y: Array) -> Array:
            return objective.gradient(y) + (slope_of(y) - anchor) / gamma

        y = inner(cost, slopes, x, _FORCING * point.optimality)
        return y, float((point.gradient - slopes(y)) @ (y - x))

    return solve


def blockwise(objective: Objective, inner: Inner, blocks: list[Array], in_turn: bool) -> Approximation:
    """Φ_i is the gradient in block i, with the other blocks old (Jacobi) or updated (Gauss-Seidel)."""
    if objective.term is not None and not getattr(objective.term, "is_separable", False):
        raise ModelError("jacobi and gauss-seidel need a u with is_separable = True.")

    def solve(point: Point) -> tuple[Array, float]:
        assert point.gradient is not None
        y = point.x.copy()
        total = 0.0
        for block in blocks:
            base = y.copy() if in_turn else point.x
            own = np.isin(np.arange(len(y)), block)

            def cost(z: Array, base: Array = base, own: Array = own) -> float:
                return objective.smooth(np.where(own, z, base))

            def slopes(z: Array, base: Array = base, own: Array = own) -> Array:
                return own * objective.gradient(np.where(own, z, base))

            z = inner(cost, slopes, base, _FORCING * point.optimality)
            total += (slopes(base) - slopes(z)) @ (z - base)
            y[own] = z[own]
        return y, float(total)

    return solve
