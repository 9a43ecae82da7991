"""Judging a point by best responses or by the gap function."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.arguments import count, positive
from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array
from gnep_toolkit.checks.best_response import BestResponses
from gnep_toolkit.checks.yardsticks import DeclaredModel, Yardsticks
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.linalg.differences import Differences
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.functions import constraint_slopes

Players = str | Iterable[str] | None  # whose best responses to compute; "all" is everyone

_EVERYONE_UP_TO = 300  # players
_SPREADS = (1.0, 10.0, 0.1)


@dataclass(frozen=True, repr=False)
class Verification(Report):
    """The verdict on a point. It is true if `ok` is.

    Attributes
    ----------
    ok : bool
        Whether the point is feasible and nobody gains, both to the relative tolerance.
    gains : dict from player to float
        What each player who was checked gains by a best response, in the objective's units; infinite for
        an unbounded player. Empty for models without players.
    gap : float
        The sum of the gains. For a VI, QVI or MCP, the largest F(x)'(x - y) over the feasible y within one
        typical size of x. For equations, the largest entry of F.
    violation : float
        The largest violation of a constraint or bound, in its own units.
    message : str
    """

    ok: bool
    gains: dict[str, float]
    gap: float
    violation: float
    message: str

    def __bool__(self) -> bool:
        return self.ok

    def _parts(self) -> list[str | Table]:
        ranked = (
            sorted(self.gains.items(), key=lambda item: -item[1])
            if len(self.gains) > 20
            else self.gains.items()
        )
        rows = [list(item) for item in ranked]
        summary = f"Violation {self.violation:.1e}, gap {self.gap:.1e}."
        return [self.message, summary, Table(["player", "gain"], rows[:20], len(rows))]


def verify(
    compiled: Compiled,
    x: Array,
    parameters: Array,
    *,
    tol: float = 1e-6,
    starts: int = 3,
    seed: int = 0,
    players: Players = None,
    sizes: Array | None = None,
) -> Verification:
    """Check a point. `sizes` are the typical sizes of the variables, if a solve has estimated them."""
    declaration = compiled.declaration
    tol = positive("tol", tol)
    starts = count("starts", starts)
    random = np.random.default_rng(count("seed", seed))
    model = DeclaredModel(declaration, None if declaration.callbacks else compiled.scalars, parameters)
    with np.errstate(all="ignore"):
        outside = np.maximum(np.maximum(model.lower - x, x - model.upper), 0.0)
        inside = np.clip(x, model.lower, model.upper)
        goals, broken, _ = model.evaluate(inside)
        yardsticks = model.yardsticks(inside, sizes)
        undefined = ~np.isfinite(goals) if declaration.is_game else np.isnan(goals)
        if undefined.any() or np.isnan(broken).any():
            return Verification(
                False, {}, np.nan, np.nan, "Not an equilibrium: the model is undefined there."
            )
        violation = float(np.concatenate([outside, broken]).max())
        faults = [f"'{declaration.row_name(k)}'" for k in np.flatnonzero(broken > tol * yardsticks.rows)[:50]]
        crossed = np.flatnonzero(outside > tol * yardsticks.sizes)[:50]
        faults += [f"a bound of {declaration.symbols.names[k]}" for k in crossed]
        complaint = f"it violates {listing(faults)}" if faults else ""
        gains: dict[str, float] = {}
        if declaration.is_game:
            chosen = _choose(declaration, players, random)
            found = np.array([_best_gain(model, yardsticks, k, inside, starts, random) for k in chosen])
            gains = dict(zip((declaration.player_names[k] for k in chosen), found.tolist()))
            gainers = [
                repr(name)
                for name, gains_much in zip(gains, found > tol * yardsticks.costs[chosen])
                if gains_much
            ]
            gap = float(found.sum())
            if gainers and not complaint:
                complaint = f"player {listing(gainers)} can gain"
            scope = " The search for best responses is local, so a nonconvex player may have a better one."
            if len(chosen) < len(declaration.sense):
                scope += f" Only {len(chosen):,} of {len(declaration.sense):,} players were checked."
        else:
            gap, relative = _gap(model, yardsticks, inside)
            if not (relative <= tol or complaint):
                complaint = f"the gap is {gap:.3g}"
            scope = ""
    verdict = (
        f"Not an equilibrium: {complaint}." if complaint else f"An equilibrium, to a relative {tol:.0e}."
    )
    return Verification(not complaint, gains, gap, violation, verdict + scope)


def _choose(declaration: Declaration, players: Players, random: np.random.Generator) -> Array:
    total = len(declaration.sense)
    if players is None and total > _EVERYONE_UP_TO:
        # Each best response costs time in proportion to the whole game.
        return np.sort(random.choice(total, max(5, _EVERYONE_UP_TO**2 // total), replace=False))
    if players is None or (isinstance(players, str) and players == "all"):
        return np.arange(total)
    listed = [players] if isinstance(players, str) else players
    return np.unique(np.hstack([np.zeros(0, dtype=np.intp), *map(declaration.players, listed)]))


def _best_gain(
    model: DeclaredModel,
    yardsticks: Yardsticks,
    player: int,
    x: Array,
    starts: int,
    random: np.random.Generator,
) -> float:
    responses = BestResponses(model, yardsticks)
    best = responses.solve(player, x).gain
    width = model.upper - model.lower
    for number in range(starts):
        start = x + _SPREADS[number % 3] * yardsticks.sizes * random.normal(size=len(x))
        if number % 3 == 1:
            start = np.where(np.isfinite(width), model.lower + width * random.uniform(size=len(x)), start)
        best = max(best, responses.solve(player, x, np.clip(start, model.lower, model.upper)).gain)
    return best


def _gap(model: DeclaredModel, yardsticks: Yardsticks, x: Array) -> tuple[float, float]:
    """Return the gap and its relative size. Moves are limited, or rounding would make it infinite."""
    declaration = model.declaration
    F = yardsticks.goal_values
    sizes = yardsticks.sizes
    if declaration.kind == "equations":
        return float(np.abs(F).max()), float((np.abs(F) / yardsticks.goals).max())
    below = np.maximum((model.lower - x) / sizes, -1.0)
    above = np.minimum((model.upper - x) / sizes, 1.0)
    if not declaration.constraints:
        room = np.where(F > 0, below, above)
        gaps = np.where(room == 0, 0.0, -F * room)
        return float(gaps @ sizes), float((gaps / (yardsticks.goals + np.abs(F))).max())
    if (callbacks := declaration.callbacks) is None:
        gap = BestResponses(model, yardsticks).solve(0, x).gain
        return gap, gap / yardsticks.costs[0]
    from scipy.optimize import linprog  # slow to import

    # Callbacks cannot go to IPOPT. Tangents enclose a convex set, so this gap is an upper bound.
    schemes = [(rows, Differences(model.lower, model.upper, rows.pattern)) for rows in callbacks.constraints]
    slopes = sp.vstack([sp.csr_array(constraint_slopes(callbacks, *scheme, x)) for scheme in schemes])
    slopes = sp.csr_array(sp.diags_array(1 / yardsticks.rows) @ slopes @ sp.diags_array(sizes))
    equal = declaration.equality
    slack = np.maximum(-model.sides(x)[1] / yardsticks.rows, 0.0)
    cost = F * sizes / yardsticks.costs[0]
    bounds = np.column_stack([below, above])
    result = linprog(cost, slopes[~equal], slack[~equal], slopes[equal], np.zeros(equal.sum()), bounds)
    relative = max(-result.fun, 0.0) if result.success else np.inf
    return float(relative * yardsticks.costs[0]), relative
