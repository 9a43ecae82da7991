"""Best responses by IPOPT, on the model as declared."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.program import Program
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.responses.cones import OwnCones
from gnep_toolkit.responses.ipopt import SLACK, Call, Limits, minimiser, run_minimiser
from gnep_toolkit.responses.moves import LARGEST_GAIN, Moves, Response
from gnep_toolkit.responses.player_problem import PlayerProblem
from gnep_toolkit.responses.yardsticks import yardsticks_of
from gnep_toolkit.solvers.monitor import Monitor

_SOLVE_TOL = 1e-7  # in a running solve, whose prices are right to about 1e-8
_FAR = 1e3  # sizes: a response this long may be the beginning of a ray
_NUDGE = 1e-3  # sizes: a start is moved so far off a point where a slope is undefined
_STEPS = np.geomspace(1e-7, 1e-1, 7)  # sizes, of the direct search at a kink
_MOST_AXES = 50  # variables that it moves one by one


class ExtraConstraint(NamedTuple):
    """Limits on one row of a program of the model's inputs, which a response must keep as well."""

    program: Program
    row: int
    lower: float
    upper: float
    size: float


class _IpoptSettings(NamedTuple):
    slack: float  # by which the rows are widened, in their sizes
    reach: float  # in sizes
    nudge: float
    unit: float = 1.0  # of the cost, as a share of its size
    pull: float = 0.0  # towards the start


# The second is tried if the first fails. IPOPT needs independent equations, an interior, finite slopes at
# its start and a bounded set of optima.
_SEARCHES = (_IpoptSettings(0.0, np.inf, 0.0), _IpoptSettings(SLACK, 3.0, _NUDGE))


# On a fine mesh, all that a smooth move can gain is below IPOPT's tolerance in the usual unit.
_CLOSER = _IpoptSettings(0.0, 3.0, 0.0, unit=1e-6)
_NEAREST = _IpoptSettings(SLACK, 3.0, 0.0, unit=1e6, pull=1.0)


class _Solver(NamedTuple):
    solver: ca.Function
    rows: Array  # the declared rows that the player can move
    problem: PlayerProblem


