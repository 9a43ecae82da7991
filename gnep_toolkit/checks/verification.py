"""Judging a point by best responses or by the gap function."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import count, positive
from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.public import published
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array, Fields
from gnep_toolkit.checks.best_response import BestResponses
from gnep_toolkit.checks.diagnosis import indeterminate
from gnep_toolkit.checks.gap import find_gap
from gnep_toolkit.checks.jumps import Finding, Jumps
from gnep_toolkit.checks.moves import Moves, Response
from gnep_toolkit.checks.side import broken_side_conditions
from gnep_toolkit.checks.sizes import local_scales
from gnep_toolkit.checks.yardsticks import DeclaredModel
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.model.declaration import Declaration

Players = str | Iterable[str] | None  # whose best responses to compute; "all" is everyone

_EVERYONE_UP_TO = 300  # players
_WIDE = 10.0  # sizes: the spread of the starts from anywhere
_NUDGE = 1e-3  # of the local start: IPOPT would stay on a saddle
_FRACTIONS = 0.5 ** np.arange(1, 21)
_DIAGONAL_POINTS = 9
_NOISE = 0.1  # times tol


class _Settings(NamedTuple):
    tol: float
    starts: int
    seed: int
    players: Players


@published
@dataclass(frozen=True, repr=False)
class Verification(Report):
    """The verdict on a point. It is true if `ok` is.

    Attributes
    ----------
    ok : bool
        Whether the point is feasible, nobody gains, both to the relative tolerance, and no check failed.
    gains : dict from player to float
        What each player who was checked gains by a best response, in the objective's units; infinite for
        an unbounded player. Empty for models without players.
    gap : float
        The sum of the gains. For a VI, QVI or MCP, the largest F(x)'(x - y) over the feasible y within one
        typical size of x. For equations, the largest entry of F.
    violation : float
        The largest violation of a constraint or bound, in its own units.
    message : str
        The verdict in words.
    unchecked : dict from player to str
        Whose search for a best response failed, and why. For a model without players the key is "gap".
    """

    ok: bool
    gains: dict[str, float]
    gap: float
    violation: float
    message: str
    unchecked: dict[str, str] = field(default_factory=dict)

    def __setstate__(self, state: Fields) -> None:
        vars(self).update({"unchecked": {}} | state)  # older pickles lack it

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


class _Findings(NamedTuple):
    """What the search for better points found."""

    gains: dict[str, float]
    gap: float
    complaint: str
    unchecked: dict[str, str]
    scope: str = ""


def verify(
    compiled: Compiled,
    x: Array,
    parameters: Array,
    *,
    tol: float = 1e-6,
    starts: int = 3,
    seed: int = 0,
    players: Players = None,
) -> Verification:
    """Check a point. The KKT system gives sizes and suggests moves; only the declared model judges them."""
    settings = _Settings(positive("tol", tol), count("starts", starts), count("seed", seed), players)
    declaration = compiled.declaration
    model = DeclaredModel(declaration, None if declaration.callbacks else compiled.expressions, parameters)
    with np.errstate(all="ignore"):
        instance = compiled.formulation().instance(parameters)
        sizes = local_scales(instance, instance.point(np.clip(x, model.lower, model.upper))).unknowns[
            : len(x)
        ]
        verdict = _verify(instance, model, x, sizes, settings)
        if complaint := broken_side_conditions(declaration, x, settings.tol):
            return replace(verdict, ok=False, message=complaint if verdict.ok else verdict.message)
        # Near a solution of 0 no relative test can pass, so the smallest entries may be read as noise.
        noise = _NOISE * settings.tol
        clean = np.where(np.abs(x) <= noise, 0.0, x)
        if (
            not verdict.ok
            and (clean != x).any()
            and (other := _verify(instance, model, clean, sizes, settings))
        ):
            return replace(other, message=f"{other.message} Entries below {noise:.0e} were taken as 0.")
    return verdict


def _verify(
    instance: Instance, model: DeclaredModel, x: Array, sizes: Array, settings: _Settings
) -> Verification:
    declaration = model.declaration
    tol = settings.tol
    outside = np.maximum(np.maximum(model.lower - x, x - model.upper), 0.0)
    x = np.clip(x, model.lower, model.upper)
    goals, broken, _ = model.evaluate(x)
    if not np.isfinite(goals).all() or np.isnan(broken).any() or indeterminate(instance, x):
        return Verification(False, {}, np.nan, np.nan, "Not an equilibrium: the model is undefined there.")
    broken[declaration.markets.rows] = _imbalances(model, x, tol * sizes)
    moves = Moves(model, model.yardsticks(x, sizes), tol)
    search = (
        _search_players(instance, moves, x, settings)
        if declaration.is_game
        else _search_gap(instance, moves, x)
    )

    faults = [
        declaration.row_title(k).removeprefix("constraint ")
        for k in np.flatnonzero(broken > tol * moves.yardsticks.rows)[:50]
    ]
    faults += [
        f"a bound of {declaration.symbols.names[k]}" for k in np.flatnonzero(outside > tol * sizes)[:50]
    ]
    complaint = f"it violates {listing(faults)}" if faults else search.complaint
    if complaint:
        verdict = f"Not an equilibrium: {complaint}."
    elif search.unchecked:
        names = listing(f"{name!r} ({reason})" for name, reason in search.unchecked.items())
        verdict = f"Undecided: the check failed for {names}."
    else:
        verdict = f"An equilibrium, to a relative {tol:.0e}."
    is_ok = not complaint and not search.unchecked
    violation = float(np.concatenate([outside, broken]).max())
    return Verification(is_ok, search.gains, search.gap, violation, verdict + search.scope, search.unchecked)


def _imbalances(model: DeclaredModel, x: Array, near: Array) -> Array:
    """Return how far each market is from clearing. Supply may be left at a floor, and demand at a cap."""
    declaration = model.declaration
    rows, prices = declaration.markets
    _, demand, supply = model.sides(x)
    shortage = (demand - supply)[rows]
    room = np.where(shortage > 0, (model.upper - x)[prices], (x - model.lower)[prices])
    is_excused = (room <= near[prices]) & ~np.isin(prices, declaration.numeraires)
    return np.where(is_excused, 0.0, np.abs(shortage))


def _search_gap(instance: Instance, moves: Moves, x: Array) -> _Findings:
    gap = find_gap(instance, moves, x)
    return _Findings({}, gap.size, gap.complaint, {"gap": gap.failure} if gap.failure else {})


def _search_players(instance: Instance, moves: Moves, x: Array, settings: _Settings) -> _Findings:
    declaration = moves.declaration
    random = np.random.default_rng(settings.seed)
    chosen = _choose(declaration, settings.players, random)
    with using_casadi():
        switches = instance.formulation.switches
    findings = [
        finding for player in chosen for finding in _findings(instance, moves, player, x, settings, random)
    ]
    if switches is not None:
        findings += Jumps(switches, BestResponses(moves), x).findings(chosen)
    gains = dict.fromkeys((declaration.player_names[player] for player in chosen), 0.0)
    gainers, unchecked = {}, {}
    for player, response in findings:
        name = declaration.player_names[player]
        gains[name] = max(gains[name], response.gain)
        is_large = moves.is_large(player, response.gain)
        if is_large or (response.gain and moves.shows_distance(player, x, response.x)):
            gainers[name] = repr(name)
        elif response.failure:
            unchecked[name] = response.failure
    unchecked = {name: reason for name, reason in unchecked.items() if name not in gainers}
    scope = " The search for best responses is local, so a nonconvex player may have a better one."
    if len(chosen) < len(declaration.choosers):
        scope += f" Only {len(chosen):,} of {len(declaration.choosers):,} players were checked."
    complaint = f"player {listing(gainers.values())} can gain" if gainers else ""
    return _Findings(gains, float(sum(gains.values())), complaint, unchecked, scope)


def _choose(declaration: Declaration, players: Players, random: np.random.Generator) -> Array:
    total = len(declaration.choosers)
    if players is None and total > _EVERYONE_UP_TO:
        # Each best response costs time in proportion to the whole game.
        return np.sort(
            random.choice(declaration.choosers, max(5, _EVERYONE_UP_TO**2 // total), replace=False)
        )
    if players is None or (isinstance(players, str) and players == "all"):
        return declaration.choosers
    listed = players if isinstance(players, Iterable) and not isinstance(players, str) else [players]
    return np.unique(np.hstack([np.zeros(0, dtype=np.intp), *map(declaration.players, listed)]))


def _findings(
    instance: Instance, moves: Moves, player: int, x: Array, settings: _Settings, random: np.random.Generator
) -> Iterator[Finding]:
    """Yield a player's responses. The local search must finish; the others can only add gains."""
    responses = BestResponses(moves)
    sizes = moves.yardsticks.sizes
    local = responses.solve(player, x, moves.inside(x + _NUDGE * sizes * patterns(len(x))[0]))
    yield Finding(player, local._replace(failure=""))
    if not local.gain and moves.length(local.x - x) > moves.tol**0.5:
        yield Finding(player, responses.solve_closely(player, x, local.x))
    if local.failure:
        is_rough = instance.may_have_kinks() or not np.isfinite(instance.value(instance.point(x))).all()
        yield Finding(player, (responses.probe(player, x) if is_rough else None) or local)
    if not settings.starts:
        return
    sampled = _best_on_lines(moves, player, x)
    yield Finding(player, sampled)
    starts = list(_seeded_starts(moves, x, settings.starts, random))
    if sampled.gain:
        starts.append(sampled.x)
    for start in starts:
        response = responses.solve(player, x, start)
        if not moves.is_large(player, response.gain) and len(moves.carried_rows(player)):
            response = responses.nearest(player, x, start)
        yield Finding(player, response._replace(failure=""))


