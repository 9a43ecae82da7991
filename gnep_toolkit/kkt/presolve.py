"""Constant terms that are only the rounding of data, as in p - 0.3 with p = 0.1 + 0.2.

Such a residue would make a feasible model infeasible, or a player with no profit unbounded.
"""

import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import Box, box
from gnep_toolkit.kkt.evaluator import Evaluator
from gnep_toolkit.solvers.tolerances import ROUNDING

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import Index, Vector, filled, isfinite

# A constraint without variables may be off by this, of its data and in its own unit. It is the default
# tolerance, as such data often come from an earlier solve.
_INHERITED = 1e-8


class Presolve:
    """Finds the residues of a program's rows, at the present parameters of its evaluator.

    Row i of the program is the constraint row `sources[i]`, or none for -1. `declared` evaluates `goals`
    other values, and then the left and the right sides of those.
    """

    def __init__(self, rows: Evaluator, declared: Evaluator, goals: Index, sources: Array) -> None:
        self._rows, self._declared = rows, declared
        self._goals = goals
        self._sources = np.array(sources, dtype=np.int32)

    def residues(self) -> Vector:
        """Return the constant term of each affine row in which it is a residue, and 0 for the others.

        The result is empty if there are none.
        """
        rows = self._rows
        origin: Vector = filled(max(rows.size, self._declared.size), 0.0)
        constants: Vector = rows.probed_rows(origin)
        sides: Vector = self._declared.probed_rows(origin)[self._goals :]
        count = len(sides) // 2
        rounding: Vector = filled(len(constants), 0.0)
        if rows.has_parameters:
            values: Box = rows.enclosure(box(origin, origin), ROUNDING)
            for i in range(len(constants)):
                rounding[i] = (values.high[i] - values.low[i]) / 2
        is_any_small: bool = False
        for i in range(len(constants)):
            source = self._sources[i]
            if source >= 0:
                rounding[i] += ROUNDING * (abs(sides[source]) + abs(sides[count + source]))
            rounding[i] = rounding[i] if isfinite(rounding[i]) else 0.0
            is_any_small |= 0 < abs(constants[i]) < self._most(i, rounding[i], True)
        if not is_any_small:
            return filled(0, 0.0)
        slopes: Vector = rows.derivative(origin).terms(filled(rows.size, 1.0))
        is_affine = rows.program.is_affine
        for i in range(len(constants)):
            if not (abs(constants[i]) < self._most(i, rounding[i], slopes[i] == 0) and is_affine[i]):
                constants[i] = 0.0
        return constants

    def _most(self, row: Index, rounding: float, is_constant: bool) -> float:
        if is_constant and self._sources[row] >= 0:
            return max(rounding, _INHERITED * min(rounding / ROUNDING, 1.0))
        return rounding
