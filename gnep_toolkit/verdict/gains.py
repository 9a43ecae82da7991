"""What the players of a game gain by best responses to a given point, for `verify`."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.responses.best_responses import BestResponses
from gnep_toolkit.responses.jumps import Finding, Jumps
from gnep_toolkit.responses.moves import Moves, Response
from gnep_toolkit.solvers.monitor import Monitor, Stop
from gnep_toolkit.solvers.tolerances import ROUNDING
from gnep_toolkit.verdict.verdict import Verdict

Players = str | Iterable[str] | None  # whose best responses to compute; "all" is everyone

_EVERYONE_UP_TO = 300  # players
_WIDE = 10.0  # sizes: the spread of the starts from anywhere
_NUDGE = 1e-3  # of the local start: IPOPT would stay on a saddle
_FRACTIONS = 0.5 ** np.arange(1, 21)
_DIAGONAL_POINTS = 9
_EXACT = 1e-12  # sizes, from a KKT point: IPOPT could not resolve a gain


class Settings(NamedTuple):
    """The arguments of `verify`, with the clock of its time limit."""

    tol: float
    starts: int
    seed: int
    players: Players
    monitor: Monitor
    multipliers: Array | None  # of a solution: where they are not unique, they are hard to find again


class Findings(NamedTuple):
    """What the search for better points found."""

    gains: dict[str, float]
    gap: float
    complaint: str
    unchecked: dict[str, str]
    scope: str = ""


def search_players(
    instance: Instance, moves: Moves, x: Array, settings: Settings, nearby: Verdict | None
) -> Findings:
    """Compute best responses. The verdict on a KKT point `nearby` may suggest moves, or spare starts."""
    declaration = moves.declaration
    random = np.random.default_rng(settings.seed)
    chosen = _choose(declaration, settings.players, random)
    is_global = nearby is not None and nearby.guarantee == "global"
    suggested = x if nearby is None or nearby.better is None else nearby.better[: len(x)]
    if settings.players is None:
        movers = declaration.owner[np.abs(suggested - x) > moves.tol**0.5 * moves.yardsticks.sizes]
        chosen = np.union1d(chosen, movers[declaration.is_chooser[movers]][:1])
    # A player at a proved global optimum needs no distant starts, and no search at the very point.
    is_shown, is_exact = np.zeros(len(declaration.sense), dtype=bool), False
    if nearby is not None and nearby.point is not None and nearby.doubtful is not None:
        is_shown[np.setdiff1d(declaration.choosers, nearby.doubtful)] = True
        # The rounding of one variable, far from its origin, moves all that depend on it.
        is_exact = moves.length(nearby.point.v[: len(x)] - x) <= _EXACT + ROUNDING * moves.length(x)
    findings: list[Finding] = []
    done = 0
    try:
        for player in chosen:
            if not is_shown[player]:
                findings += _findings(instance, moves, player, x, settings, random)
            elif not is_exact:
                findings += _findings(instance, moves, player, x, settings._replace(starts=0), random)
            findings += _suggested(moves, player, x, suggested, settings.monitor)
            done += 1
        with using_casadi():
            switches = None if is_global else instance.formulation.switches
        if switches is not None:
            done = 0
            findings += Jumps(switches, BestResponses(moves, settings.monitor), x).findings(chosen)
    except Stop:
        findings += [
            Finding(player, Response(x, 0.0, x[:0], "the time limit was reached")) for player in chosen[done:]
        ]
    gains = dict.fromkeys((declaration.player_names[player] for player in chosen), 0.0)
    gainers, unchecked = {}, {}
    for player, response in findings:
        name = declaration.player_names[player]
        gains[name] = max(gains[name], response.gain)
        is_large = moves.is_large(player, x, response)
        if is_large or (response.gain and moves.shows_distance(player, x, response.x)):
            gainers[name] = repr(name)
        elif response.failure:
            unchecked[name] = response.failure
    unchecked = {name: reason for name, reason in unchecked.items() if name not in gainers}
    scope = " The search for best responses is local, so a nonconvex player may have a better one."
    scope = " The model's expressions show that no distant move does better." if is_global else scope
    if len(chosen) < len(declaration.choosers):
        scope += f" Only {len(chosen):,} of {len(declaration.choosers):,} players were checked."
    complaint = f"player {listing(gainers.values())} can gain" if gainers else ""
    return Findings(gains, float(sum(gains.values())), complaint, unchecked, scope)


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
    instance: Instance, moves: Moves, player: int, x: Array, settings: Settings, random: np.random.Generator
) -> Iterator[Finding]:
    """Yield a player's responses. The local search must finish; the others can only add gains."""
    responses = BestResponses(moves, settings.monitor)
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
    spread = np.maximum(sizes, np.abs(x))
    starts = list(_seeded_starts(moves, x, spread, settings.starts, random))
    if sampled.gain:
        starts.append(sampled.x)
    for start in starts:
        response = responses.solve(player, x, start)
        if not moves.is_large(player, x, response) and len(moves.carried_rows(player)):
            response = responses.nearest(player, x, start)
        yield Finding(player, response._replace(failure=""))


def _suggested(moves: Moves, player: int, x: Array, suggested: Array, monitor: Monitor) -> Iterator[Finding]:
    """Yield a player's part of a suggested point, and the best response from there."""
    start, own = x.copy(), moves.declaration.moved_by(player)
    start[own] = suggested[own]
    if (start != x).any():
        yield Finding(player, moves.best_of(player, x, [start]))
        yield Finding(player, BestResponses(moves, monitor).solve(player, x, start)._replace(failure=""))


def _seeded_starts(
    moves: Moves, x: Array, sizes: Array, starts: int, random: np.random.Generator
) -> Iterator[Array]:
    """Yield in turn a start about one size away, one from anywhere, and the mirror image of the first."""
    model = moves.model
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
