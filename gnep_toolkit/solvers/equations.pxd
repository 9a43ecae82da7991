from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.monitor cimport Monitor

cdef class Equations:
    cdef readonly Vector lower, upper
    cdef readonly Monitor monitor
    cdef void set_box(self, Vector lower, Vector upper, Monitor monitor)
    cpdef Vector value(self, Vector x)
    cpdef accept(self)
    cdef Vector times(self, Vector d)
    cdef Vector gradient(self, Vector F)

cdef class FormEquations(Equations):
    cdef object _form, _trial, _current
    cdef Csc _jacobian
    cpdef Vector value(self, Vector x)
    cpdef accept(self)
    cdef Vector times(self, Vector d)
    cdef Vector gradient(self, Vector F)
    cdef Csc _derivative(self)
