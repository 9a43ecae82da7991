from gnep_toolkit.linalg.vectors cimport *

ctypedef (double, double) Interval

cdef double LARGEST, SMALLEST, _ONE_ROUNDING, LIBRARY_ERROR

cdef double below(double value, double error) noexcept
cdef double above(double value, double error) noexcept
cdef double _lost(double a, double b, double total) noexcept
cdef Interval add(double a_low, double a_high, double b_low, double b_high) noexcept
cdef Interval multiply(double a_low, double a_high, double b_low, double b_high) noexcept
cdef Interval reciprocal(double low, double high) noexcept
cdef Interval divide(double a_low, double a_high, double b_low, double b_high) noexcept
cdef Interval magnitude(double low, double high) noexcept
