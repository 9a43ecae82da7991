cimport cython
from gnep_toolkit.linalg.vectors cimport *

cdef double ROUNDING, _AT_BOUND, _AT_ZERO

@cython.final
cdef class VariableLimits:
    cdef WideIndices _variable
    cdef Vector _slope, _offset
    cdef Index _size
    cdef void _gains(self, Vector x, Vector gradient, Vector gains)
