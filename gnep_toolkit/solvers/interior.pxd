cimport cython
from gnep_toolkit.linalg.newton cimport NewtonSystem
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.pairs cimport Pairs
from gnep_toolkit.solvers.slack_form cimport SlackForm
from gnep_toolkit.solvers.trust_region cimport Step

cdef double _LEAST_MARGIN, _MOST_MARGIN, _INEXACT, _LEAST_CENTRING, _MOST_CENTRING, _BLOCKED, _LAST_PLACE, _LEAST_DISTANCE

@cython.final
cdef class Direction:
    cdef Vector products, du, ds, dy
    cdef double reach
    cdef Direction set_up(self, Vector products, Vector du, Vector ds, Vector dy, double reach)

cdef class InteriorStep(Step):
    cdef double left, length, _long_enough, _spread, _enough, _mean, _norm, _centring
    cdef SlackForm _form
    cdef Pairs _pairs
    cdef NewtonSystem _system
    cdef Direction _direction
    cdef Vector _F, _s, _y
    cdef Index _most_correctors
    cdef bint _is_plain
    cpdef prepare(self, Vector x, Vector F, double damping)
    cpdef Vector within(self, double radius)
    cpdef double shrunk(self, double radius, double factor)
    cdef Vector corrected(self, Vector trial)
    cdef Direction _newton(self)
    cdef Direction _towards(self, Vector products, Direction known)
    cdef Direction _completed(self, Vector products, Vector du)
    cdef Vector _products_after(self, Direction direction, double length)
    cdef Direction _corrector(self, Direction predictor)
    cdef void _centre(self)
    cdef bint _is_descent(self, Direction direction)
    cdef void _make_plain(self)

@cython.final
cdef class InteriorFirst:
    cdef bint is_interior, _is_warm
    cdef SlackForm _form
    cdef Step _bound_aware
    cpdef Step next_step(self)
