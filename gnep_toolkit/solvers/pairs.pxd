cimport cython
from gnep_toolkit.linalg.vectors cimport *

@cython.final
cdef class Pairs:
    cdef readonly Index size, count
    cdef Indices index
    cdef Vector sign, fixed, _bound
    cdef bint are_one_sided
    cdef Pairs set_up(self, Vector lower, Vector upper, bint is_equation)
    cdef void _list(self, Vector bounds, double sign, Index k)
    cdef Vector distances(self, Vector u)
    cpdef Vector moves(self, Vector du)
    cdef Vector forces(self, Vector values)
    cdef Vector balance(self, Vector G, Vector slacks)
    cdef Vector face(self, Vector u, Vector ratios, Vector earlier)
    cdef Vector products(self, Vector s, Vector y)
    cdef Vector centre(self, double product)
    cdef Vector diagonal(self, Vector s, Vector y)
    cdef Vector quotients(self, Vector products, Vector s)
    cdef Vector slack_step(self, Vector s, Vector y, Vector ds, Vector products)
    cdef double reach(self, Vector values, Vector step)
    cdef Vector recentred(self, Vector products, Vector reached, double least, double most)
    cdef bint are_interior(self, Vector values)
