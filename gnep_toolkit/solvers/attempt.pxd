cimport cython
from gnep_toolkit.linalg.vectors cimport *
from gnep_toolkit.solvers.finish cimport Finish
from gnep_toolkit.solvers.interior cimport InteriorFirst, InteriorStep
from gnep_toolkit.solvers.point cimport Point
from gnep_toolkit.solvers.scaling cimport grown
from gnep_toolkit.solvers.slack_form cimport SlackForm
from gnep_toolkit.solvers.starts cimport InitialIterate
from gnep_toolkit.solvers.trust_region cimport TrustRegion
from gnep_toolkit.solvers.workspace cimport Scaled

cdef double _HANDOVER, _AGAIN, _DECIDED, _UNDECIDED, _OVERDUE, _GAIN, _SHORT, _LITTLE, _EXHAUSTED, _OUTGROWN
cdef Index _LAST_LEEWAY, _PATIENCE, _LINEAR_PATIENCE, _JAMS, _FIRST_WARM_JAMS, _MOST_SCALINGS

@cython.final
cdef class Run:
    cdef SlackForm form
    cdef TrustRegion loop
    cdef InteriorFirst _steps
    cdef Vector _first, _ratios, _earlier_ratios
    cdef bint was_interior, _is_linear, _has_moved
    cdef double left, _length, _norm, _earlier_norm, _least_norm
    cdef Index _idle
    cdef double _first_radius(self, settings)
    cdef bint advance(self)
    cdef void record(self, str phase)
    cdef void _note_progress(self)
    cdef Finish finish(self)
    cdef Finish finish_on_predicted_face(self)
    cdef bint has_ended(self)
    cdef bint has_outgrown_its_scales(self)
    cdef InitialIterate rescaled(self)
    cdef bint has_jammed(self)
    cdef void pass_jam(self)

@cython.final
cdef class Attempt:
    cdef object _settings
    cdef InitialIterate _start
    cdef Run _run
    cdef str _phase
    cdef double _threshold
    cdef Index _scalings, _jams
    cdef Point _go_on(self, bint is_patient)
    cdef Run _begin(self)
    cdef bint _is_finish_due(self, Run run)
