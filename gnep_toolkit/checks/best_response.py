"""Best responses by IPOPT, on the model as declared."""

from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.checks.ipopt import FAR, minimiser, run_minimiser
from gnep_toolkit.checks.yardsticks import DeclaredModel, Yardsticks
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.compiled import CASADI_LOCK
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.layout import carriers_of
from gnep_toolkit.solvers.monitor import Monitor

_ENDLESS_GAIN = 1e30  # in typical costs, as is the next
_LARGE_GAIN = 10  # far away, this much shows that the player is unbounded
_ROW_TOL = 1e-9  # of a row's typical size: what a move may break it by
_ROUNDING = 1e-13  # of a row's terms


class Response(NamedTuple):
    """The whole point after one player's move. The gain is 0 if that point breaks its constraints."""

    x: Array
    gain: float
    is_unbounded: bool
    multipliers: Array  # one for each declared row


class BestResponses:
    """Solves the players' own problems. In a VI or QVI the one player minimises F(x)'y near x."""

    def __init__(self, model: DeclaredModel, yardsticks: Yardsticks, monitor: Monitor | None = None) -> None:
        self._model = model
        self.yardsticks = yardsticks
        self._monitor = monitor
        self._declaration = model.declaration
        self._carried_rows = cache(self._find_carried_rows)
        self._solvers: dict[int, tuple[ca.Function, Array]] = {}

    @classmethod
    def of(cls, instance: Instance, x: Array, sizes: Array, monitor: Monitor) -> "BestResponses":
        """Set up for the game of a running solve."""
        assert isinstance(instance.formulation, SymbolicFormulation)
        model = DeclaredModel(instance.layout.declaration, instance.formulation.scalars, instance.parameters)
        return cls(model, model.yardsticks(x, sizes), monitor)

    def _find_carried_rows(self, player: int) -> Array:
        declaration = self._declaration
        rows = [np.zeros(0, dtype=np.intp)]
        for number, constraint in enumerate(declaration.constraints):
            carriers = carriers_of(declaration, number)
            own = np.arange(*declaration.first_row[number : number + 2])
            if player in carriers:
                is_shared = constraint.block is None
                rows.append(own if is_shared else own.reshape(len(carriers), -1)[player - carriers[0]])
        return np.concatenate(rows)

    def _build(self, player: int) -> tuple[ca.Function, Array]:
        """The unknown is the move from the given point, in typical sizes."""
        declaration = self._declaration
        scalars = self._model.scalars
        yardsticks = self.yardsticks
        assert scalars is not None
        kind = ca.MX if scalars.products else ca.SX
        own = declaration.variables_of(player)
        u = kind.sym("u", own.stop - own.start)
        given = kind.sym("x", declaration.size)
        damping = kind.sym("damping")
        move = u * ca.DM(yardsticks.sizes[own])
        moved = ca.vertcat(given[: own.start, 0], given[own] + move, given[own.stop :, 0])
        point = ca.vertcat(given, moved) if scalars.y.numel() else moved
        values = scalars.program.symbolic(point, self._model.parameters)
        first = scalars.goal.numel()
        rows = self._carried_rows(player)
        rows = rows[~scalars.is_constant[rows]]
        g = kind(0, 1)
        if len(rows):
            g = values[(first + rows).tolist()] - values[(first + len(declaration.equality) + rows).tolist()]
            movable = np.flatnonzero(ca.which_depends(g, u, 1, True))
            rows = rows[movable]
            g = g[movable.tolist()] / ca.DM(yardsticks.rows[rows]) if len(rows) else kind(0, 1)
        if declaration.is_game:
            cost = float(declaration.sense[player]) * values[player] + 0.5 * damping * ca.sumsqr(move)
        else:
            cost = ca.dot(ca.DM(yardsticks.goal_values), move)
        problem = {
            "x": u,
            "p": ca.vertcat(given, damping),
            "f": cost / float(yardsticks.costs[player]),
            "g": g,
        }
        return minimiser(problem, {}, self._monitor), rows

    def solve(self, player: int, x: Array, start: Array | None = None, damping: float = 0.0) -> Response:
        """Find a local best response to x, starting from the player's part of `start`."""
        declaration = self._declaration
        model = self._model
        yardsticks = self.yardsticks
        own = declaration.variables_of(player)
        sizes = yardsticks.sizes[own]
        reach = np.inf if declaration.is_game else 1.0
        lower = (model.lower[own] - x[own]) / sizes
        upper = (model.upper[own] - x[own]) / sizes
        with CASADI_LOCK:
            if player not in self._solvers:
                self._solvers[player] = self._build(player)
            solver, rows = self._solvers[player]
            result = run_minimiser(
                solver,
                x0=0.0 if start is None else (start[own] - x[own]) / sizes,
                p=np.append(x, damping),
                lbx=np.minimum(np.maximum(lower, -reach), upper),
                ubx=np.maximum(np.minimum(upper, reach), lower),
                lbg=np.where(declaration.equality[rows], 0.0, -np.inf),
                ubg=0.0,
            )
        if self._monitor is not None:
            self._monitor.check_time()
        u = result.x
        moved = x.copy()
        moved[own] = np.clip(x[own] + sizes * u, model.lower[own], model.upper[own])
        multipliers = np.zeros(len(declaration.equality))
        multipliers[rows] = result.multipliers * yardsticks.costs[player] / yardsticks.rows[rows]
        gain = self.gain(player, x, moved)
        relative = gain / yardsticks.costs[player]
        is_unbounded = bool(relative > _ENDLESS_GAIN or (relative > _LARGE_GAIN and np.abs(u).max() > FAR))
        return Response(moved, np.inf if is_unbounded else gain, is_unbounded, multipliers)

    def gain(self, player: int, x: Array, moved: Array) -> float:
        """Return what the player gains by a move, or 0 if the move breaks one of its constraints."""
        model = self._model
        rows = self._carried_rows(player)
        before, broken = model.evaluate(x)[:2]
        after, breaks, terms = model.evaluate(x, moved)
        allowed = np.maximum(broken, _ROW_TOL * self.yardsticks.rows + _ROUNDING * terms)
        if not (breaks[rows] <= allowed[rows]).all():
            return 0.0
        if self._declaration.is_game:
            gain = float(self._declaration.sense[player] * (before[player] - after[player]))
        else:
            gain = float(before @ (x - moved))
        return gain if gain > 0 else 0.0
