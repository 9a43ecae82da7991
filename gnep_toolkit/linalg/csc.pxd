cimport cython
from gnep_toolkit.linalg.vectors cimport *

@cython.final
cdef class Pattern:
    cdef readonly object indices, indptr, shape
    cdef readonly bint is_dense
    cdef public object analysis
    cdef Indices rows, columns, starts, diagonal_places
    cdef Index height, width

@cython.final
cdef class Csc:
    cdef readonly Pattern pattern
    cdef readonly Vector values
    cpdef Csc set_up(self, Pattern pattern, Vector values)
    cpdef Vector times(self, Vector x)
    cdef Vector transposed_times(self, Vector y)
    cpdef Vector terms(self, Vector x)
    cdef Vector column_sums(self, Vector weights)
    cdef Vector column_maxima(self, Vector weights)
    cdef Vector row_maxima(self, Vector weights)
    cdef double diagonal_entry(self, Index j)
    cdef Vector diagonal(self)
    cpdef Csc scaled(self, Vector rows, Vector columns)
    cpdef Csc finite(self)

@cython.final
cdef class CscReader:
    cdef Pattern _pattern
    cpdef Csc read(self, matrix)
