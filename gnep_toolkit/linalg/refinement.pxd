from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.factorization cimport Factorization
from gnep_toolkit.linalg.vectors cimport *

cdef Index _MOST_ROUNDS
cdef double _UNREFINABLE, _NULL, _LEAST_GAIN

cdef class LinearSystem:
    cdef Csc matrix
    cdef Vector added, held, noise
    cpdef LinearSystem set_up(self, Csc matrix, Vector added, Vector held, Vector noise)
    cdef Vector times(self, Vector x)
    cpdef Vector defect(self, Vector b, Vector x)
    cpdef Vector refined(self, Factorization factors, Vector x, Vector defect, double enough)
    cdef bint _exceeds(self, Vector defect, double enough)
