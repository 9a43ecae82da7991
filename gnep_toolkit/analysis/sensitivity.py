"""Derivatives in the parameters of whatever depends on an equilibrium."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.analysis.linearization import Linearization
from gnep_toolkit.driver.result import Result
from gnep_toolkit.kkt.evaluator import Evaluator, evaluator_of
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.multipliers import select
from gnep_toolkit.model.grids import Grid

_UNDETERMINED = 1e-6  # a quantity's change along a null direction, over its change along any


class Quantity(NamedTuple):
    """What to differentiate: an expression, a player's objective, a multiplier, or else the variables."""

    of: Expression = None
    objective: str | None = None
    multiplier: str | None = None
    player: str | None = None


class Derivative(NamedTuple):
    """One column for each parameter, the shape of a column, and what the user should be told."""

    columns: Array
    shape: tuple[int, ...]
    cautions: list[str]
    grid: Grid | None


Change = Callable[[Array, Array, Array], Array]  # of a quantity, from those of v, G and the parameters


def differentiate(result: Result, near: Linearization, places: Array, quantity: Quantity) -> Derivative:
    """Differentiate in the parameters at `places`."""
    count = len(result.parameters)
    cautions = []
    with np.errstate(all="ignore"), using_casadi():
        change, shape = _change_of(result, near, quantity)
        slopes = [near.slope(k) for k in places]
        columns = np.column_stack(
            [change(s.v, s.value, np.eye(1, count, k)[0]) for s, k in zip(slopes, places)]
        )
        if np.isnan(columns).any():
            cautions.append(
                "The equilibrium has no derivative here: it jumps, or a redundant constraint takes over."
            )
        if (is_open := _left_open(near, change, count)).any():
            columns[is_open] = np.nan
            subject = (
                "The multipliers are not unique" if quantity.multiplier else "The equilibrium is not isolated"
            )
            cautions.append(f"{subject}, so the entries that this leaves open are NaN.")
        if kinks := sorted({k for slope in slopes for k in slope.kinks}):
            names = listing(map(near.constraint_name, kinks), len(kinks))
            cautions.append(
                f"Weakly active: {names}. This derivative holds for an increase of the parameter only."
            )
    return Derivative(columns, shape, cautions, _grid_of(result, quantity))


def _grid_of(result: Result, quantity: Quantity) -> Grid | None:
    if quantity.multiplier is not None:
        return select(result.layout, quantity.multiplier, quantity.player).grid
    if quantity.objective is not None:
        return result.declaration.members_of(quantity.objective)
    return result.declaration.symbols.grid_of(quantity.of)


def _left_open(near: Linearization, change: Change, parameters: int) -> Array:
    null = near.null_direction
    if null is None:
        return np.zeros(0, dtype=bool)

    def along(direction: Array) -> Array:
        return np.abs(change(direction, near.value_slope(direction), np.zeros(parameters)))

    anywhere = near.units * np.random.default_rng(1).uniform(0.5, 1.0, len(null))
    return np.asarray(along(null) > _UNDETERMINED * along(anywhere))


def _change_of(result: Result, near: Linearization, quantity: Quantity) -> tuple[Change, tuple[int, ...]]:
    symbols = result.declaration.symbols
    size = len(result.outcome.x)
    if quantity.multiplier is not None:
        return _change_of_multiplier(near, quantity.multiplier, quantity.player)
    if quantity.objective is not None:
        players = result.declaration.players(quantity.objective)
        model = Evaluator(result.compiled.expressions.program, result.parameters)
        x = result.outcome.x
        return lambda dv, _, dp: model.slopes_along(x, dv[:size], dp)[np.ravel(players)], np.shape(players)
    if quantity.of is None:
        return lambda dv, _, __: dv[:size], (size,)
    if symbols.is_symbol(quantity.of):
        places, shape = symbols.find(quantity.of)
        return lambda dv, _, dp: np.append(dv[:size], dp)[places], shape
    formula = symbols.formula(quantity.of)
    evaluator = evaluator_of(formula)

    def change(dv: Array, _: Array, dp: Array) -> Array:
        direction = np.append(dv[:size], dp)[formula.places]
        return evaluator.slopes_along(result.symbol_values[formula.places], direction, np.zeros(0))

    return change, formula.shape


def _change_of_multiplier(
    near: Linearization, name: str, player: str | None
) -> tuple[Change, tuple[int, ...]]:
    layout = near.instance.layout
    selection = select(layout, name, player)
    binding = near.instance.limits.binding(near.v, near.inward)
    binds = np.isin(np.arange(len(layout.variable)), binding)

    def change(dv: Array, dG: Array, dp: Array) -> Array:
        of_limits = np.where(binds, -dG[layout.variable] / layout.slope, 0.0)
        slopes = np.concatenate([dv[near.instance.primal :], of_limits])
        return selection.factor * near.instance.gain_slopes(near.v, slopes, dv, dp)[selection.entries]

    return change, selection.shape
