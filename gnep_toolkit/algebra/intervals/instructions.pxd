cimport cython
from gnep_toolkit.algebra.intervals.arithmetic cimport *
from gnep_toolkit.algebra.intervals.boxes cimport Box, Enclosure
from gnep_toolkit.algebra.intervals.rules cimport enclose
from gnep_toolkit.linalg.vectors cimport *

cdef Index _OUTPUT, _INPUT, _CONST, _CALL, _FREE

@cython.final
cdef class Instructions:
    cdef readonly Indices operations, firsts, seconds, outputs
    cdef readonly Vector constants
    cdef readonly Index inputs, leaves
    cpdef Indices between(self, Indices inputs, Indices outputs)

cdef class ScalarEnclosure(Enclosure):
    cdef readonly Instructions code
    cdef Vector low, high
    cpdef Box over(self, Box inputs)
    cdef void run(self, Indices steps) noexcept
    @cython.final
    cdef void _step(self, Index k) noexcept
