from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.equations cimport Equations
from gnep_toolkit.solvers.pairs cimport Pairs
from gnep_toolkit.solvers.point cimport Point
from gnep_toolkit.solvers.workspace cimport Scaled

cdef class SlackForm(Equations):
    cdef readonly Scaled scaled
    cdef readonly Pairs pairs
    cdef readonly Point point
    cdef Point _trial_point
    cdef Vector G, distances, slacks, _trial_value, _trial_distances, _trial_slacks
    cpdef Vector value(self, Vector x)
    cpdef accept(self)
    cdef Vector times(self, Vector d)
    cdef Vector gradient(self, Vector F)
    cdef Vector converted(self, SlackForm other)
