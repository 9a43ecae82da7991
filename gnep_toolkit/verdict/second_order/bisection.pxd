cimport cython
from gnep_toolkit.algebra.intervals.boxes cimport Box
from gnep_toolkit.algebra.intervals.instructions cimport ScalarEnclosure
from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.point cimport Point
from gnep_toolkit.solvers.problem cimport Problem
from gnep_toolkit.solvers.scaling cimport Scales
from gnep_toolkit.verdict.second_order.blocks cimport Entries, OwnBlocks

cdef double _STRIDE, _LOOSER
cdef Index _MOST_WORK, _MOST_BOXES, _DEEPEST

@cython.final
cdef class _Slices:
    cdef Indices slopes, gradient

@cython.final
cdef class Bisection:
    cdef OwnBlocks _blocks
    cdef Problem _problem
    cdef ScalarEnclosure _slopes, _rows
    cdef Vector _is_affine, _nothing_held, _units, _x
    cdef list _slices
    cdef _Slices _own
    cdef Index _player, _first, _count, _work, _boxes
    cdef bint _holds_for(self, Index player, Point point)
    cdef void _tighten(self, Csc jacobian, Index row, double slack)
    cdef double _slope(self, Csc jacobian, Index row, Index j) noexcept
    cdef bint _holds(self, Index depth)
    cdef Index _curvature(self)
    cdef Index _rise(self, Index j)
    cdef double _cut(self, Index j) noexcept
