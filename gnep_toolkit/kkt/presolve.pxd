cimport cython
from gnep_toolkit.kkt.evaluator cimport Evaluator
from gnep_toolkit.linalg.vectors cimport *

cdef double ROUNDING, _INHERITED

@cython.final
cdef class Presolve:
    cdef Evaluator _rows, _declared
    cdef Index _goals
    cdef Indices _sources
