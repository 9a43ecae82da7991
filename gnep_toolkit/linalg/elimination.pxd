cimport cython
from gnep_toolkit.linalg.csc cimport Pattern
from gnep_toolkit.linalg.vectors cimport *

cdef double _MOST_PADDING
cdef Index _BATCH

@cython.final
cdef class EliminationTree:
    cdef Pattern graph
    cdef readonly Indices order, place, parent, counts
    cdef readonly double entries, work
    cdef readonly Index shorts
    cdef void _find_parents(self)
    cdef void _renumber(self, Indices number)
    cdef void _put_short_columns_first(self, Index longest)
    cdef Indices _postorder(self)
    cdef void _count_columns(self, Indices first)

@cython.final
cdef class Supernodes:
    cdef readonly Index count, shorts, largest_update
    cdef Indices order, owner, firsts, rows
    cdef Indices row_starts, offsets, targets, updates
    cdef void _group(self, EliminationTree tree, Index widest)
    cdef void _list_rows(self, EliminationTree tree, Index widest)
    cdef void _list_updates(self)
    cdef Index _target(self, Index row, Index column)
