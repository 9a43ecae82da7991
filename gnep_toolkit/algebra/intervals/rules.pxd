from libc.math cimport acos, acosh, asin, asinh, atan, atanh, ceil, cos, cosh, erf, expm1, floor
from libc.math cimport hypot, log1p, pow, sin, sinh, tan, tanh
from gnep_toolkit.algebra.intervals.arithmetic cimport *
from gnep_toolkit.linalg.vectors cimport *

cdef Index ADD, SUB, MUL, DIV, NEG, INV, TWICE, SQ, SQRT, POW, CONSTPOW, EXP, EXPM1, LOG, LOG1P
cdef Index SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2, SINH, COSH, TANH, ASINH, ACOSH, ATANH, ERF, ERFINV
cdef Index HYPOT, FABS, FMIN, FMAX, SIGN, COPYSIGN, FLOOR, CEIL, FMOD, REMAINDER
cdef Index LT, LE, EQ, NE, NOT, AND, OR, IF_ELSE_ZERO
cdef double _PI
cdef Index _BISECTIONS

cpdef Interval enclose(Index operation, double a_low, double a_high, double b_low, double b_high) noexcept
cdef Interval _smooth(Index operation, double low, double high) noexcept
cdef Interval _piecewise(Index operation, double a_low, double a_high, double b_low, double b_high) noexcept
cdef Interval _between(double low, double high) noexcept
cdef Interval _within(Interval interval, double least, double most) noexcept
cdef Interval _power(double a_low, double a_high, double b_low, double b_high) noexcept
cdef Interval _positive_power(double a_low, double a_high, double b_low, double b_high) noexcept
cdef Interval _wave(bint is_sine, double low, double high) noexcept
cdef double _inverse_erf(double value, bint is_upper) noexcept
cdef Interval _angle(double y_low, double y_high, double x_low, double x_high) noexcept
cdef Interval _remainder(bint is_nearest, double a_low, double a_high, double b_low, double b_high) noexcept
cdef Interval _truth(bint is_always, bint is_never) noexcept
cdef double _sign(double value) noexcept
