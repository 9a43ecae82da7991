cimport cython
from gnep_toolkit.linalg.vectors cimport INFINITY, Index, Indices, Vector, WideIndices

@cython.final
cdef class PathArrays:
    cdef WideIndices first_path, first_link
    cdef Indices links
    cdef Vector flows

@cython.final
cdef class Graph:
    cdef readonly Indices sources
    cdef Indices first_out, out_links, out_heads, tails, targets
    cdef WideIndices first_pair
    cdef Vector trips
    cdef int[:, ::1] trees
    cdef Index first_passable

@cython.final
cdef class Pricing:
    cdef Graph _graph
    cdef PathArrays _paths
    cdef Vector _costs, _out_costs, _least, _distance, _keys
    cdef Indices _heap
    cdef Py_ssize_t[:, ::1] _sizes
    cdef void _grow_tree(self, Index k) noexcept nogil
    cdef void _price_pairs(self, Index k) noexcept nogil

@cython.final
cdef class Refill:
    cdef Graph _graph
    cdef PathArrays _old, _new
    cdef WideIndices _new_lengths, _starts
    cdef void _refill_pairs(self, Index k) noexcept nogil
