"""The enclosure of each of CasADi's elementary operations. Any other operation is unknown."""

import math

import casadi as ca
import cython

if not cython.compiled:
    from math import erf

    from numpy import (
        acos,
        acosh,
        asin,
        asinh,
        atan,
        atanh,
        ceil,
        cos,
        cosh,
        expm1,
        floor,
        hypot,
        log1p,
        pow,
        sin,
        sinh,
        tan,
        tanh,
    )

    from gnep_toolkit.algebra.intervals.arithmetic import (
        LARGEST,
        LIBRARY_ERROR,
        SMALLEST,
        Interval,
        above,
        add,
        below,
        divide,
        magnitude,
        multiply,
        reciprocal,
    )
    from gnep_toolkit.linalg.vectors import INFINITY, NAN, Index, exp, isnan, log, sqrt

# As C integers.
ADD, SUB, MUL, DIV, NEG, INV = ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_INV
TWICE, SQ, SQRT, POW, CONSTPOW = ca.OP_TWICE, ca.OP_SQ, ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW
EXP, EXPM1, LOG, LOG1P, ERF, ERFINV = ca.OP_EXP, ca.OP_EXPM1, ca.OP_LOG, ca.OP_LOG1P, ca.OP_ERF, ca.OP_ERFINV
SIN, COS, TAN, ASIN, ACOS, ATAN = ca.OP_SIN, ca.OP_COS, ca.OP_TAN, ca.OP_ASIN, ca.OP_ACOS, ca.OP_ATAN
SINH, COSH, TANH, ASINH, ACOSH = ca.OP_SINH, ca.OP_COSH, ca.OP_TANH, ca.OP_ASINH, ca.OP_ACOSH
ATANH, ATAN2, HYPOT, FABS, FMIN = ca.OP_ATANH, ca.OP_ATAN2, ca.OP_HYPOT, ca.OP_FABS, ca.OP_FMIN
FMAX, SIGN, COPYSIGN, FLOOR, CEIL = ca.OP_FMAX, ca.OP_SIGN, ca.OP_COPYSIGN, ca.OP_FLOOR, ca.OP_CEIL
FMOD, REMAINDER, LT, LE, EQ, NE = ca.OP_FMOD, ca.OP_REMAINDER, ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE
NOT, AND, OR, IF_ELSE_ZERO = ca.OP_NOT, ca.OP_AND, ca.OP_OR, ca.OP_IF_ELSE_ZERO

_PI = math.pi
_BISECTIONS = 64  # of the logarithm of a double, which leave it to the last place