class BestResponses:
    """Solves the players' own problems. In a VI or QVI the one player minimises F(x)'y near x."""

    def __init__(self, moves: Moves, monitor: Monitor | None = None) -> None:
        self.moves = moves
        self._monitor = monitor
        self._declaration = moves.declaration
        self._problems: dict[tuple[int, int | None], _Solver] = {}

    @classmethod
    def of(cls, instance: Instance, x: Array, sizes: Array, monitor: Monitor) -> "BestResponses":
        """Set up for the game of a running solve."""
        assert isinstance(instance.formulation, SymbolicFormulation)
        model = DeclaredModel(
            instance.layout.declaration, instance.formulation.expressions, instance.parameters
        )
        return cls(Moves(model, yardsticks_of(model, x, sizes), _SOLVE_TOL), monitor)

    def check_time(self) -> None:
        """Stop if the time is up."""
        if self._monitor is not None:
            self._monitor.check_time()

    def _build(self, player: int, x: Array, extra: ExtraConstraint | None) -> _Solver:
        """The unknown is the move from the given point, in typical sizes."""
        declaration = self._declaration
        model, yardsticks = self.moves.model, self.moves.yardsticks
        expressions = model.expressions
        assert expressions is not None
        algebra = expressions.algebra
        own = declaration.moved_by(player)
        places = own + expressions.y.numel()
        rows = self.moves.carried_rows(player)
        rows = rows[~expressions.is_constant[rows]]
        cones = OwnCones.of(model, rows, places, yardsticks.sizes[own], x)
        rows = rows if cones is None else np.setdiff1d(rows, cones.rows)
        more = None if extra is None else algebra.take(extra.program.rows, np.array([extra.row]))
        problem = PlayerProblem(model, player, places, rows, more, cones)
        u, here, first = (problem.kind.sym(name, len(places)) for name in ("u", "here", "first"))
        damping, unit, pull = map(problem.kind.sym, ("damping", "unit", "pull"))
        move = u * ca.DM(yardsticks.sizes[own])
        stated = problem.stated(here + move)
        movable = np.flatnonzero(problem.is_moved[: len(rows)])
        g = (
            ca.vec(stated.rows.nz[movable.tolist()]) / ca.DM(yardsticks.rows[rows[movable]])
            if len(movable)
            else problem.kind(0, 1)
        )
        if extra is not None:
            g = ca.vertcat(g, stated.rows[len(rows)] / extra.size)
        if declaration.is_game:
            cost = stated.cost + 0.5 * damping * ca.sumsqr(move)
        else:
            cost = ca.dot(ca.DM(yardsticks.goal_values), move)
        program = {
            "x": ca.vertcat(u, stated.unknowns),
            "p": ca.vertcat(here, first, damping, unit, pull, stated.parameters),
            "f": cost / unit + 0.5 * pull * ca.sumsqr(u - first),
            "g": ca.densify(ca.vertcat(g, stated.links)),
        }
        return _Solver(minimiser(program, {}, self._monitor), rows[movable], problem)

    def solve(
        self,
        player: int,
        x: Array,
        start: Array | None = None,
        damping: float = 0.0,
        extra: ExtraConstraint | None = None,
    ) -> Response:
        """Find a local best response to x, starting from the player's part of `start`."""
        tries: list[Response] = []
        for search in _SEARCHES:
            response = self._search(player, x, x if start is None else start, damping, extra, search)
            if not response.failure or response.is_unbounded:
                tries = [earlier._replace(failure="") for earlier in tries if earlier.gain > response.gain]
                return tries[0] if tries else response
            tries.append(response)
        return max(reversed(tries), key=lambda response: response.gain)

    def nearest(self, player: int, x: Array, start: Array) -> Response:
        """Move to the feasible point nearest to `start`. Under degenerate rows, saddles attract IPOPT."""
        response = self._search(player, x, start, 0.0, None, _NEAREST)
        return response._replace(multipliers=0 * response.multipliers)

    def solve_closely(self, player: int, x: Array, start: Array) -> Response:
        """Search again in a finer unit of cost, which IPOPT may be unable to finish."""
        return self._search(player, x, start, 0.0, None, _CLOSER)._replace(failure="")

    def _search(
        self,
        player: int,
        x: Array,
        start: Array,
        damping: float,
        extra: ExtraConstraint | None,
        search: _IpoptSettings,
    ) -> Response:
        declaration = self._declaration
        moves = self.moves
        model, yardsticks = moves.model, moves.yardsticks
        own = declaration.moved_by(player)
        sizes = yardsticks.sizes[own]
        unit = yardsticks.costs[player] * search.unit
        first = (start[own] - x[own]) / sizes + search.nudge * patterns(len(sizes))[0]
        centre, reach = (first, search.reach) if declaration.is_game else (0.0, 1.0)
        lower = (model.lower[own] - x[own]) / sizes
        upper = (model.upper[own] - x[own]) / sizes
        self.check_time()
        with using_casadi():
            key = player, None if extra is None else extra.row
            if key not in self._problems:
                self._problems[key] = self._build(player, x, extra)
            solver, rows, problem = self._problems[key]
            least = np.where(declaration.equality[rows], -search.slack, -np.inf)
            most = np.full(len(rows), search.slack)
            if extra is not None:
                least = np.append(least, extra.lower / extra.size)
                most = np.append(most, extra.upper / extra.size)
            box = Limits(np.clip(centre - reach, lower, upper), np.clip(centre + reach, lower, upper))
            point = x if declaration.trial is None else np.tile(x, 2)
            call = Call(
                first, np.concatenate([x[own], first, [damping, unit, search.pull]]), box, Limits(least, most)
            )
            result = run_minimiser(
                solver, *call.joined(problem.further(point, x[own] + sizes * first, sizes))
            )
        self.check_time()
        moved = x.copy()
        moved[own] += sizes * result.x[: len(sizes)]
        moved = moves.inside(moved)
        multipliers = np.zeros(len(declaration.equality))
        multipliers[rows] = result.multipliers[: len(rows)] * unit / yardsticks.rows[rows]
        if (cones := problem.cones) is not None:
            with using_casadi():
                multipliers[cones.rows] = unit * cones.multipliers(result.multipliers, point, moved[own])
        gain = moves.gain(player, x, moved)
        is_far = moves.length(moved - x) > _FAR
        if (
            gain
            and declaration.is_game
            and (is_far or result.failure)
            and (ray := moves.endless_ray(player, x, moved)) is not None
        ):
            return Response(moved, np.inf, multipliers, ray=ray)
        failure = "the search ran off" if is_far and not gain else result.failure
        return Response(moved, min(gain, LARGEST_GAIN), multipliers, failure)

    def probe(self, player: int, x: Array) -> Response | None:
        """Search without derivatives, for a kink at which IPOPT fails. None if an equation is in the way."""
        declaration = self._declaration
        if declaration.equality[self.moves.carried_rows(player)].any():
            return None
        own = declaration.moved_by(player)
        count = len(own)
        directions = np.vstack([patterns(count), np.ones(count), np.eye(min(count, _MOST_AXES), count)])
        moves = np.zeros((len(directions), len(x)))
        moves[:, own] = directions * self.moves.yardsticks.sizes[own]
        return self.moves.best_of(
            player, x, (x + step * move for move in moves for step in (*_STEPS, *-_STEPS))
        )
