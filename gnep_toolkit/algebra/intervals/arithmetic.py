"""The four operations on intervals, rounded outwards (Moore, Kearfott and Cloud, 2009).

An interval is a pair (low, high) that holds the exact value at every point where that is defined. Its ends
may be infinite, but `low` is never +∞ and `high` never -∞. A pair of NaN is *unknown*: the value is defined
nowhere, or its operation has no rule.
"""

import sys
from typing import TypeAlias

import cython

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, NAN, isnan

    Interval: TypeAlias = tuple[float, float]

LARGEST, SMALLEST = sys.float_info.max, sys.float_info.min
_ONE_ROUNDING = sys.float_info.epsilon
# The relative error of a function of the C library. The manual of glibc lists at most 3 ulps for those used.
LIBRARY_ERROR = 4 * sys.float_info.epsilon


def below(value: float, error: float) -> float:
    """Move a computed value down by its relative error. It keeps its sign, and 0 is taken as exact."""
    if value > 0:
        return min(max(value * (1 - error) - SMALLEST, 0.0), LARGEST)
    return value * (1 + error) - SMALLEST if value < 0 else value


def above(value: float, error: float) -> float:
    """Move it up likewise."""
    return -below(-value, error)


def _lost(a: float, b: float, total: float) -> float:
    """Return what the computed sum lacks of the exact one (Knuth's two-sum), or NaN if it is infinite."""
    share = total - a
    return (a - (total - share)) + (b - share)


def add(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    """An exact sum stays exact, so that 1 - x is not negative for x <= 1."""
    low, high = a_low + b_low, a_high + b_high
    return (
        low if _lost(a_low, b_low, low) >= 0 else below(low, _ONE_ROUNDING),
        high if _lost(a_high, b_high, high) <= 0 else above(high, _ONE_ROUNDING),
    )


def multiply(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    """A factor that is 0 all over the box wins over one that is infinite or unknown, as in `guard`."""
    if (a_low == 0 and a_high == 0) or (b_low == 0 and b_high == 0):
        return 0.0, 0.0
    if isnan(a_low) or isnan(b_low):
        return NAN, NAN
    is_negated: bool = False
    if a_high <= 0:
        a_low, a_high, is_negated = -a_high, -a_low, True
    if b_high <= 0:
        b_low, b_high, is_negated = -b_high, -b_low, not is_negated
    if a_low == 1 and a_high == 1:
        low, high = b_low, b_high
    elif b_low == 1 and b_high == 1:
        low, high = a_low, a_high
    else:
        high = max(a_high * b_high, a_low * b_low) if a_low < 0 and b_low < 0 else a_high * b_high
        high = high * (1 + _ONE_ROUNDING) + SMALLEST
        if a_low >= 0 and b_low >= 0:
            low = below(a_low * b_low, _ONE_ROUNDING)
        else:
            low = min(a_low * b_high if a_low < 0 else 0.0, a_high * b_low if b_low < 0 else 0.0)
            low = low * (1 + _ONE_ROUNDING) - SMALLEST
    return (-high, -low) if is_negated else (low, high)


def reciprocal(low: float, high: float) -> Interval:
    """At 0 alone it is +∞, as is the slope of a square root there."""
    if isnan(low) or (low == high and abs(low) == 1):
        return low, high
    if low < 0 < high:
        return -INFINITY, INFINITY
    if low < 0:
        return -INFINITY if high == 0 else below(1 / high, _ONE_ROUNDING), above(1 / low, _ONE_ROUNDING)
    return (
        LARGEST if high == 0 else below(1 / high, _ONE_ROUNDING),
        INFINITY if low == 0 else above(1 / low, _ONE_ROUNDING),
    )


def divide(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    """Multiply by the reciprocal."""
    low, high = reciprocal(b_low, b_high)
    return multiply(a_low, a_high, low, high)


def magnitude(low: float, high: float) -> Interval:
    """Enclose the absolute value."""
    if low < 0 < high:
        return 0.0, max(-low, high)
    return (abs(high), -low) if low < 0 else (abs(low), abs(high))
