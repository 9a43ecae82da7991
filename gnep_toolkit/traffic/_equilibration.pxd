cimport cython
from libc.math cimport expm1, log1p
from gnep_toolkit.linalg.vectors cimport INFINITY, Index, Indices, Vector, WideIndices, isnan
from gnep_toolkit.traffic._shortest_paths cimport PathArrays

cdef enum:
    BASE, RISE, INVERSE, POWER, FLOW, COST, SLOPE

cdef Index _MOST_HALVINGS, _FULL_SWEEP_EVERY
cdef double _SKIPPED_SHARE, _DECREASE, _EQUAL_COSTS, _OVERSHOOT, _ROUNDING, _LEAST_SHIFT

@cython.final
cdef class Search:
    cdef readonly Index steps, evaluations
    cdef double beta, bound, decay, gamma, unit
    cdef Vector drops
    cpdef double allowance(self) noexcept nogil
    cpdef void accept(self, double change) noexcept nogil

@cython.final
cdef class Equilibration:
    cdef PathArrays _paths
    cdef Search _search
    cdef double[:, ::1] _table
    cdef Indices _marks, _moved, _links
    cdef WideIndices _pairs, _first_link
    cdef Vector _signs
    cdef Index _count
    cdef void _list_choices(self)
    cdef double _improve(self, Index pair) noexcept nogil
    cdef double _set_direction(self, Index cheap, Index dear) noexcept nogil
    cdef double _shift_within(self, double step, double overshoot, double least_step) noexcept nogil
    cdef double _searched_length(self, double step, double excess) noexcept nogil
    cdef double _objective_change(self, double step) noexcept nogil
    cdef double _shift(self, double step) noexcept nogil
    cdef double _congestion(self, Index link, double flow) noexcept nogil
    cdef void _set_flow(self, Index link, double flow) noexcept nogil
