"""Those of NumPy's functions, other than ufuncs, that have a meaning for labelled arrays."""

from collections.abc import Callable, Hashable
from inspect import signature
from typing import Any

import numpy as np

from gnep_toolkit._support.errors import ModelError

Labelled = Any  # a `LabelledArray`, which imports this module


def _dims(a: Labelled, axis: int | tuple[int, ...] | None) -> list[Hashable] | None:
    if axis is None:
        return None
    axes = axis if isinstance(axis, tuple) else (axis,)
    if not all(isinstance(k, int | np.integer) and -len(a.dims) <= k < len(a.dims) for k in axes):
        raise ModelError(f"An array over {a.dims} has no axis {axis!r}. Its methods take names.")
    return [a.dims[k] for k in axes]


def _one_dim(a: Labelled, axis: int | None) -> Hashable:
    dims = _dims(a, axis) or a.dims
    if len(dims) != 1:
        raise ModelError(f"Give one axis of the array over {a.dims}, or use its method with a name.")
    return dims[0]


def _average(a: Labelled, axis: int | None = None, weights: Any = None) -> Labelled:
    if weights is None:
        return a.mean(_dims(a, axis))
    weighted = a * weights
    return weighted.sum(_dims(weighted, axis)) / (a**0 * weights).sum(_dims(weighted, axis))


def _norm(x: Labelled, ord: float | None = None, axis: int | None = None) -> Labelled:
    dims = _dims(x, axis)
    is_vector = len(x.dims if dims is None else dims) <= 1
    if ord is None or (ord == 2 and is_vector):
        return np.sqrt((x * x).sum(dims))
    if not (is_vector and isinstance(ord, int | float) and 1 <= ord < np.inf):
        raise ModelError(f"The norm of order {ord!r} is not supported here. State it by constraints.")
    return (abs(x) ** ord).sum(dims) ** (1 / ord)


def _where(condition: Any, x: Any, y: Any) -> Labelled:
    if hasattr(x, "sum_by"):
        return x.where(condition, y)
    if not hasattr(y, "sum_by") or not hasattr(condition, "astype"):
        raise ModelError("The condition of where must be labelled data. It cannot hold symbols.")
    return y.where(~condition.astype(bool), x)


def _dot(a: Any, b: Any) -> Labelled:
    """NumPy pairs the last axis of a with the first of b, and labels pair all that share a name."""
    product = a @ b if hasattr(a, "sum_by") else b.__rmatmul__(a)
    if (lost := np.ndim(a) + np.ndim(b) - len(product.dims)) not in (0, 2) or (
        not lost and np.ndim(a) * np.ndim(b)
    ):
        raise ModelError("dot needs operands that share exactly one dimension. Write (a * b).sum(dim).")
    return product


FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.sum: lambda a, axis=None: a.sum(_dims(a, axis)),
    np.mean: lambda a, axis=None: a.mean(_dims(a, axis)),
    np.prod: lambda a, axis=None: a.prod(_dims(a, axis)),
    np.cumsum: lambda a, axis=None: a.cumsum(_one_dim(a, axis)),
    np.diff: lambda a, *, axis=-1: a.diff(_one_dim(a, axis)),
    np.average: _average,
    np.linalg.norm: _norm,
    np.where: _where,
    np.dot: _dot,
    np.clip: lambda a, a_min, a_max: np.minimum(
        np.maximum(a, -np.inf if a_min is None else a_min), np.inf if a_max is None else a_max
    ),
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: len(a.shape),
    np.size: lambda a: int(np.prod(a.shape)),
}


def call(function: Callable[..., Any], arguments: tuple, options: dict[str, Any]) -> Any:
    """Give NumPy's answer, or refuse."""
    refusal = ModelError(
        f"A labelled array does not support this use of NumPy's {function.__name__}. Its own methods are "
        "sum, mean, prod, cumsum, diff, where, sel, roll and shift."
    )
    if function not in FUNCTIONS:
        raise refusal
    try:
        given = signature(FUNCTIONS[function]).bind(*arguments, **options)
    except TypeError:
        raise refusal from None
    if function not in (np.where, np.dot, np.clip) and not hasattr(given.args[0], "sum_by"):
        raise refusal
    return FUNCTIONS[function](*arguments, **options)
