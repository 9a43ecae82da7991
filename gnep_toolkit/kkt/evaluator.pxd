cimport cython
from gnep_toolkit.algebra.intervals.arithmetic cimport LARGEST
from gnep_toolkit.algebra.intervals.boxes cimport Box, Enclosure
from gnep_toolkit.linalg.csc cimport Csc, CscReader, Pattern
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.problem cimport Functions

@cython.final
cdef class Call:
    cdef object _run, _in_place
    cdef Vector _result
    cdef Vector result(self)
    cdef Vector unchanging_result(self)

@cython.final
cdef class Evaluator:
    cdef readonly object program, inputs
    cdef readonly Index size
    cdef readonly bint has_parameters
    cdef Vector _inputs, _parameters
    cdef Call _rows, _slopes
    cdef dict _guarded
    cdef CscReader _reader
    cdef Csc _constant_jacobian
    cdef bint _has_stages, _is_constant
    cdef Enclosure _enclosure
    cdef Pattern _pattern
    cpdef set_parameters(self, Vector parameters)
    cdef void _load(self, Vector unknowns)
    cdef Vector rows(self, Vector unknowns)
    cdef Vector probed_rows(self, Vector unknowns)
    cdef Vector guarded(self, program, Vector unknowns)
    cdef Csc derivative(self, Vector unknowns)
    cpdef Box enclosure(self, Box unknowns, double blur=*)

cdef class ProgramFunctions(Functions):
    cdef public Vector residues
    cdef Evaluator _system, _declared, _aggregates
    cdef object _conic
    cdef Index _variables, _goals
    cdef bint _is_game, _has_derivatives, _has_rules
    cdef Vector value(self, Vector v)
    cpdef Csc jacobian(self, Vector v)
    cpdef Box enclosure(self, Box box)
    cpdef Box completed(self, Box variables, Vector multipliers)
    cdef bint is_defined(self, Vector v)
    cdef void settle(self, Vector v)
    cdef bint _is_declared_finite(self, Vector v)
