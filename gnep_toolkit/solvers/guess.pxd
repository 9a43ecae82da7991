cimport cython
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.point cimport Point
from gnep_toolkit.solvers.scaling cimport Scales, equilibrated, estimate_scales, guess_sizes, push_inside
from gnep_toolkit.solvers.workspace cimport Workspace

cdef double _NEAR, _CONE_DIRECTION, _DOUBTFUL, _PROBE, _SURPRISE, _MOST_HALVINGS

@cython.final
cdef class Guess:
    cdef readonly Workspace work
    cdef readonly Point near
    cdef Vector x
    cdef Scales _balanced, _scales
    cdef Guess set_up(self, Workspace work, Vector x, Point near)
    cpdef Scales balanced(self)
    cpdef Scales scales(self)
    cdef bint _limit_reach(self, Vector reach, Vector sizes)
    cdef Vector _surprises(self, Vector sizes)
