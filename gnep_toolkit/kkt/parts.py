"""The part of a model that one player can move, as a small CasADi function for IPOPT."""

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array, Column
from gnep_toolkit.kkt.evaluator import Evaluator
from gnep_toolkit.kkt.program import Program


class Part:
    """`function(own, given(point))` is `rows`, with `own` in place of the model's unknowns at `places`.

    If it `lifts`, so many `totals` follow `own`, and their definitions follow the rows.
    """

    def __init__(
        self, model: Program, rows: Column, places: Array, parameters: Array, lifts: bool = False
    ) -> None:
        algebra = model.algebra
        # As numbers, parameters of 0 take their terms with them, which may have no derivative.
        rows = algebra.substitute(rows, model.parameters, algebra.constant(parameters))
        self.function, given, self.kind, self.totals = algebra.restricted(rows, model.unknowns, places, lifts)
        self.size = rows.numel()
        self.given_size = given.numel()
        self.given = Evaluator(Program(algebra, given, model.unknowns, algebra.stack()), np.zeros(0)).value
        own, others = (self.kind.sym("input", self.function.nnz_in(k)) for k in range(2))
        self.is_moved = np.array(ca.which_depends(self.function(own, others), own, 1, True), dtype=bool)
