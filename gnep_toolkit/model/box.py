"""Square systems of equations with bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit.driver.run import solve, warn_about
from gnep_toolkit.model.base import Model
from gnep_toolkit.model.callbacks import Callbacks, Rows, declare
from gnep_toolkit.results.solution import Solution


class BoxEquations(Model):
    """Find x with ``fun(x) = 0`` and ``lower <= x <= upper``. `fun` is never evaluated outside the box.

    Parameters
    ----------
    fun : callable
        Returns `size` values.
    size : int
    jacobian : callable, optional
        Returns a dense or sparse matrix. By default finite differences are used.
    sparsity : matrix, optional
        Nonzero wherever the Jacobian may be.
    lower, upper : number or array, optional
    check_derivatives : bool
        Compare `jacobian` with finite differences.
    name : str, optional
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        size: int,
        *,
        jacobian: Callable[..., Any] | None = None,
        sparsity: Any = None,
        lower: Any = None,
        upper: Any = None,
        check_derivatives: bool = False,
        name: str | None = None,
    ) -> None:
        callbacks = Callbacks(Rows("fun", fun, jacobian, sparsity))
        super().__init__(declare("equations", name, callbacks, size, (lower, upper), check_derivatives))


def solve_box(
    fun: Callable[..., Any],
    x0: Any,
    jac: Callable[..., Any] | None = None,
    bounds: Any = None,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    jac_sparsity: Any = None,
    **solve_options: Any,
) -> Solution:
    """Solve ``fun(x) = 0`` within bounds. `fun` is never evaluated outside them.

    Parameters
    ----------
    fun : callable
        Returns as many values as x has.
    x0 : array_like or Solution
        The start, which is moved into the box.
    jac : callable, optional
        Returns a dense or sparse Jacobian. By default finite differences are used.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        As in `scipy.optimize.least_squares`.
    method, tol, **solve_options
        As in ``model.solve``.
    jac_sparsity : matrix, optional
        Nonzero wherever the Jacobian may be.

    Returns
    -------
    Solution

    Examples
    --------
    >>> solve_box(lambda x: x**2 - 4, [1.0], bounds=(0, None)).x.round(6)
    array([2.])
    """
    size = np.size(x0.x if isinstance(x0, Solution) else numbers(x0, "x0"))
    if isinstance(bounds, Bounds):
        bounds = bounds.lb, bounds.ub
    try:
        lower, upper = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise ModelError("bounds must be a pair (lower, upper) or a scipy.optimize.Bounds.") from None
    model = BoxEquations(fun, size, jacobian=jac, sparsity=jac_sparsity, lower=lower, upper=upper)
    solution = solve(model._compiled, x0, None, method=method, tol=tol, **solve_options)
    warn_about(solution)
    return solution
