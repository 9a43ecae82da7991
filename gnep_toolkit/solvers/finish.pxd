cimport cython
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.linalg.newton cimport NewtonSystem
from gnep_toolkit.solvers.point cimport Point
from gnep_toolkit.solvers.workspace cimport Scaled

cdef Index _MOST_STEPS
cdef double ONE_ROUNDING, ROUNDING, _GAIN, _BLOW_UP, _SETBACK, _POLISHED, _LAST_PLACES, _STRAIGHT, _TIED, _SHORT_ROW, NEARLY_EXACT, _ENCLOSED, _MULTIPLE, _CLOSE, _LOUDEST, _NEGLIGIBLE
cdef double _LEAST_RATIO, _MOST_RATIO, _STEADY, _EXTRAPOLATED

@cython.final
cdef class Finish:
    cdef readonly bint is_exhausted
    cdef Scaled _scaled
    cdef NewtonSystem _system
    cdef Vector _held
    cdef NewtonSystem _factor(self, Point point, Vector held)
    cdef Point _factored, _point
    cdef Vector _u, _bounds, _residual, _last_step, _last_ratio
    cdef double _tol, _exact, _error
    cpdef Finish set_up(self, Scaled scaled, Vector u)
    cdef void hold(self, Vector bounds)
    cpdef Point solution(self, Index leeway=*)
    cdef Point _iterate(self, Index leeway)
    cdef void _move_to(self, Vector u)
    cdef void _predict_active_set(self)
    cdef Vector _residual_beyond(self, double share, Point point)
    cdef Vector _newton_step(self)
    cdef bint _is_small(self, Vector step)
    cdef Vector _extrapolated(self, Vector step)
    cdef void _take(self, Vector step)
    cdef void _drop_noise(self)
    cdef bint _explains_misses(self, Vector noise)
    cdef bint _is_exact(self, Point point)
    cdef bint _has_followed_its_tangent(self, Point before)
    cdef bint _has_settled(self, Point point)
    cdef bint _is_near_enough(self, Point point)
    cdef bint _is_regular(self, Point found)
    cdef bint _is_spurious(self, Point found)
