"""Fu's method for a sum of convex functions of one linear form each."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, linprog

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Array, Matrix, VectorFunction
from gnep_toolkit.descent._cost_approximation import read_bounds
from gnep_toolkit.descent._loop import Objective, Point, minimise
from gnep_toolkit.descent._terms import Box
from gnep_toolkit.nonmonotone import MaxWindow, Reference, Rule, armijo

_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_FEASIBLE = 1e-8  # relative: what the linear programs leave in a row
_SLOPE_NOISE = 1e-9  # smaller differences between slopes, and smaller rates of descent, are rounding
_BLUR = 1e3  # the error in optimality for each unit of relative distance at which slopes are taken
_BESIDE = 1e-12  # relative: clear of a kink at the point itself
_WIDEST = 200  # lengths lie between 2 to the minus this and 2 to this
_LEAST_BLUR = 1e-13  # then that distance is below the spacing of floats


def _lengths(matrix: Matrix, axis: int) -> Array:
    """Return the largest entry of each row or column, with 1 for an empty one."""
    if not matrix.nnz:
        return np.ones(matrix.shape[1 - axis])
    largest = abs(matrix).max(axis=axis).toarray().ravel()
    return np.where(largest > 0, largest, 1.0)


class _Polyhedron:
    """A box with further rows, as a term u. Its linear programs measure each variable in its `units`."""

    def __init__(
        self, box: Box, inequalities: tuple[Matrix, Array], equations: tuple[Matrix, Array], units: Array
    ) -> None:
        self._box = box
        self.lower = box.lower
        self.upper = box.upper
        self.units = units
        (self._A, self._b), (self._E, self._e) = map(self._balanced, (inequalities, equations))

    def _balanced(self, rows: tuple[Matrix, Array]) -> tuple[Matrix, Array]:
        matrix = sp.csr_array(rows[0] @ sp.diags_array(self.units))
        lengths = _lengths(matrix, 1)
        return sp.csr_array(matrix.multiply(1 / lengths[:, None])), rows[1] / lengths

    def _excess(self, x: Array) -> Array:
        z = x / self.units
        return np.concatenate([self._A @ z - self._b, np.abs(self._E @ z - self._e)])

    def value(self, x: Array) -> float:
        allowed = _FEASIBLE * np.abs(x / self.units).max() * len(x)
        return self._box.value(x) if (self._excess(x) <= allowed).all() else np.inf

    def prox(self, x: Array, step: float) -> Array:
        """Return a feasible point nearest in the l1 norm, which will do for a start."""
        ones = np.ones(len(x))
        radius = np.append(self._excess(x), np.abs(self._box.prox(x, step) - x) / self.units).max()
        result = self.best_move(x, sp.eye_array(len(x)), -ones, ones, radius, np.inf)
        if not result.success:
            raise ModelError("No point satisfies the constraints.")
        return self._box.prox(x + radius * self.units * result.x[: len(x)], step)

    def best_move(
        self, x: Array, A: Matrix, left: Array, right: Array, radius: float, reach: float = 1.0
    ) -> Any:
        """Solve (3.1) in (p, ν, ω) with ν + ω = A p, in units of the radius."""
        count, z = A.shape[0], x / self.units
        feasible = reach < np.inf  # then rounding in x is not to be made up for
        room, miss = (self._b - self._A @ z) / radius, (self._e - self._E @ z) / radius
        identity = sp.eye_array(count)
        equations = sp.block_array([[A, -identity, -identity], [self._E, None, None]])
        inequalities = sp.hstack([self._A, sp.csr_array((len(room), 2 * count))])
        lower = np.append((self.lower - x) / (radius * self.units), np.repeat([-reach, 0.0], count))
        upper = np.append((self.upper - x) / (radius * self.units), np.repeat([0.0, reach], count))
        return linprog(
            np.concatenate([np.zeros(len(x)), left, right]),
            inequalities,
            np.maximum(room, 0.0) if feasible else room,
            equations,
            np.append(np.zeros(count), 0 * miss if feasible else miss),
            np.column_stack([lower, upper]),
            options=_TIGHT,
        )


def _bending_length(slopes: Callable[[Array], Array], t: Array) -> float:
    """Return the distance from t over which the slopes change by half their size, or half of all they can."""
    beside = _BESIDE * np.abs(t) + 2.0**-_WIDEST
    below, above = slopes(t - beside), slopes(t + beside)

    def change(exponent: int) -> float:
        further = beside + 2.0**exponent
        return float(np.sum(np.abs(slopes(t + further) - above) + np.abs(slopes(t - further) - below)))

    enough = 0.5 * np.fmin(np.sum(np.abs(below) + np.abs(above)) / 2, change(_WIDEST))
    if not enough > 0:
        return float(np.abs(t).max()) or 1.0
    return 2.0 ** (
        bisect_left(range(-_WIDEST, _WIDEST), True, key=lambda k: not change(k) < enough) - _WIDEST
    )


def _rows(matrix: Matrix, values: ArrayLike | None, size: int, name: str) -> tuple[Matrix, Array]:
    if matrix is None and values is None:
        return sp.csr_array((0, size)), np.zeros(0)
    matrix = sp.csr_array(matrix if sp.issparse(matrix) else np.atleast_2d(numbers(matrix, f"A_{name}")))
    rows = 1 if values is None else np.size(values)
    if matrix.shape != (rows, size):
        raise ModelError(f"A_{name} has shape {matrix.shape}, for {rows} rows and {size} variables.")
    return matrix, numbers(values, f"b_{name}").ravel()


def unary(
    values: VectorFunction,
    slopes: VectorFunction,
    A: Matrix,
    x0: ArrayLike,
    *,
    bounds: Any = None,
    A_ub: Matrix = None,
    b_ub: ArrayLike | None = None,
    A_eq: Matrix = None,
    b_eq: ArrayLike | None = None,
    rule: Rule | None = None,
    **options: object,
) -> OptimizeResult:
    """Minimise ``sum(U_i(a_i @ x))`` over a polyhedron, for convex U_i that may have kinks.

    Parameters
    ----------
    values : callable
        ``values(t)`` returns every U_i(t_i), where t = A x.
    slopes : callable
        ``slopes(t)`` returns a derivative of each U_i at t_i; at a kink either one will do.
    A : matrix
        Its rows are the a_i.
    x0 : array_like
        It is moved into the polyhedron if need be.
    bounds : optional
        As in `scipy.optimize.minimize`.
    A_ub, b_ub, A_eq, b_eq : optional
        As in `scipy.optimize.linprog`.
    rule : callable, optional
        ``MaxWindow(3)`` by default.
    **options
        ``tol`` (1e-6, on the steepest rate of descent over the median slope), ``maxiter``, ``callback`` and
        ``disp``.

    Returns
    -------
    scipy.optimize.OptimizeResult
    """
    size = np.size(x0)
    A = sp.csr_array(A if sp.issparse(A) else np.atleast_2d(numbers(A, "A")))
    if A.shape[1] != size:
        raise ModelError(f"A has {A.shape[1]} columns, but x0 has {size} entries.")
    units = 1 / _lengths(A, 0)
    domain = _Polyhedron(
        read_bounds(bounds), _rows(A_ub, b_ub, size, "ub"), _rows(A_eq, b_eq, size, "eq"), units
    )
    objective = Objective(lambda x: np.sum(values(A @ x)), x0, (), None, domain)
    balanced = sp.csr_array(A @ sp.diags_array(units))

    def slopes_at(t: Array) -> Array:
        objective.njev += 1
        found = numbers(slopes(t), "The result of slopes")
        if found.shape != t.shape:
            raise ModelError(f"slopes must return {len(t)} values, each rising with its argument.")
        return found

    def iterates() -> Iterator[Point]:
        x = objective.start
        value = objective.value(objective.start)
        radius = first = length = _bending_length(slopes_at, A @ x)
        reference = None
        near = 0.01 * radius  # ε, which shrinks only when no direction falls in spite of it
        while True:
            t = A @ x
            # Slopes from a little way off take in the kinks nearby, beside which the method would jam.
            left, right = slopes_at(t - near), slopes_at(t + near)
            if (left > right + _SLOPE_NOISE * np.abs(right)).any():
                raise ModelError(f"slopes must return {len(t)} values, each rising with its argument.")
            sizes = np.maximum(np.abs(left), np.abs(right))
            typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
            is_finite = np.isfinite(left + right).all()
            result = (
                domain.best_move(x, balanced, left / typical, right / typical, radius) if is_finite else None
            )
            rate = max(-result.fun, 0.0) if result is not None and result.success else None
            blur = _BLUR * near / (np.abs(t).max() + length + _BESIDE * first)
            yield Point(x, value, None, max(1.0 if rate is None else rate, blur))
            reference = reference or Reference(rule or MaxWindow(3), value)
            step = None
            if result is not None and rate is not None and rate > _SLOPE_NOISE:
                d = radius * units * result.x[:size]
                step = armijo(objective.along(x, d), reference, -rate * typical * radius)
            if step is None or rate is None:
                radius = near
                near = 0.1 * near
                length = min(_bending_length(slopes_at, t), first)
                if blur < _LEAST_BLUR:
                    return
            else:
                # The radius follows the steps, and grows only after a full step that went down.
                radius *= (
                    2.0
                    if step.length == 1 and step.value <= value - 0.5 * rate * typical * radius
                    else 0.5 * step.length
                )
                radius = max(radius, near)
                x = objective.move(x, step.length * d)
                value = step.value

    return minimise(objective, iterates, options, "unary")
