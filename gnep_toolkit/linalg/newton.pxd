cimport cython
from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.factorization cimport DenseLU, Factorization
from gnep_toolkit.linalg.refinement cimport LinearSystem
from gnep_toolkit.linalg.vectors cimport *

cdef double _AMPLIFIED, _BROKEN, _BEST_DEFECT, _GOLDEN, _LOST

cdef class NewtonSystem

@cython.final
cdef class NewtonSolver:
    cdef readonly Index factorizations
    cdef public bint is_fine
    cdef Factorization _factors
    cdef Csc _factored
    cdef Vector _pivots, _held
    cdef bint _is_pivoting
    cpdef NewtonSystem factor(self, Csc jacobian, Vector diagonal, Vector held, Vector stiffness, Vector noise)
    cdef Factorization factors_of(self, Csc matrix, Vector pivots, Vector held, bint is_pivoting)

@cython.final
cdef class NewtonSystem:
    cdef NewtonSolver _solver
    cdef LinearSystem _system
    cdef Factorization _own_factors
    cdef Vector _stiffness, _diagonal, _pivots
    cdef tuple _remedies
    cdef bint _holds_any, _is_pivoting
    cdef Index _factorization
    cdef NewtonSystem set_up(self, NewtonSolver solver, LinearSystem system, Vector stiffness)
    cdef void _apply_remedy(self)
    cdef Factorization _factors(self)
    cdef Vector solve(self, Vector b, double enough)
    cdef bint recovers_a_move(self)
    cdef Vector _solve_free(self, Vector b, double enough)
    cdef bint _is_sound(self, Vector step, Vector defect, double size)
    cdef Vector _shortest_step(self, Vector b)
