cimport cython
from gnep_toolkit.linalg.csc cimport Csc
from gnep_toolkit.linalg.newton cimport NewtonSolver, NewtonSystem
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.guess cimport Guess
from gnep_toolkit.solvers.pairs cimport Pairs
from gnep_toolkit.solvers.point cimport Point
from gnep_toolkit.solvers.scaling cimport Scales, grown, linear_scales, push_inside
from gnep_toolkit.solvers.slack_form cimport SlackForm
from gnep_toolkit.solvers.workspace cimport Scaled, Workspace

cdef Index _MOST_WEIGHTS
cdef double _EQUATION_PUSH, _DISTANT, _START_ERROR, _LEAST_PRODUCT, _BOX_MARGIN, _LOPSIDED, _EVENED, _WARM_PRODUCT

@cython.final
cdef class InitialIterate:
    cdef readonly SlackForm form
    cdef readonly Vector x
    cdef readonly bint is_warm
    cdef readonly double surprise
    cdef InitialIterate set_up(self, SlackForm form, Vector x, bint is_warm=*, double surprise=*)
