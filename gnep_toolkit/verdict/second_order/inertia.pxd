cimport cython
from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.sparse_lu cimport SparseLU
from gnep_toolkit.linalg.vectors cimport *

@cython.final
cdef class SymmetricMatrix:
    cdef Indices _rows, _columns
    cdef Vector _values, _dense
    cdef Index size, _count, _dense_up_to
    cdef dict _sparse
    cdef void start(self, Index size) noexcept
    cdef void add(self, Index i, Index j, double value)
    cdef void _grow(self)
    cdef Index positive_pivots(self, Index key)
    cdef Index _dense_pivots(self) noexcept
    cdef Index _sparse_pivots(self, Index key)
