cimport cython
from gnep_toolkit.algebra.intervals.arithmetic cimport *
from gnep_toolkit.algebra.intervals.rules cimport enclose
from gnep_toolkit.linalg.vectors cimport *

ctypedef const double[:] Strided

@cython.final
cdef class Box:
    cdef Vector low, high
    cdef Box set_up(self, Vector low, Vector high)
    cdef Box joined(self, Box other)

cdef class Enclosure:
    cpdef Box over(self, Box inputs)

cpdef Box box(Vector lower, Vector upper)
cpdef Box around(Vector centre, Vector radius, Vector lower, Vector upper)
cpdef Box elementwise(Index operation, Strided a_low, Strided a_high, Strided b_low, Strided b_high)
cpdef Box matrix_product(Indices starts, Indices columns, Strided entries, Strided low, Strided high)