def enclose(operation: Index, a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    """Enclose an operation on the intervals a and b. An operation on one operand is given it twice."""
    if operation == MUL:
        return multiply(a_low, a_high, b_low, b_high)
    if operation == ADD:
        return add(a_low, a_high, b_low, b_high)
    if operation == SUB:
        return add(a_low, a_high, -b_high, -b_low)
    if operation == DIV:
        return divide(a_low, a_high, b_low, b_high)
    if operation == NEG:
        return -a_high, -a_low
    if operation == TWICE:
        return add(a_low, a_high, a_low, a_high)
    if operation == SQ:
        low, high = magnitude(a_low, a_high)
        return multiply(low, high, low, high)
    if operation == IF_ELSE_ZERO and a_low == 0 and a_high == 0:
        return 0.0, 0.0
    if isnan(a_low) or isnan(b_low):
        return NAN, NAN
    if operation in (POW, CONSTPOW):
        return _power(a_low, a_high, b_low, b_high)
    low, high = _smooth(operation, a_low, a_high)
    return _piecewise(operation, a_low, a_high, b_low, b_high) if isnan(low) else (low, high)


def _smooth(operation: Index, low: float, high: float) -> Interval:
    """The functions of one operand. Where that lies outside the domain, an end comes out as NaN."""
    if operation == INV:
        return reciprocal(low, high)
    if operation == SQRT:
        return _between(sqrt(max(low, 0.0)), sqrt(high))
    if operation == EXP:
        return _between(exp(low), max(exp(high), SMALLEST))
    if operation == LOG:
        return _between(log(max(low, 0.0)), log(high))
    if operation in (SIN, COS):
        return _wave(operation == SIN, low, high)
    if operation == EXPM1:
        return _within(_between(expm1(low), expm1(high)), -1.0, INFINITY)
    if operation == LOG1P:
        return _between(log1p(max(low, -1.0)), log1p(high))
    if operation == TAN:
        if high - low < _PI and cos(low) * cos(high) > 0:  # no pole lies between
            return _between(tan(low), tan(high))
        return -INFINITY, INFINITY
    if operation == ASIN:
        return _between(asin(max(low, -1.0)), asin(min(high, 1.0)))
    if operation == ACOS:
        return _between(acos(min(high, 1.0)), acos(max(low, -1.0)))
    if operation == ATAN:
        return _between(atan(low), atan(high))
    if operation == SINH:
        return _between(sinh(low), sinh(high))
    if operation == COSH:
        low, high = magnitude(low, high)
        return _within(_between(cosh(low), cosh(high)), 1.0, INFINITY)
    if operation == TANH:
        return _within(_between(tanh(low), tanh(high)), -1.0, 1.0)
    if operation == ASINH:
        return _between(asinh(low), asinh(high))
    if operation == ACOSH:
        return _between(acosh(max(low, 1.0)), acosh(high))
    if operation == ATANH:
        return _between(atanh(max(low, -1.0)), atanh(min(high, 1.0)))
    if operation == ERF:
        return _within(_between(erf(low), erf(high)), -1.0, 1.0)
    if operation == ERFINV and low <= 1 and high >= -1:
        return _inverse_erf(low, False), _inverse_erf(high, True)
    return NAN, NAN


def _piecewise(operation: Index, a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    """The operations that have a kink or a jump."""
    if operation == FABS:
        return magnitude(a_low, a_high)
    if operation == FMAX:
        return max(a_low, b_low), max(a_high, b_high)
    if operation == FMIN:
        return min(a_low, b_low), min(a_high, b_high)
    if operation == LE:
        return _truth(a_high <= b_low, a_low > b_high)
    if operation == LT:
        return _truth(a_high < b_low, a_low >= b_high)
    if operation == SIGN:
        return _sign(a_low), _sign(a_high)
    if operation == FLOOR:
        return floor(a_low), floor(a_high)
    if operation == CEIL:
        return ceil(a_low), ceil(a_high)
    if operation in (FMOD, REMAINDER):
        return _remainder(operation == REMAINDER, a_low, a_high, b_low, b_high)
    if operation == ATAN2:
        return _angle(a_low, a_high, b_low, b_high)
    if operation in (EQ, NE):
        are_equal: bool = a_low == a_high == b_low == b_high
        are_apart: bool = a_high < b_low or b_high < a_low
        return _truth(are_equal, are_apart) if operation == EQ else _truth(are_apart, are_equal)
    a_least, a_most = magnitude(a_low, a_high)
    b_least, b_most = magnitude(b_low, b_high)
    if operation == IF_ELSE_ZERO:
        return (b_low, b_high) if a_least > 0 else (min(b_low, 0.0), max(b_high, 0.0))
    if operation == HYPOT:
        return _between(hypot(a_least, b_least), hypot(a_most, b_most))
    if operation == COPYSIGN:  # a zero may have either sign
        return a_least if b_low > 0 else -a_most, -a_least if b_high < 0 else a_most
    if operation == NOT:
        return _truth(a_most == 0, a_least > 0)
    if operation == AND:
        return _truth(a_least > 0 and b_least > 0, a_most == 0 or b_most == 0)
    if operation == OR:
        return _truth(a_least > 0 or b_least > 0, a_most == 0 and b_most == 0)
    return NAN, NAN


def _between(low: float, high: float) -> Interval:
    """Widen two values of a function of the C library."""
    if isnan(low) or isnan(high):
        return NAN, NAN
    return below(low, LIBRARY_ERROR), above(high, LIBRARY_ERROR)


def _within(interval: Interval, least: float, most: float) -> Interval:
    low, high = interval
    return max(low, least), min(high, most)


def _truth(is_always: bool, is_never: bool) -> Interval:
    return 1.0 if is_always else 0.0, 0.0 if is_never else 1.0


def _sign(value: float) -> float:
    return 1.0 if value > 0 else (-1.0 if value < 0 else 0.0)


def _power(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    if a_low >= 0:
        return _positive_power(a_low, a_high, b_low, b_high)
    if ceil(b_low) > b_high:  # only a whole exponent takes a negative base
        if a_high < 0:
            return NAN, NAN
        return _positive_power(0.0, a_high, b_low, b_high)
    least, most = magnitude(a_low, a_high)
    low, high = _positive_power(least, most, b_low, b_high)
    if b_low < b_high:
        return -high, high
    if floor(b_low / 2) == b_low / 2:
        return low, high
    if a_high <= 0:
        return -high, -low
    if b_low < 0:
        return -INFINITY, INFINITY
    return -_positive_power(0.0, -a_low, b_low, b_low)[1], _positive_power(0.0, a_high, b_low, b_low)[1]


def _positive_power(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    """The power is monotone in each operand, so its extremes lie at the corners."""
    if a_low <= 1 <= a_high and (b_low == LARGEST or b_high == -LARGEST):
        return NAN, NAN  # 1 ** (1 / 0) has a value in floating point, but not that of its limit
    if b_low == 0 and b_high == 0:
        return 1.0, 1.0
    a_low, a_high = abs(a_low), abs(a_high)  # an odd power would keep the sign of -0
    first, second = pow(a_low, b_low), pow(a_high, b_low)
    low, high = min(first, second), max(first, second)
    if b_low < b_high:
        first, second = pow(a_low, b_high), pow(a_high, b_high)
        low, high = min(low, first, second), max(high, first, second)
    return _between(low, max(high, SMALLEST) if a_high > 0 else high)


def _wave(is_sine: bool, low: float, high: float) -> Interval:
    """An interval shorter than π holds at most one extreme, where the slope changes its sign."""
    if not high - low < 2 * _PI:
        return -1.0, 1.0
    if not high - low < 3:
        middle = low + (high - low) / 2
        if not low < middle < high:
            return -1.0, 1.0
        first, second = _wave(is_sine, low, middle), _wave(is_sine, middle, high)
        return min(first[0], second[0]), max(first[1], second[1])
    start, start_slope = (sin(low), cos(low)) if is_sine else (cos(low), -sin(low))
    end, end_slope = (sin(high), cos(high)) if is_sine else (cos(high), -sin(high))
    least = -1.0 if start_slope < 0 < end_slope else min(start, end)
    most = 1.0 if start_slope > 0 > end_slope else max(start, end)
    return _within(_between(least, most), -1.0, 1.0)


def _inverse_erf(value: float, is_upper: bool) -> float:
    """The C library lacks it, so bisect on the enclosure of erf."""
    if value <= 0:
        return -_inverse_erf(-value, not is_upper) if value else 0.0
    if is_upper and value >= below(1.0, 2 * LIBRARY_ERROR):
        return INFINITY
    short, long = value / 2, 7.0  # erf(x) < 2 x, and erf(7) rounds to 1
    for _ in range(_BISECTIONS):
        middle = sqrt(short) * sqrt(long)
        reached = below(erf(middle), LIBRARY_ERROR) if is_upper else above(erf(middle), LIBRARY_ERROR)
        short, long = (short, middle) if reached >= min(value, 1.0) else (middle, long)
    return long if is_upper else short


def _angle(y_low: float, y_high: float, x_low: float, x_high: float) -> Interval:
    if x_low > 0:
        low, high = divide(y_low, y_high, x_low, x_high)
        return _between(atan(low), atan(high))
    if y_low <= 0 <= y_high:
        return _between(-_PI, _PI)
    low, high = divide(x_low, x_high, y_low, y_high)
    low, high = _between(atan(low), atan(high))
    quarter = _PI / 2 if y_low > 0 else -_PI / 2
    return add(below(quarter, LIBRARY_ERROR), above(quarter, LIBRARY_ERROR), -high, -low)


def _remainder(is_nearest: bool, a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    """Enclose a - n b, where n is the quotient rounded to the nearest whole number, or else towards 0."""
    low, high = divide(a_low, a_high, b_low, b_high)
    whole = floor(low + 0.5) if is_nearest else (floor(low) if low >= 0 else ceil(low))
    start = whole - 0.5 if is_nearest else (whole if whole > 0 else whole - 1)
    end = whole + 0.5 if is_nearest else (whole if whole < 0 else whole + 1)
    if start < low and high < end:
        low, high = multiply(whole, whole, b_low, b_high)
        return add(a_low, a_high, -high, -low)
    most = magnitude(b_low, b_high)[1]
    return 0.0 if a_low >= 0 and not is_nearest else -most, 0.0 if a_high <= 0 and not is_nearest else most
