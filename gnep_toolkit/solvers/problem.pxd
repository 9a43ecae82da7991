from gnep_toolkit.algebra.intervals.boxes cimport Box
from gnep_toolkit.linalg.csc cimport Csc, CscReader
from gnep_toolkit.linalg.newton cimport NewtonSolver
from gnep_toolkit.linalg.vectors cimport *

cdef class Functions:
    cdef Vector value(self, Vector v)
    cpdef Csc jacobian(self, Vector v)
    cpdef Box enclosure(self, Box box)
    cdef bint is_defined(self, Vector v)
    cdef void settle(self, Vector v)

cdef class ArrayFunctions(Functions):
    cdef object _value, _jacobian
    cdef CscReader _reader
    cdef Vector value(self, Vector v)
    cpdef Csc jacobian(self, Vector v)

cdef class AffineFunctions(Functions):
    cdef Csc _matrix
    cdef Vector _offset
    cdef Vector value(self, Vector v)
    cpdef Csc jacobian(self, Vector v)

cdef class Problem:
    cdef public Functions functions
    cdef readonly NewtonSolver newton
    cdef readonly Index variables, aggregates, primal
    cdef readonly bint is_equation, is_linear, has_objectives, has_dependents
    cdef readonly object lower, upper, directions
    cdef Vector least, most
    cdef Index first_direction, last_direction
    cdef Vector scaled_natural(self, Vector v, Vector value, Vector units, Vector rows)
