"""Lowering all players' costs at once, with the rivals inside each cost frozen, by IPOPT.

A fixed point of this is a variational equilibrium. Each round is a minimisation, so it leaves the saddles
and flat tails that draw Newton's method.
"""

from collections.abc import Iterator
from functools import cached_property

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.checks.ipopt import Limits, minimiser, run_minimiser
from gnep_toolkit.checks.yardsticks import DeclaredModel
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.compiled import CASADI_LOCK
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.solvers.problem import largest, reflect
from gnep_toolkit.solvers.workspace import Workspace

_MOST_WORK = 2e7  # players times operations, as each player's cost is copied from the whole model
_MOST_ROUNDS = 12
_NUDGE = 1e-3  # in typical sizes: a symmetric start would stay symmetric
_SETTLED = 1e-6  # a round that moves less than this is the last
_IPOPT = {"tol": 1e-8, "constr_viol_tol": 1e-8, "mu_init": 1e-5, "max_iter": 500}


class JointDescent:
    """The rounds for the game of a running solve."""

    def __init__(self, instance: Instance, work: Workspace, seed: int) -> None:
        assert isinstance(instance.formulation, SymbolicFormulation)
        self._instance, self._work = instance, work
        self._scalars = instance.formulation.scalars
        self._random = np.random.default_rng(seed)

    @cached_property
    def _solver(self) -> ca.Function:
        """The unknowns are the variables over their sizes. The rows are those that have multipliers."""
        instance, scalars = self._instance, self._scalars
        layout = instance.layout
        declaration = instance.layout.declaration
        kind = ca.MX if scalars.products else ca.SX
        u, frozen, sizes = (kind.sym(name, declaration.size) for name in ("u", "frozen", "sizes"))
        weight = kind.sym("weight")
        x = u * sizes
        rows, holders = layout.row[: layout.general], layout.player[: layout.general]
        cost = kind(0)
        g = kind.zeros(layout.general)
        for player in (COMMON, *range(len(declaration.sense))):
            point = x
            if player != COMMON:
                own = declaration.variables_of(player)
                point = ca.vertcat(frozen[: own.start, 0], x[own], frozen[own.stop :, 0])
            goals, left, right = scalars.split(scalars.program.symbolic(point, instance.parameters))
            if player != COMMON:
                cost += float(declaration.sense[player]) * goals[player]
            if len(held := np.flatnonzero(holders == player)):
                g[held.tolist()] = left[rows[held].tolist()] - right[rows[held].tolist()]
        rows_sizes = kind.sym("rows", layout.general)
        given = ca.vertcat(frozen, sizes, rows_sizes, weight)
        return minimiser(
            {"x": u, "p": given, "f": weight * cost, "g": g / rows_sizes}, _IPOPT, self._work.monitor
        )

    def __call__(self, x: Array) -> Iterator[Array]:
        """Yield the point after each round, with its multipliers."""
        instance = self._instance
        declaration = self._instance.layout.declaration
        if len(declaration.sense) * self._scalars.program.function.n_instructions() > _MOST_WORK:
            return
        layout, (lower, upper) = instance.layout, instance.variable_bounds
        model = DeclaredModel(declaration, self._scalars, instance.parameters)
        sizes = np.maximum(np.abs(x), 0.1 * self._work.scales.unknowns[: len(x)])
        x = reflect(x + _NUDGE * sizes * self._random.normal(size=len(x)), lower, upper)
        is_constant = self._scalars.is_constant[layout.row[: layout.general]]
        limits = Limits(
            np.where(layout.equality & ~is_constant, 0.0, -np.inf), np.where(is_constant, np.inf, 0.0)
        )
        for _ in range(_MOST_ROUNDS):
            yardsticks = model.yardsticks(x, sizes)
            rows = yardsticks.rows[layout.row[: layout.general]]
            weight = 1 / yardsticks.costs.sum()
            given = np.concatenate([x, sizes, rows, [weight]])
            with CASADI_LOCK:
                result = run_minimiser(
                    self._solver, x / sizes, given, Limits(lower / sizes, upper / sizes), limits
                )
            self._work.monitor.check_time()
            previous = x
            x = np.clip(result.x * sizes, lower, upper)
            if result.failure:
                return
            yield instance.settled(instance.point(x, result.multipliers / (weight * rows)))
            if largest((x - previous) / sizes) <= _SETTLED:
                return
