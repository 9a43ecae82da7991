from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.point cimport Point
from gnep_toolkit.solvers.problem cimport Problem
from gnep_toolkit.solvers.scaling cimport Scales

cdef double _CANCELLED

cpdef bint has_cancelling_multipliers(Problem problem, Point point, Scales scales, Indices owners)
