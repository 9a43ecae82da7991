cimport cython
from gnep_toolkit.algebra.intervals.boxes cimport Box, around
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.point cimport Point
from gnep_toolkit.solvers.problem cimport Problem
from gnep_toolkit.solvers.scaling cimport Scales
from gnep_toolkit.verdict.second_order.blocks cimport OwnBlocks

cdef double ROUNDING, _SAFETY, _LEAST_RADIUS

@cython.final
cdef class Neighbourhood:
    cdef readonly Vector is_held, errors, weights, radius, reach
    cdef readonly Box box
    cdef readonly double margin
    cdef OwnBlocks _blocks
    cdef Problem _problem
    cdef Point _point
    cdef Vector _is_plain
    cdef void _weigh(self, Index player, Scales scales, bint prefers_diagonal)
    cdef bint _is_pressed(self, Index choice, double doubt) noexcept
    cdef double _error(self, Index row) noexcept
    cpdef use_weights(self, Index player)
