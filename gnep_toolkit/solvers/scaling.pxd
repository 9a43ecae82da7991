cimport cython
from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.point cimport Point
from gnep_toolkit.solvers.problem cimport Problem

cdef Index _PASSES, _SIZING_ROUNDS
cdef double _BALANCED, _DUST, _LOST_INTERCEPT, _LEAST_SIZE, _LEAST_ROW, _BESIDE_FLAT

@cython.final
cdef class Scales:
    cdef Vector of_unknowns, of_rows
    cdef Scales set_up(self, Vector of_unknowns, Vector of_rows)
    cdef Scales times(self, double level)

cpdef double typical(Vector values)
cpdef Vector guess_sizes(Vector x, Vector lower, Vector upper)
cpdef Vector push_inside(Vector x, Vector lower, Vector upper, Vector distances)
cpdef Vector outweighing_moves(Csc jacobian, Vector terms)
cpdef Scales equilibrated(Csc jacobian, bint is_exact)
cpdef Scales linear_scales(Point point)
cpdef Scales grown(Scales scales, Point point)
cdef Scales estimate_scales(Problem problem, Vector x, Point near, Scales balanced, Vector reach)
