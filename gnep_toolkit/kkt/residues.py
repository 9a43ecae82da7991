"""Constant terms that are only the rounding of data, as in p - 0.3 with p = 0.1 + 0.2.

Such a residue would make a feasible model infeasible, or a player with no profit unbounded.
"""

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.program import Evaluator
from gnep_toolkit.linalg.matrices import magnitudes
from gnep_toolkit.solvers.accuracy import ROUNDING

# A row without variables may be off by the default tolerance, as its data often come from an earlier solve.
_INHERITED = 1e-8


def residues(rows: Evaluator, sides: Array) -> Array:
    """Return the constant term of each affine row in which it is a residue, and 0 for the others.

    `sides` are the magnitudes of both sides of each row where all unknowns are 0.
    """
    origin = np.zeros(rows.size)
    constants = rows.probe(origin)
    data = sides + rows.parameter_terms(origin)
    is_small = (constants != 0) & (np.abs(constants) < _INHERITED * data)
    if not is_small.any():
        return np.zeros(len(constants))
    has_slope = magnitudes(rows.jacobian(origin)) @ np.ones(rows.size) != 0
    is_small &= ~has_slope | (np.abs(constants) < ROUNDING * data)
    return np.where(is_small & rows.program.derivative.is_affine, constants, 0.0)
