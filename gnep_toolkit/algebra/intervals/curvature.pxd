cimport cython
from libc.math cimport floor
from gnep_toolkit.algebra.intervals.arithmetic cimport *
from gnep_toolkit.algebra.intervals.instructions cimport Instructions
from gnep_toolkit.algebra.intervals.rules cimport *
from gnep_toolkit.linalg.vectors cimport *

ctypedef long long Bits

cdef Index _LOW, _HIGH, _CONCAVE_ROOT, _CONVEX_ROOT, _EXPONENT
cdef Index _MOVED, _NONCONVEX, _NONCONCAVE, _KINK_DOWN, _KINK_UP, _BASE, _LOGARITHM
cdef double _ONE

@cython.final
cdef class _Composition:
    cdef double[:, ::1] numbers
    cdef Bits[:, ::1] bits
    cdef bint _counts_ties
    cdef Bits _first_label
    cdef void compose(self, Index k, Index operation, Index a, Index b) noexcept
    cdef void start(self, Index k) noexcept
    cdef bint _is_smooth(self, Index k, Index operation, Index a, Index b) noexcept
    cdef void settle(self, Index k) noexcept
    cdef void _pass(self, Index k, Index a, double low, double high) noexcept
    cdef void _bend(self, Index k, Bits players, double low, double high) noexcept
    cdef void _bend_alone(self, Index k, double factor, double low, double high) noexcept
    cdef void _monomial(self, Index k, Bits base, double exponent) noexcept
    cdef void _break(self, Index k, Bits players) noexcept
    cdef void _limit(self, Index k, Index a, double least, bint is_singular) noexcept
    cdef void _sum(self, Index k, Index a, Index b, double sign) noexcept
    cdef void _product(self, Index k, Index a, Index b) noexcept
    cdef void _scaled(self, Index k, Index a, double low, double high) noexcept
    cdef void _quotient(self, Index k, Index a, Index b) noexcept
    cdef void _power(self, Index k, Index a, double least, double most) noexcept
    cdef void _exponential(self, Index k, Index a, double rate_low, double rate_high) noexcept
    cdef void _logarithm(self, Index k, Index a, double least) noexcept
    cdef void _extreme(self, Index k, Index a, Index b, double sign) noexcept
    cdef void _norm(self, Index k, Index a, Index b) noexcept
    cdef void _other(self, Index k, Index operation, Index a, Index b) noexcept
    cdef bint _reaches(self, double low, double high) noexcept
    cdef double _concave_root(self, Index a) noexcept
    cdef double _convex_root(self, Index a) noexcept
