"""One player's own program, as CasADi expressions for a back end.

Its long sums become further unknowns, or a firm with n plants would have a Hessian of n² entries. Its cones
get directions, which make them smooth at their tips.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array, Column, Expression
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.kkt.parts import Part
from gnep_toolkit.linalg.probes import finite_magnitudes, patterns
from gnep_toolkit.responses.cones import OwnCones
from gnep_toolkit.responses.ipopt import Call, Limits


class Statement(NamedTuple):
    """A program's objective and rows, with the further unknowns, parameters and rows that those need."""

    cost: Expression
    rows: Expression
    unknowns: Expression
    parameters: Expression
    links: Expression


class PlayerProblem:
    """Minimise a player's cost over the program's unknowns at `places`, under some declared rows.

    The player COMMON has no cost, and nor has the one of a VI. `more` are rows after the declared ones.
    """

    def __init__(
        self,
        model: DeclaredModel,
        player: int,
        places: Array,
        rows: Array,
        more: Column | None = None,
        cones: OwnCones | None = None,
    ) -> None:
        expressions, declaration = model.expressions, model.declaration
        assert expressions is not None
        algebra = expressions.algebra
        cost = algebra.constant(np.zeros(1))
        if declaration.is_game and player != COMMON:
            cost = algebra.take(expressions.goal, np.array([player])) * float(declaration.sense[player])
        column = algebra.stack(
            cost, algebra.take(expressions.g, rows), algebra.stack() if more is None else more
        )
        self._part = Part(expressions.program, column, places, model.parameters, lifts=True)
        self.places, self.cones = places, cones
        self.is_moved = self._part.is_moved[1 : self._part.size]  # of the rows
        self.kind = ca.MX if cones is not None and cones.part.kind is ca.MX else self._part.kind

    def stated(self, own: Expression) -> Statement:
        """Apply the program to expressions of the player's variables. The totals are in their own sizes."""
        part, kind = self._part, type(own)
        given = kind.sym("given", part.given_size)
        totals = kind.sym("totals", part.totals)
        sizes = kind.sym("sizes", part.totals)
        values = part.function(ca.vertcat(own, totals * sizes), given)
        cost, rows, definitions = ca.vertsplit(values, [0, 1, part.size, part.size + part.totals])
        more = [totals, ca.vertcat(given, sizes), totals - definitions / sizes]
        if self.cones is not None:
            more = [ca.vertcat(*pair) for pair in zip(more, self.cones.additions(own))]
        return Statement(cost, rows, *more)

    def further(self, point: Array, own: Array, sizes: Array) -> Call:
        """Return the start, values and limits of what `stated` has added, if the variables start at `own`."""
        given = self._part.given(point)
        totals = self._totals(own, given)
        changes = [
            finite_magnitudes(self._totals(own + move, given) - totals)
            for move in sizes * np.abs(patterns(len(own))[:1])
        ]
        scales = np.where(changes[0] > 0, changes[0], np.maximum(np.abs(totals), 1.0))
        free, zeros = np.full(len(totals), np.inf), np.zeros(len(totals))
        call = Call(totals / scales, np.append(given, scales), Limits(-free, free), Limits(zeros, zeros))
        return call if self.cones is None else call.joined(self.cones.further(point, own))

    def _totals(self, own: Array, given: Array) -> Array:
        """Each total uses only earlier ones, so each pass makes one more level right."""
        part = self._part
        totals = np.zeros(part.totals)
        for _ in range(part.totals):
            earlier = totals
            totals = np.nan_to_num(part.function(np.append(own, totals), given).full().ravel()[part.size :])
            if (totals == earlier).all():
                break
        return totals
