cimport cython
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.equations cimport Equations

cdef double _LEAST_RADIUS

cdef class Step:
    cdef bint stands_alone
    cpdef prepare(self, Vector x, Vector F, double damping)
    cpdef Vector within(self, double radius)
    cpdef double shrunk(self, double radius, double factor)
    cdef Vector corrected(self, Vector trial)

@cython.final
cdef class Ratio:
    cdef object _reference
    cdef list _predictions
    cdef bint _sums_predictions
    cdef double _current, _since_peak
    cdef double of(self, double merit, double predicted)
    cdef void accept(self, double merit, double predicted)

@cython.final
cdef class TrustRegion:
    cdef readonly Vector x, F
    cdef readonly double merit, radius
    cdef Equations _system
    cdef Ratio _ratio
    cdef object _rule
    cdef double _regularization, _min_radius, _max_radius, _shrink, _expand, _accept_ratio, _expand_ratio
    cdef double _gradient_damping, _cauchy_fraction, _predicted
    cpdef TrustRegion set_up(self, Equations system, Vector x, settings, double radius)
    cdef void _move_to(self, Vector x, Vector F, double radius)
    cpdef bint advance(self, Step step)
    cdef Vector _trial(self, Step step, double radius, Vector d_gradient, double needed)
    cdef void _predict(self, Vector change)
    cdef bint _is_enough(self, double needed)
    cdef Vector _projected(self, Vector x, double factor, Vector d)
    cdef Vector _projected_step(self, double factor, Vector d)
    cdef bint _is_blocked(self, Vector gradient)