def _seeded_starts(moves: Moves, x: Array, starts: int, random: np.random.Generator) -> Iterator[Array]:
    """Yield in turn a start about one size away, one from anywhere, and the mirror image of the first."""
    model = moves.model
    sizes = moves.yardsticks.sizes
    width = model.upper - model.lower

    def rounds() -> Iterator[Array]:
        while True:
            move = sizes * random.choice([-1.0, 1.0], len(x)) * random.uniform(0.5, 1.5, len(x))
            yield x + move
            far = x + _WIDE * sizes * random.normal(size=len(x))
            yield np.where(np.isfinite(width), model.lower + width * random.uniform(size=len(x)), far)
            yield x - move

    return map(moves.inside, islice(rounds(), starts))


def _best_on_lines(moves: Moves, player: int, x: Array) -> Response:
    """Try fractions of the player's point, in case it lies on a flat tail, and the diagonal of its bounds."""
    own = moves.declaration.variables_of(player)
    lower, upper = (
        np.where(np.isfinite(side), side, x)[own] for side in (moves.model.lower, moves.model.upper)
    )
    choices = np.vstack([np.outer(_FRACTIONS, x[own]), np.linspace(lower, upper, _DIAGONAL_POINTS)])
    return moves.best_of(player, x, (np.concatenate([x[: own.start], c, x[own.stop :]]) for c in choices))
