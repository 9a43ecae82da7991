cimport cython
from gnep_toolkit.linalg.csc cimport Csc, CscReader
from gnep_toolkit.linalg.newton cimport NewtonSystem
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.monitor cimport Monitor
from gnep_toolkit.solvers.point cimport Point, evaluated
from gnep_toolkit.solvers.problem cimport Problem
from gnep_toolkit.solvers.scaling cimport Scales

cdef double ACTIVE, ONE_ROUNDING, _LEAST_TERMS, _LEAST_STIFFNESS, _LEAST_UNKNOWN

@cython.final
cdef class Workspace:
    cdef readonly Problem problem
    cdef readonly Monitor monitor
    cdef readonly double tol
    cdef readonly Scales scales
    cdef readonly bint is_scaled
    cdef Point _last
    cdef Point point(self, Vector v)
    cpdef record(self, Point point, str phase, double radius=*)
    cpdef double error(self, Point point, Scales scales, Index first=*)

cdef class Scaled:
    cdef readonly Workspace work
    cdef readonly Problem problem
    cdef readonly Scales scales
    cdef readonly Vector units, lower, upper
    cdef Vector _row_factors, _least_terms
    cdef Csc _unscaled, _jacobian
    cpdef Point point(self, Vector u)
    cpdef Vector unknowns(self, Vector v)
    cpdef Vector value(self, Point point)
    cpdef Csc jacobian(self, Point point)
    cpdef NewtonSystem factor(self, Point point, Vector diagonal, Vector held)
    cpdef Vector settled(self, Vector u)

cdef class Proximal(Scaled):
    cdef Vector _anchor, _weights
    cdef CscReader _reader
    cdef Csc _plain, _perturbed
    cpdef Vector value(self, Point point)
    cpdef Csc jacobian(self, Point point)
