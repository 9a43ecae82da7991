from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.elimination cimport Supernodes
from gnep_toolkit.linalg.factorization cimport Factorization
from gnep_toolkit.linalg.vectors cimport *

cdef class SparseLU(Factorization):
    cdef Supernodes _nodes
    cdef object _array, _products
    cdef Vector _entries, _product
    cdef Indices _local_rows, _first_waiting, _next_waiting, _used_rows
    cdef Index _blas_from
    cpdef factor(self, Csc matrix, Vector diagonal, Vector held)
    cpdef Vector solve(self, Vector b)
    cdef Index positive_pivots(self)
    cdef void _factor_supernodes(self)
    cdef void _load(self, Csc matrix, Vector diagonal, Vector held)
    cdef void _factor_short_columns(self)
    cdef void _wait(self, Index s, Index used_rows)
    cdef _block(self, Index offset, Index height, Index width)
    cdef Index _update(self, Index target, Index source)
    cdef void _multiply(self, Index left, Index right, Index height, Index width, Index depth)
    cdef void _factor_supernode(self, Index s)
    cdef void _eliminate(self, Index square, Index width, Index block, Index height)
    cdef void _solve_lower(self, Vector x)
    cdef void _solve_upper(self, Vector x)
