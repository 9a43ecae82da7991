cimport cython
from gnep_toolkit.linalg.csc cimport Pattern
from gnep_toolkit.linalg.vectors cimport *

cdef double _MOST_PADDING

@cython.final
cdef class EliminationTree:
    cdef Pattern graph
    cdef readonly Indices order, place, parent, counts
    cdef readonly double entries, work
    cdef void _find_parents(self)
    cdef Indices _postorder(self)
    cdef void _count_columns(self, Indices first)

@cython.final
cdef class Supernodes:
    cdef readonly Index count, largest_update
    cdef Indices order, owner, firsts, rows
    cdef Offsets row_starts, offsets, targets
    cdef void _group(self, EliminationTree tree, Index widest)
    cdef void _list_rows(self, EliminationTree tree, Index widest)
    cdef Index _target(self, Index row, Index column)
