"""Saying how a solve ended, in the model's own names."""

import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.text import shorten
from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.scalars import terms
from gnep_toolkit.checks.best_response import BestResponses
from gnep_toolkit.checks.optimality import Deviation
from gnep_toolkit.checks.rounding import TOO_FINE, is_decided_by_rounding
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.solvers.monitor import Stop
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.workspace import Workspace

_STOPPED = {
    Status.ITERATION_LIMIT: "The iteration limit was reached.",
    Status.TIME_LIMIT: "The time limit was reached.",
    Status.INTERRUPTED: "The solve was interrupted.",
}
AT_INFINITY = (
    "No solution was found. The conditions hold only in a limit, as variables or multipliers go to zero or "
    "infinity and terms of the model are lost in rounding."
)
_WORTH_NAMING = 1e-2  # of the worst row's error
_FURTHER, _LEVEL = 10.0, 1.5  # a factor of the variables, and the most that the residual may then grow
_RUN_OFF = 100  # typical sizes
_RIVALS_WITHIN = 1e3  # typical sizes: further out, a best response is lost in rounding
_WORST_VARIABLES = 200  # their owners are the suspects
_MOST_SUSPECTS = 5  # each costs a best response, so a large game tries one
_LARGE_GAME = 5000  # variables


def stopped(stop: BaseException) -> tuple[Status, str]:
    """Describe a limit or an interruption."""
    status, message = (stop.status, stop.message) if isinstance(stop, Stop) else (Status.INTERRUPTED, "")
    return status, message or f"{_STOPPED.get(status, '')} This is the best point so far."


def solved(instance: Instance, residual: float, variational: bool) -> str:
    """Describe a success."""
    declaration = instance.layout.declaration
    if not declaration.is_game:
        return f"Found a solution, with a relative residual of {residual:.1e}."
    is_shared = any(constraint.block is None for constraint in declaration.constraints)
    kind = "an equilibrium"
    if is_shared:
        kind = "a variational equilibrium" if variational else "an equilibrium with separate multipliers"
        kind = "a normalised equilibrium" if any(c.weights for c in declaration.constraints) else kind
    markets = "the markets clear, " if len(declaration.markets.rows) else ""
    optimal = f"{markets}and each player is at a local optimum"
    return f"Found {kind}: the relative residual is {residual:.1e}, {optimal}."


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


def _would_go_on(instance: Instance, work: Workspace, v: Array, is_far: Array) -> bool:
    """Tell whether the residual is still no larger if the variables that are far out go much further."""
    further = v.copy()
    further[: len(is_far)][is_far] *= _FURTHER
    further = instance.settled(further)
    here, there = (largest(work.errors(point, instance.value(point))) for point in (v, further))
    return there <= _LEVEL * here


def stalled(instance: Instance, work: Workspace, start: Array) -> tuple[Status, str]:
    """Explain why every attempt failed."""
    v = work.monitor.best
    declaration = instance.layout.declaration
    n = instance.variables
    assert v is not None
    errors = work.errors(v, instance.value(v))
    units = work.scales.unknowns[:n]
    if declaration.is_game:
        x = np.clip(v[:n], -_RIVALS_WITHIN * units, _RIVALS_WITHIN * units).clip(*instance.variable_bounds)
        responses = BestResponses.of(instance, x, np.maximum(units, np.abs(x)), work.monitor)
        worst = np.argsort(-errors[:n])[:_WORST_VARIABLES]
        suspects = [
            player for player in dict.fromkeys(declaration.owner[worst]) if declaration.is_chooser[player]
        ]
        for player in suspects[: _MOST_SUSPECTS if n < _LARGE_GAME else 1]:
            if any(responses.solve(player, x, origin).is_unbounded for origin in (x, start[:n])):
                return Status.NOT_EQUILIBRIUM, Deviation(player, np.inf, v).describe(declaration)
    if not np.isfinite(instance.value(v)).all():
        row = row_name(instance, int(np.argmin(np.isfinite(instance.value(v)))))
        return Status.STALLED, f"No solution was found. The search ends at a pole, where {row} is not finite."
    if work.monitor.best_residual == 0:
        return Status.STALLED, "The functions are flat at the best point only by rounding. Start elsewhere."
    if (point := work.at(v)).residual <= work.tol and is_decided_by_rounding(work, point):
        return Status.STALLED, TOO_FINE
    message = f"No solution was found; the least residual was {work.monitor.best_residual:.1e}. "
    is_open = np.isinf(np.where(v > 0, instance.upper, instance.lower))[:n]
    is_far = is_open & (np.abs(v[:n]) > _RUN_OFF * units)
    if is_far.any() and _would_go_on(instance, work, v, is_far):
        far = np.flatnonzero(is_far)
        names = listing((declaration.symbols.names[k] for k in far.tolist()), len(far))
        message += f"It falls only as {names} runs off to infinity. "
    elif work.monitor.best_residual <= work.tol:
        message += "That is small beside the start, but not beside the terms at this point. "
    message += worst_rows(instance, errors)
    if isinstance(instance.formulation, SymbolicFormulation):
        with using_casadi():
            program = instance.formulation.expressions.scalar_program
            if program and (kink := terms.first_kink(program.kernel.function)) is not None:
                message += (
                    f" The term {shorten(kink)} has a kink; restate it with a variable and inequalities."
                )
    return Status.STALLED, message
