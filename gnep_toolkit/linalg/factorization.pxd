from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.vectors cimport *

cdef class Factorization:
    cpdef factor(self, Csc matrix, Vector diagonal, Vector held)
    cpdef Vector solve(self, Vector b)

cdef class DenseLU(Factorization):
    cdef object _array
    cdef Vector _entries, _diagonal
    cdef Indices _places, _swaps
    cdef Index _size
    cpdef factor(self, Csc matrix, Vector diagonal, Vector held)
    cpdef Vector solve(self, Vector b)
    cdef void _load(self, Csc matrix, Vector diagonal, Vector held)
    cdef void _eliminate(self)
