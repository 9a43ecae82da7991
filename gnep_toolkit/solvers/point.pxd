cimport cython
from gnep_toolkit.algebra.intervals.boxes cimport Box, around, box
from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.monitor cimport Monitor
from gnep_toolkit.solvers.problem cimport Problem

cdef double _CANCELLED, _BLURRED, NO_TERMS, TAIL_UNDERFLOW
cdef Index _NESTING, LONG_TAIL

@cython.final
cdef class Point:
    cdef readonly Vector x, G
    cdef Vector row_terms, row_misses, row_errors, _noise
    cdef readonly Box ranges
    cdef readonly bint is_isolated
    cdef Problem _problem
    cdef Monitor _monitor
    cdef Csc _derivative, _measured_by
    cdef object _jacobian, _slopes
    cdef bint _is_measured
    cdef double _residual
    cdef Point set_up(self, Problem problem, Monitor monitor, Vector x, Vector G, Csc measured_by, Vector noise)
    cpdef Csc derivative(self)
    cdef Csc measured_by(self)
    cdef Point with_slopes_of(self, Point nearby)
    cdef double measure(self)
    cdef Vector _terms(self)
    cdef Vector _misses(self)
    cpdef bint is_enclosed(self, double share)
    cdef bint _is_on_a_bound(self, Index j)
    cdef bint _is_allowed(self, Index i, double value)
    cdef double _underflow(self)
    cpdef Vector flat_rows(self)

cdef Point evaluated(Problem problem, Monitor monitor, Vector x)
