"""Judging a point by best responses or by the gap function."""

from dataclasses import dataclass, field, replace

import numpy as np

from gnep_toolkit._support.arguments import count, positive
from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.public import published
from gnep_toolkit._support.status import Guarantee, Status
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array, Fields
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.rounded_zeros import RoundedZeros
from gnep_toolkit.responses.moves import Moves
from gnep_toolkit.responses.sizes import sizes_without_origin
from gnep_toolkit.responses.yardsticks import yardsticks_of
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.verdict.gains import Findings, Players, Settings, search_players
from gnep_toolkit.verdict.gap import find_gap
from gnep_toolkit.verdict.messages import indeterminate
from gnep_toolkit.verdict.nearby import verdict_nearby
from gnep_toolkit.verdict.side import broken_side_conditions

_NOISE = 0.1  # times tol
_ROUNDING = 1e-15  # of each variable, which may have been rounded a few times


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
    guarantee : {"global", "local", "stationary"} or None
        What the model's expressions show of a solution within the tolerance, as in a `Solution`. It is
        "stationary" also where only the searches have passed, and None unless the point is `ok`.
    """

    ok: bool
    gains: dict[str, float]
    gap: float
    violation: float
    message: str
    unchecked: dict[str, str] = field(default_factory=dict)
    guarantee: Guarantee | None = None

    def __setstate__(self, state: Fields) -> None:
        # Older pickles lack these.
        defaults: Fields = {"unchecked": {}, "guarantee": "stationary" if state["ok"] else None}
        vars(self).update(defaults | state)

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
    time_limit: float | None = None,
    multipliers: Array | None = None,
) -> Verification:
    """Check a point. The KKT system gives sizes and suggests moves; only the declared model judges them."""
    monitor = Monitor(
        time_limit=np.inf if time_limit in (None, np.inf) else positive("time_limit", time_limit)
    )
    settings = Settings(
        positive("tol", tol), count("starts", starts), count("seed", seed), players, monitor, multipliers
    )
    declaration = compiled.declaration
    model = DeclaredModel(declaration, None if declaration.callbacks else compiled.expressions, parameters)
    with np.errstate(all="ignore"):
        instance = compiled.formulation().instance(parameters)
        inside = instance.point(np.clip(x, model.lower, model.upper))
        sizes = sizes_without_origin(instance, inside).unknowns[: len(x)]
        verdict = _verify(compiled, instance, model, x, sizes, settings)
        if not verdict.ok and (zeros := RoundedZeros.of(instance, inside)) and zeros.are_lost_at(inside):
            with zeros.dropped():
                sizes = sizes_without_origin(instance, inside).unknowns[: len(x)]
                verdict = _verify(compiled, instance, model, x, sizes, settings)
        if complaint := broken_side_conditions(declaration, x, settings.tol):
            return replace(
                verdict, ok=False, guarantee=None, message=complaint if verdict.ok else verdict.message
            )
        # Near a solution of 0 no relative test can pass, so the smallest entries may be read as noise.
        noise = _NOISE * settings.tol
        clean = np.where(np.abs(x) <= noise, 0.0, x)
        if (
            not verdict.ok
            and (clean != x).any()
            and (other := _verify(compiled, instance, model, clean, sizes, settings))
        ):
            return replace(other, message=f"{other.message} Entries below {noise:.0e} were taken as 0.")
    return verdict


def _verify(
    compiled: Compiled, instance: Instance, model: DeclaredModel, x: Array, sizes: Array, settings: Settings
) -> Verification:
    declaration = model.declaration
    tol = settings.tol
    outside = np.maximum(np.maximum(model.lower - x, x - model.upper), 0.0)
    x = np.clip(x, model.lower, model.upper)
    goals, broken, _ = model.evaluate(x)
    if not np.isfinite(goals).all() or np.isnan(broken).any() or indeterminate(instance, x):
        return Verification(False, {}, np.nan, np.nan, "Not an equilibrium: the model is undefined there.")
    broken[declaration.markets.rows] = _imbalances(model, x, tol * sizes)
    moves = Moves(model, yardsticks_of(model, x, sizes), tol)
    is_broken = broken > tol * moves.yardsticks.rows + model.spread(x, None, _ROUNDING, 0.0)[1]
    faults = [declaration.row_title(k).removeprefix("constraint ") for k in np.flatnonzero(is_broken)[:50]]
    is_outside = outside > tol * sizes + _ROUNDING * np.abs(x)
    faults += [f"a bound of {declaration.symbols.names[k]}" for k in np.flatnonzero(is_outside)[:50]]
    nearby = None if faults else verdict_nearby(compiled, instance, x, sizes, settings)
    if declaration.is_game:
        search = search_players(instance, moves, x, settings, nearby)
    else:
        gap = find_gap(instance, moves, x, settings.monitor)
        search = Findings({}, gap.size, gap.complaint, {"gap": gap.failure} if gap.failure else {})
    if nearby is not None and nearby.status == Status.EVALUATION_ERROR:
        return Verification(False, {}, np.nan, np.nan, f"Undecided. {nearby.message}", {"model": "misread"})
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
    guarantee = ((nearby and nearby.guarantee) or "stationary") if is_ok else None
    return Verification(
        is_ok, search.gains, search.gap, violation, verdict + search.scope, search.unchecked, guarantee
    )


def _imbalances(model: DeclaredModel, x: Array, near: Array) -> Array:
    """Return how far each market is from clearing. Supply may be left at a floor, and demand at a cap."""
    declaration = model.declaration
    rows, prices = declaration.markets
    _, demand, supply = model.sides(x)
    shortage = (demand - supply)[rows]
    room = np.where(shortage > 0, (model.upper - x)[prices], (x - model.lower)[prices])
    is_excused = (room <= near[prices]) & ~np.isin(prices, declaration.numeraires)
    return np.where(is_excused, 0.0, np.abs(shortage))
