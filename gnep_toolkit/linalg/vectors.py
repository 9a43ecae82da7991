"""The vectors of the compiled modules, and the few operations that those share.

Compiled, a `Vector` is a typed memoryview of doubles, and otherwise a NumPy array. So compiled code only
indexes and slices it, and plain Python takes it through `as_array`. A flag is stored as 0.0 or 1.0.

Cython passes the arguments of `__init__` as Python objects, which for a vector costs as much as a short
factorisation. So a class that takes vectors and is made often is made by `Kind().set_up(...)` instead.
"""

from __future__ import annotations

from typing import TypeAlias

import cython
import numpy as np

from gnep_toolkit._support.types import Array

if not cython.compiled:
    # NumPy's functions give infinity and NaN as C's do, where those of `math` raise.
    from numpy import exp, frexp, isfinite, isnan, ldexp, log, sqrt  # noqa: F401

    INFINITY, NAN = np.inf, np.nan
    Index: TypeAlias = int
    Vector: TypeAlias = Array
    Indices: TypeAlias = Array  # of 32 bits
    WideIndices: TypeAlias = Array  # of a pointer's width

# Making an array and its memoryview costs as much as a thousand additions. So short vectors are cut from a
# common block. No part of a block is used twice, and it is freed with the last of its vectors.
_SHORT = cython.declare(cython.Py_ssize_t, 512)
_BLOCK = cython.declare(cython.Py_ssize_t, 4096)
_block = cython.declare(cython.double[::1], np.empty(_BLOCK))
_used = cython.declare(cython.Py_ssize_t, 0)

_WIDEST_SCALE = cython.declare(cython.double, 1e100)  # products of three scales stay finite


def vector(size: Index) -> Vector:
    """Return a vector whose entries are not set."""
    global _block, _used
    if size > _SHORT or not cython.compiled:  # only compiled code keeps other threads out until the end
        return np.empty(size)
    if _used + size > _BLOCK:
        _block = np.empty(_BLOCK)
        _used = 0
    _used += size
    return _block[_used - size : _used]


def filled(size: Index, value: float) -> Vector:
    """Return a vector of one number."""
    result: Vector = vector(size)
    for i in range(size):
        result[i] = value
    return result


def assign(target: Vector, source: Vector) -> None:
    """Overwrite the target with the first entries of the source."""
    for i in range(len(target)):
        target[i] = source[i]


def copied(a: Vector) -> Vector:
    """Return a copy."""
    result: Vector = vector(len(a))
    assign(result, a)
    return result


def joined(a: Vector, b: Vector) -> Vector:
    """Return two vectors end to end."""
    result: Vector = vector(len(a) + len(b))
    assign(result[: len(a)], a)
    assign(result[len(a) :], b)
    return result


def as_vector(values: Array) -> Vector:
    """Copy an array of any layout and type."""
    return np.array(values, dtype=float, order="C")


def as_array(a: Vector) -> Array:
    """Return a NumPy array. A long vector shares its memory. A short one is copied, to free its block."""
    if len(a) > _SHORT:
        return np.asarray(a)
    array = np.empty(len(a))
    assign(array, a)
    return array


def multiplied(a: Vector, b: Vector) -> Vector:
    """Multiply entry by entry."""
    result: Vector = vector(len(a))
    for i in range(len(a)):
        result[i] = a[i] * b[i]
    return result


def divided(a: Vector, b: Vector) -> Vector:
    """Divide entry by entry."""
    result: Vector = vector(len(a))
    for i in range(len(a)):
        result[i] = a[i] / b[i]
    return result


def multiple(factor: float, a: Vector) -> Vector:
    """Return factor * a."""
    result: Vector = vector(len(a))
    for i in range(len(a)):
        result[i] = factor * a[i]
    return result


def combined(a: Vector, factor: float, b: Vector) -> Vector:
    """Return a + factor * b."""
    result: Vector = vector(len(a))
    for i in range(len(a)):
        result[i] = a[i] + factor * b[i]
    return result


def reciprocals(a: Vector) -> Vector:
    """Return 1 / a."""
    result: Vector = vector(len(a))
    for i in range(len(a)):
        result[i] = 1 / a[i]
    return result


def absolute(a: Vector) -> Vector:
    """Return the magnitudes."""
    result: Vector = vector(len(a))
    for i in range(len(a)):
        result[i] = abs(a[i])
    return result


def projected(a: Vector, lower: Vector, upper: Vector) -> Vector:
    """Return the nearest point of a box. NaN stays NaN."""
    result: Vector = vector(len(a))
    for i in range(len(a)):
        result[i] = min(max(a[i], lower[i]), upper[i])
    return result


def dot(a: Vector, b: Vector) -> float:
    """Return the inner product. Unlike that of BLAS, it wakes no threads."""
    even = odd = 0.0  # two sums, so that one addition need not wait for the last
    for i in range(1, len(a), 2):
        even += a[i - 1] * b[i - 1]
        odd += a[i] * b[i]
    return even + odd + (a[len(a) - 1] * b[len(a) - 1] if len(a) % 2 else 0.0)


def total(a: Vector) -> float:
    """Add up the entries."""
    result = 0.0
    for i in range(len(a)):
        result += a[i]
    return result


def max_norm(a: Vector) -> float:
    """Return the largest magnitude. NaN counts as infinite."""
    result = 0.0
    for i in range(len(a)):
        if not abs(a[i]) <= result:
            result = INFINITY if isnan(a[i]) else abs(a[i])
    return result


def has_nan(a: Vector) -> bool:
    """Tell whether any entry is NaN."""
    for i in range(len(a)):
        if isnan(a[i]):
            return True
    return False


def are_equal(a: Vector, b: Vector) -> bool:
    """Tell whether two vectors of one length have the same entries."""
    for i in range(len(a)):
        if a[i] != b[i]:
            return False
    return True


def power_of_two(value: float) -> float:
    """Round a positive number to the nearest power of two, by which scaling is exact."""
    value = min(max(1.4 * value, 1 / _WIDEST_SCALE), _WIDEST_SCALE)
    if not cython.compiled:
        return ldexp(0.5, frexp(value)[1])
    exponent: cython.int = 0
    frexp(value, cython.address(exponent))
    return ldexp(0.5, exponent)


def powers_of_two(a: Vector) -> Vector:
    """Round each entry likewise."""
    result: Vector = vector(len(a))
    for i in range(len(a)):
        result[i] = power_of_two(a[i])
    return result
