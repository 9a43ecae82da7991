"""Saying how a solve ended, in the model's own names."""

from collections.abc import Sequence

import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.status import Guarantee, Status
from gnep_toolkit._support.text import shorten
from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.scalars import terms
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.solvers.monitor import Stop
from gnep_toolkit.solvers.point import Point

_STOPPED = {
    Status.ITERATION_LIMIT: "The iteration limit was reached.",
    Status.TIME_LIMIT: "The time limit was reached.",
    Status.INTERRUPTED: "The solve was interrupted.",
}
HIDDEN_BY_THE_ORIGIN = (
    "The best point meets the tolerance only because its variables are far from 0. Measure them from a "
    "nearer origin, or give a nearer start."
)
AT_INFINITY = (
    "No solution was found. The conditions hold only in a limit, as variables or multipliers go to zero or "
    "infinity and terms of the model are lost in rounding."
)
_LOCAL = "Found a local equilibrium: each player is at a local optimum. A distant move is not ruled out"
_STATIONARY = "Found a KKT point: no gain was found, but a local optimum could not be shown"
_KKT_POINT = "Found a KKT point. It is a solution if the set is convex, which could not be shown"
_MOST_NAMED = 10
_WORTH_NAMING = 1e-2  # of the worst row's error


def stopped(stop: BaseException) -> tuple[Status, str]:
    """Describe a limit or an interruption."""
    status, message = (stop.status, stop.message) if isinstance(stop, Stop) else (Status.INTERRUPTED, "")
    return status, message or f"{_STOPPED.get(status, '')} This is the best point so far."


class Success:
    """The messages of one model's solutions."""

    def __init__(self, instance: Instance) -> None:
        declaration = self._declaration = instance.layout.declaration
        self._facts = ""
        if any(constraint.block is None for constraint in declaration.constraints) and declaration.is_game:
            kind = (
                "a variational equilibrium"
                if instance.layout.variational
                else "one with separate multipliers"
            )
            kind = "a normalised equilibrium" if any(c.weights for c in declaration.constraints) else kind
            self._facts = f" It is {kind}."
        self._facts += " The markets clear." if len(declaration.markets.rows) else ""
        self._caveat = ""
        if not isinstance(instance.formulation, SymbolicFormulation):
            self._caveat = " The functions are callbacks, so only their values are known."
        elif not instance.formulation.expressions.program.kernel.has_rules:
            self._caveat = " Of the functions that the model calls, only their values are known."

    def of_game(self, guarantee: Guarantee, players: Array, point: Point) -> str:
        """`players` are those for whom no more could be shown."""
        opening = "Found an equilibrium: no player gains by any feasible move."
        if guarantee != "global":
            names = listing(
                (repr(self._declaration.player_names[k]) for k in players[:_MOST_NAMED].tolist()),
                len(players),
            )
            opening = f"{_LOCAL if guarantee == 'local' else _STATIONARY} for {names}."
        return f"{opening}{self._facts} The relative residual is {point.residual:.1e}.{self._caveat}"

    def of_inequality(self, rows: Sequence[int] | Array, point: Point) -> str:
        """`rows` are the constraints that are not shown to be convex."""
        opening = "Found an equilibrium: all conditions hold."
        if len(rows):
            names = listing((repr(self._declaration.row_name(row)) for row in rows[:_MOST_NAMED]), len(rows))
            opening = f"{_KKT_POINT} for {names}."
        return f"{opening} The relative residual is {point.residual:.1e}.{self._caveat}"


def gaining_player(name: str, gain: float) -> str:
    """Describe a KKT point that a player leaves."""
    amount = "more than any amount tried" if gain == np.inf else f"at least {gain:.3g}"
    return (
        f"The KKT conditions hold, but player '{name}' gains {amount} by moving away. "
        "No equilibrium was found from there."
    )


def unchecked_player(name: str, reason: str) -> str:
    """Describe a KKT point with a way down that no search could follow."""
    return (
        f"The KKT conditions hold, but player '{name}' may be able to gain, "
        f"and could not be checked ({reason})."
    )


def unbounded_player(name: str, is_alone: bool) -> str:
    """Only a player whom no other choice or price affects may have been stated the wrong way round."""
    claim = f"Player '{name}' is unbounded: it can improve without limit"
    if is_alone:
        return f"{claim}. Check minimize= against maximize=, and its bounds."
    return f"{claim}, at all choices and prices that the model allows."


