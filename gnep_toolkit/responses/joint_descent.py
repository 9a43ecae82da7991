"""Lowering all players' costs at once, with the rivals inside each cost frozen, by IPOPT.

A fixed point of this is a variational equilibrium. Each round is a minimisation, so it leaves the saddles
and flat tails that draw Newton's method.
"""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.responses.ipopt import Call, Limits, minimiser, run_minimiser
from gnep_toolkit.responses.player_problem import PlayerProblem
from gnep_toolkit.responses.yardsticks import yardsticks_of
from gnep_toolkit.solvers.problem import largest, reflect
from gnep_toolkit.solvers.workspace import Workspace

_MOST_WORK = 2e7  # players times operations, as each player's cost is copied from the whole model
_MOST_ROUNDS = 12
_NUDGE = 1e-3  # in typical sizes: a symmetric start would stay symmetric
_REACH = 100.0  # in sizes: the box of a round, once IPOPT has run off without one
_SETTLED = 1e-6  # a round that moves less than this is the last
_IPOPT = {"tol": 1e-8, "constr_viol_tol": 1e-8, "mu_init": 1e-5, "max_iter": 500}


class JointDescent:
    """The rounds for the game of a running solve."""

    def __init__(self, instance: Instance, work: Workspace, seed: int) -> None:
        assert isinstance(instance.formulation, SymbolicFormulation)
        self._instance, self._work = instance, work
        self._expressions = instance.formulation.expressions
        self._seed = seed

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    @cached_property
    def _model(self) -> DeclaredModel:
        return DeclaredModel(self._instance.layout.declaration, self._expressions, self._instance.parameters)

    @cached_property
    def _problems(self) -> list[tuple[Array, PlayerProblem]]:
        """For the shared rows and then each player: the multipliers held, and the program."""
        layout = self._instance.layout
        declaration = layout.declaration
        problems = []
        for player in (COMMON, *declaration.choosers.tolist()):
            held = np.flatnonzero(layout.player[: layout.stated] == player)
            places = np.arange(declaration.size) if player == COMMON else declaration.moved_by(player)
            problems.append((held, PlayerProblem(self._model, player, places, layout.row[held])))
        return problems

    @cached_property
    def _solver(self) -> ca.Function:
        """The unknowns are the variables over their sizes. The rows are those that have multipliers."""
        layout = self._instance.layout
        kind = ca.MX if any(problem.kind is ca.MX for _, problem in self._problems) else ca.SX
        u, sizes = (kind.sym(name, layout.declaration.size) for name in ("u", "sizes"))
        weight, row_sizes, g = kind.sym("weight"), kind.sym("rows", layout.stated), kind.zeros(layout.stated)
        x = u * sizes
        statements = [problem.stated(ca.vec(x.nz[problem.places.tolist()])) for _, problem in self._problems]
        for (held, _), stated in zip(self._problems, statements):
            if len(held):
                g[held.tolist()] = stated.rows
        costs, _, unknowns, parameters, links = zip(*statements)
        program = {
            "x": ca.vertcat(u, *unknowns),
            "p": ca.vertcat(sizes, row_sizes, weight, *parameters),
            "f": weight * sum(costs),
            "g": ca.vertcat(g / row_sizes, *links),
        }
        return minimiser(program, _IPOPT, self._work.monitor)

    def __call__(self, x: Array) -> Iterator[Array]:
        """Yield the point after each round, with its multipliers."""
        instance = self._instance
        declaration = self._instance.layout.declaration
        # No one cost can stand for several that pull at the same state.
        if (
            declaration.driven
            or len(declaration.sense) * self._expressions.program.kernel.operations > _MOST_WORK
        ):
            return
        layout = instance.layout
        is_chosen = declaration.is_chooser[declaration.owner]  # prices stay as they are
        lower, upper = (np.where(is_chosen, bound, x) for bound in instance.variable_bounds)
        sizes = np.maximum(np.abs(x), 0.1 * self._work.scales.unknowns[: len(x)])
        x = reflect(x + _NUDGE * sizes * self._random.normal(size=len(x)), lower, upper)
        is_constant = self._expressions.is_constant[layout.row[: layout.stated]]
        limits = Limits(
            np.where(layout.equality[: layout.stated] & ~is_constant, 0.0, -np.inf),
            np.where(is_constant, np.inf, 0.0),
        )
        reach = np.inf
        for _ in range(_MOST_ROUNDS):
            yardsticks = yardsticks_of(self._model, x, sizes)
            rows = yardsticks.rows[layout.row[: layout.stated]]
            weight = 1 / yardsticks.costs.sum()
            with using_casadi():
                call = Call(
                    x / sizes,
                    np.concatenate([sizes, rows, [weight]]),
                    Limits(
                        np.maximum(lower / sizes, x / sizes - reach),
                        np.minimum(upper / sizes, x / sizes + reach),
                    ),
                    limits,
                )
                for _, problem in self._problems:
                    call = call.joined(problem.further(x, x[problem.places], sizes[problem.places]))
                result = run_minimiser(self._solver, *call)
            self._work.monitor.check_time()
            if result.failure == "Diverging_Iterates" and reach == np.inf:
                reach = _REACH
                continue
            previous = x
            x = np.clip(result.x[: len(x)] * sizes, lower, upper)
            if result.failure:
                return
            yield instance.settled(
                instance.point(
                    x, np.pad(result.multipliers[: len(rows)] / (weight * rows), (0, layout.helpers))
                )
            )
            if largest((x - previous) / sizes) <= _SETTLED:
                return
