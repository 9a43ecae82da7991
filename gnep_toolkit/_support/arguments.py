"""Checking plain arguments: numbers, counts and matrices."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import SupportsInt, TypeGuard

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import (
    Array,
    Expression,
    Matrix,
)


def is_sequence(value: object) -> TypeGuard[Sequence[Expression]]:
    """Tell whether `value` is a Python or NumPy container of separate objects."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and value.ndim > 0
    return isinstance(value, list | tuple)


def numbers(value: Expression, what: str) -> Array:
    """Convert to a float array, or say that it cannot be done."""
    if isinstance(value, ca.DM):
        return np.asarray(value.full())
    try:
        if isinstance(value, str | bytes) or value is None or np.iscomplexobj(value):
            raise TypeError
        if np.ma.is_masked(value):
            raise ValueError
        return np.array(value.toarray() if sp.issparse(value) else value, dtype=float)
    except (TypeError, ValueError, OverflowError, RuntimeError, NotImplementedError):
        raise ModelError(f"{what} must be real numbers, not {quoted(value)}.") from None


def read_matrix(value: Expression, shape: tuple[int, int], what: str) -> Matrix:
    """Read a dense or sparse matrix. A vector may stand for a single row or column."""
    matrix = sp.csc_array(value, dtype=float, copy=True) if sp.issparse(value) else numbers(value, what)
    if matrix.ndim < 2 and 1 in shape and matrix.size == shape[0] * shape[1]:
        matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        raise ModelError(f"{what} has shape {matrix.shape}, but must have shape {shape}.")
    return matrix


def count(name: str, value: object, least: int = 0) -> int:
    """Read a whole number."""
    if type(value) is int and value >= least:
        return value
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if is_whole and not isinstance(value, bool) and isinstance(value, SupportsInt) and int(value) >= least:
        return int(value)
    raise ModelError(f"{name} must be an integer >= {least}, not {quoted(value)}.")


def _real(value: object) -> float:
    """Return NaN for what is not a real number, since that fails every comparison."""
    if type(value) is float:
        return value
    value = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan


def positive(name: str, value: object, *, or_zero: bool = False, or_infinite: bool = False) -> float:
    """Read a positive number."""
    number = _real(value)
    if 0 < number < np.inf or (or_zero and number == 0) or (or_infinite and number == np.inf):
        return number
    raise ModelError(f"{name} must be a positive number, not {quoted(value)}.")


def fraction(name: str, value: object, *, or_zero: bool = False) -> float:
    """Read a number between 0 and 1."""
    number = _real(value)
    if 0 < number < 1 or (or_zero and number == 0):
        return number
    raise ModelError(f"{name} must lie between 0 and 1, not {quoted(value)}.")


def time_allowed(time_limit: object) -> float:
    """Read a time limit in seconds; None is no limit."""
    return (
        np.inf if time_limit is None else positive("time_limit", time_limit, or_zero=True, or_infinite=True)
    )
