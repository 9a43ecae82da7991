"""Square systems of equations with bounds."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.errors import ModelError, ModelWarning
from gnep_toolkit._support.public import published
from gnep_toolkit._support.types import Array, Expression, Limits, Matrix, MatrixFunction, VectorFunction
from gnep_toolkit.api.model import Model, compiled_of, solve_and_warn
from gnep_toolkit.api.solution import Solution, plain_start
from gnep_toolkit.driver.request import Request
from gnep_toolkit.model.callbacks import declare
from gnep_toolkit.model.functions import Callbacks, Rows
from gnep_toolkit.model.reading import Bounds
from gnep_toolkit.model.symbols import Declared, SymbolTable
from gnep_toolkit.model.values import read_bound


@published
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
        fun: VectorFunction,
        size: int,
        *,
        jacobian: MatrixFunction | None = None,
        sparsity: Matrix = None,
        lower: Limits = None,
        upper: Limits = None,
        check_derivatives: bool = False,
        name: str | None = None,
    ) -> None:
        callbacks = Callbacks(Rows("fun", fun, jacobian, sparsity))
        super().__init__(declare("equations", name, callbacks, size, Bounds(lower, upper), check_derivatives))


def solve_box(
    fun: VectorFunction,
    x0: ArrayLike | Solution,
    jac: MatrixFunction | None = None,
    bounds: Expression = None,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    jac_sparsity: Matrix = None,
    **solve_options: object,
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
        As in `scipy.optimize.least_squares`. A list with one tuple for each variable serves too. With two
        variables that is read as (lower, upper), unless those cross or fix a variable away from its start.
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
    start = np.ravel(x0.x if isinstance(x0, Solution) else numbers(x0, "x0"))
    lower, upper = _sides(bounds, start)
    try:
        model = BoxEquations(fun, len(start), jacobian=jac, sparsity=jac_sparsity, lower=lower, upper=upper)
    except ModelError as error:
        hint = " bounds is read as (lower, upper), not as a pair for each variable." * ("cross" in str(error))
        raise ModelError(f"{error}{hint}") from None
    arguments = {"x0": plain_start(x0), "method": method, "tol": tol} | solve_options
    solution = solve_and_warn(Request.of(compiled_of(model), arguments))
    if not solution.success and len(start) == 2 and _is_one_pair_each(bounds, 2) and lower is bounds[0]:
        hint = "bounds was read as one pair (lower, upper), not as a pair for each of the two variables."
        warnings.warn(hint, ModelWarning, stacklevel=2)
    return solution


def _is_one_pair_each(bounds: Expression, size: int) -> bool:
    """Of two pairs, only tuples count: lists and arrays are how (lower, upper) is usually written."""
    kinds = tuple if size == 2 else list | tuple | np.ndarray
    is_listed = isinstance(bounds, list | tuple | np.ndarray) and np.iterable(bounds) and len(bounds) == size
    return is_listed and all(isinstance(pair, kinds) and len(pair) == 2 for pair in bounds)


def _sides(bounds: Expression, start: Array) -> Bounds:
    """Read (lower, upper), or a pair for each variable where that is the only reading that makes sense."""
    if bounds is None:
        return Bounds(None, None)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # SciPy's Bounds, whose module is slow to import
        return Bounds(bounds.lb, bounds.ub)
    if _is_one_pair_each(bounds, len(start)):
        if len(start) != 2:
            return Bounds(*zip(*bounds))
        slots = SymbolTable.of(None, Declared(None), 2)
        lower, upper = (read_bound(b, slots, side, "x")[0] for b, side in zip(bounds, Bounds._fields))
        if ((lower > upper) | ((lower == upper) & (start != lower))).any():
            return Bounds(*zip(*bounds))
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ModelError("bounds must be a pair (lower, upper) or a scipy.optimize.Bounds.") from None
    return Bounds(lower, upper)