def rounded_zeros(instance: Instance, rows: Array) -> str:
    """Say which constants were dropped: those of these rows, or without any those of crossed limits."""
    names = listing((row_name(instance, row) for row in rows[:_MOST_NAMED].tolist()), len(rows))
    if not len(rows):
        variables = [instance.layout.declaration.symbols.names[k] for k in instance.closed_limits.tolist()]
        names = f"the limits of {listing(variables)}"
    return f"Constant terms that are only the rounding of 0 were read as 0, in {names}."


def crossed_limits(instance: Instance) -> str:
    """Name two limits of one variable that leave it no value."""
    lower, upper = instance.variable_bounds
    layout = instance.layout
    k = int(np.argmax(lower > upper))
    own = np.flatnonzero(layout.variable == k)
    tightest = own[np.isin(-instance.offset[own] / layout.slope[own], [lower[k], upper[k]])]
    names = listing(dict.fromkeys(f"'{layout.name(layout.general + entry)}'" for entry in tightest))
    variable = layout.declaration.symbols.names[k]
    return (
        f"No point satisfies these constraints together: {names}. They ask for {lower[k]:g} <= "
        f"{variable} <= {upper[k]:g}."
    )


def row_name(instance: Instance, row: int) -> str:
    """Name a row of G."""
    declaration = instance.layout.declaration
    if row >= instance.primal:
        entry = row - instance.primal
        name = f"constraint '{instance.layout.name(entry)}'"
        if instance.layout.is_costate[entry]:
            player = declaration.player_names[instance.layout.player[entry]]
            return f"the costate of player '{player}' for {name}"
        return name
    if row >= instance.variables:
        return "a shared total"
    if instance.is_equation:
        return f"equation {row}"
    if not declaration.is_chooser[declaration.owner[row]]:
        return declaration.row_title(declaration.row_deciding(row))
    name = declaration.symbols.names[row]
    if declaration.is_game:
        return f"the optimality of player '{declaration.player_names[declaration.owner[row]]}' in {name}"
    return f"F for {name}" if declaration.operator_names is None else declaration.operator_names[row]


def worst_rows(instance: Instance, errors: Array) -> str:
    """List the rows with the largest errors."""
    errors = np.nan_to_num(errors, nan=np.inf)
    worst = [k for k in np.argsort(-errors, kind="stable")[:3] if errors[k] >= _WORTH_NAMING * errors.max()]
    return f"The worst rows: {', '.join(f'{row_name(instance, k)} ({errors[k]:.1e})' for k in worst)}."


def undefined(instance: Instance, v: Array) -> str:
    """Name the function, and if possible the term, that has no value."""
    formulation = instance.formulation
    x = v[: instance.variables]
    advice = "Give a start where it is defined, or bounds that keep the variables there."
    values = np.concatenate(instance.declared(x))
    if isinstance(formulation, SymbolicFormulation):
        expressions = formulation.expressions
        faulty = np.isnan(values) | (np.isinf(values) & (np.arange(len(values)) < expressions.goal.numel()))
        if faulty.any():
            row = int(np.argmax(faulty))
            cause = _undefined_term(instance, row, expressions.point(x))
            return f"At the start, {expressions.describe(row)} is undefined{cause}. {advice}"
    row = int(np.argmin(np.isfinite(instance.value(v))))
    return f"At the start, {row_name(instance, row)} is not finite. {advice}"


def _undefined_term(instance: Instance, row: int, point: Array) -> str:
    assert isinstance(instance.formulation, SymbolicFormulation)
    with using_casadi():
        program = instance.formulation.expressions.scalar_program
        if program is None:
            return ""
        function = program.of(program.rows[row]).kernel.function
        term = terms.first_undefined(function, np.append(point, instance.parameters))
        return "" if term is None else f", because of the term {shorten(term)}"


def indeterminate(instance: Instance, v: Array) -> str | None:
    """Name a term whose value at these parameters is an accident of floating point."""
    term = instance.indeterminate_term(v[: instance.variables])
    return term and f"The term {term} is undefined at these parameter values. State its limit there instead."
