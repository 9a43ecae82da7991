"""Showing that a player improves without limit whatever the others do, so that the game has no equilibrium.

A search suggests the ray, and the expression confirms it. That a price taker is unbounded at one price says
nothing about the game.
"""

import numpy as np

from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import box
from gnep_toolkit.kkt.assembly import SymbolicInstance
from gnep_toolkit.kkt.evaluator import Evaluator
from gnep_toolkit.kkt.layout import rows_carried_by
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.program import Program
from gnep_toolkit.verdict.messages import unbounded_player
from gnep_toolkit.verdict.verdict import Verdict

_FAR = 1e6  # multiples of the move, from which on the ray must gain
_INEXACT = 1e-9  # the relative error of a direction that IPOPT has found


def unbounded(instance: SymbolicInstance, player: int, x: Array, ray: Array) -> Verdict | None:
    """Test a ray from x. One that ends at a bound must end in a pole."""
    proof = _Ray(instance, player, x, ray)
    if not (proof.is_alone and proof.gains_alone()) and not proof.gains_against_all():
        return None
    name = instance.layout.declaration.player_names[player]
    return Verdict(Status.NOT_EQUILIBRIUM, unbounded_player(name, proof.is_alone), is_final=True)


class _Ray:
    """The player's cost and constraints, with their derivatives along the ray."""

    def __init__(self, instance: SymbolicInstance, player: int, x: Array, ray: Array) -> None:
        self._instance, self._x, self._ray = instance, x, ray
        declaration, expressions = instance.layout.declaration, instance.formulation.expressions
        algebra, rows = expressions.algebra, rows_carried_by(declaration, player)
        self._is_equation = declaration.equality[rows]
        with using_casadi():
            cost = algebra.take(expressions.goal, np.array([player])) * float(declaration.sense[player])
            values = algebra.stack(cost, algebra.take(expressions.g, rows))
            direction = algebra.symbol("direction", len(x))
            slopes = algebra.directional(values, expressions.x, direction)
            curvature = algebra.directional(algebra.take(slopes, np.array([0])), expressions.x, direction)
            self._values, self._slopes, self._curvature = (
                Evaluator(
                    Program(algebra, part, expressions.x, algebra.stack(expressions.p, direction)),
                    np.append(instance.parameters, ray),
                )
                for part in (values, slopes, curvature)
            )
        lower, upper = instance.variable_bounds
        self._end = np.where(ray > 0, upper, np.where(ray < 0, lower, x))
        self._far = np.where(np.isinf(self._end), x + _FAR * ray, x)
        # The others are of no account if it changes nothing to give them no value.
        unknown = np.full(len(x), np.nan)
        unknown[declaration.moved_by(player)] = self._far[declaration.moved_by(player)]
        nowhere = box(unknown, unknown)
        self.is_alone = not np.isnan(
            np.append(self._slopes.enclosure(nowhere).lower, self._values.enclosure(nowhere).lower[1:])
        ).any()

    def _keeps_the_rows(self, lower: Array, upper: Array) -> bool:
        exact, blurred = (self._slopes.enclosure(box(lower, upper), blur) for blur in (0.0, _INEXACT))
        leeway = np.nan_to_num(np.fmin(blurred.upper - exact.upper, exact.lower - blurred.lower), posinf=0.0)[
            1:
        ]
        return bool(((exact.upper[1:] <= leeway) & ((exact.lower[1:] >= -leeway) | ~self._is_equation)).all())

    def _falls_for_ever(self, lower: Array, upper: Array) -> bool:
        """The slope or the curvature of the cost stays below a negative number."""
        is_endless = np.isinf(self._end[self._ray != 0]).all()
        return bool(is_endless) and any(
            part.enclosure(box(lower, upper)).upper[0] < -np.finfo(float).tiny * 1e10
            for part in (self._slopes, self._curvature)
        )

    def gains_alone(self) -> bool:
        """Test the ray itself. At its end, arithmetic with infinity gives the limit or else NaN."""
        lower, upper = np.minimum(self._far, self._end), np.maximum(self._far, self._end)
        return self._keeps_the_rows(lower, upper) and (
            self._falls_for_ever(lower, upper) or self._values.probe(self._end)[0] == -np.inf
        )

    def gains_against_all(self) -> bool:
        """Test its direction from every point within the bounds."""
        lower, upper = self._instance.variable_bounds
        ahead = np.where(self._ray > 0, self._far, lower), np.where(self._ray < 0, self._far, upper)
        return self._keeps_the_rows(lower, upper) and self._falls_for_ever(*ahead)
