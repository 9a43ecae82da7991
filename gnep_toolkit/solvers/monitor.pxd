cimport cython
from gnep_toolkit.linalg.vectors cimport *

@cython.final
cdef class Monitor:
    cdef public bint keeps_best
    cdef public double max_iter, max_evaluations
    cdef readonly double began, deadline, best_residual
    cdef readonly Index nfev, njev
    cdef readonly list history
    cdef object _observers
    cdef Vector _best, _last
    cpdef check_time(self)
    cpdef count_value(self)
    cpdef count_jacobian(self)
    cpdef check_iterations(self)
    cpdef record(self, Vector point, double residual, str phase, double radius=*)
