cimport cython
from gnep_toolkit.algebra.intervals.arithmetic cimport *
from gnep_toolkit.algebra.intervals.boxes cimport Box
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.verdict.second_order.inertia cimport SymmetricMatrix

cdef double PENALTY, _FLAT, _UNSTEADY

@cython.final
cdef class Entries:
    cdef Indices rows, columns, firsts, seconds, starts, labels, ends
    cdef Vector signs

@cython.final
cdef class OwnBlocks:
    cdef readonly object structure
    cdef readonly SymmetricMatrix matrix
    cdef readonly Vector weights, forces, diagonal
    cdef Indices first_choice, variables, rows
    cdef Entries hessian, _totals, _derived, _constraints
    cdef Vector low, high, _is_curved, _others, _spread, _scratch
    cdef Index _one, _short
    cpdef load(self, Box values)
    cdef Entries constraints(self)
    cdef Interval entry(self, Entries entries, Index k) noexcept
    cpdef find_diagonal(self, Index player)
    cdef bint has_positive_diagonal(self, Index player, Vector is_held) noexcept
    cpdef bint is_semidefinite(self, Index player, Vector is_held, double margin)
    cpdef bint is_definite(self, Index player, double margin, double least_force)
    cpdef Index assemble(self, Index player, double margin, double least_force, bint is_constrained)
    cdef bint _find_sums(self, Index player) noexcept
    cdef bint _is_dominant(self, Index player, double margin) noexcept
    cdef double _margin(self, Index choice, double margin) noexcept
    cdef Interval _norms(self, Entries entries, Index column) noexcept
    cdef void _add_total(self, Index player, Index column, Index border)
    cdef Index _add_constraint(self, Index player, Index column, Index border, double least_force)
