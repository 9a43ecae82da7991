cimport cython
from gnep_toolkit.algebra.intervals.boxes cimport Box, box
from gnep_toolkit.kkt.evaluator cimport Evaluator
from gnep_toolkit.linalg.vectors cimport *

cdef double ROUNDING, _INHERITED

@cython.final
cdef class Presolve:
    cdef Evaluator _rows, _declared
    cdef Index _goals
    cdef Indices _sources
    cdef double _most(self, Index row, double rounding, bint is_constant)
