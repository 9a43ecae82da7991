"""Explaining why every attempt of a solve has failed."""

import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.text import shorten
from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.scalars import terms
from gnep_toolkit.kkt.assembly import SymbolicFormulation, SymbolicInstance
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.responses.best_responses import BestResponses
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.workspace import Workspace
from gnep_toolkit.verdict.fine_meshes import TOO_FINE, is_decided_by_rounding
from gnep_toolkit.verdict.messages import row_name, worst_rows
from gnep_toolkit.verdict.unbounded import unbounded
from gnep_toolkit.verdict.verdict import Verdict

_FURTHER, _LEVEL = 10.0, 1.5  # a factor of the variables, and the most that the residual may then grow
_RUN_OFF = 100  # typical sizes
_RIVALS_WITHIN = 1e3  # typical sizes: further out, a best response is lost in rounding
_WORST_VARIABLES = 200  # their owners are the suspects
_MOST_SUSPECTS = 5  # each costs a best response, so a large game tries one
_LARGE_GAME = 5000  # variables


def _would_go_on(instance: Instance, work: Workspace, v: Array, is_far: Array) -> bool:
    """Tell whether the residual is still no larger if the variables that are far out go much further."""
    further = v.copy()
    further[: len(is_far)][is_far] *= _FURTHER
    further = instance.settled(further)
    here, there = (largest(work.errors(point, instance.value(point))) for point in (v, further))
    return there <= _LEVEL * here


def _unbounded_suspect(
    instance: SymbolicInstance, work: Workspace, errors: Array, start: Array
) -> Verdict | None:
    """Search the players with the worst rows for a ray."""
    declaration, n = instance.layout.declaration, instance.variables
    units = work.scales.unknowns[:n]
    x = np.clip(np.asarray(work.monitor.best)[:n], -_RIVALS_WITHIN * units, _RIVALS_WITHIN * units).clip(
        *instance.variable_bounds
    )
    responses = BestResponses.of(instance, x, np.maximum(units, np.abs(x)), work.monitor)
    worst = np.argsort(-errors[:n])[:_WORST_VARIABLES]
    suspects = [
        player for player in dict.fromkeys(declaration.owner[worst]) if declaration.is_chooser[player]
    ]
    for player in suspects[: _MOST_SUSPECTS if n < _LARGE_GAME else 1]:
        for origin in (x, start[:n]):
            response = responses.solve(player, x, origin)
            if response.ray is not None and (
                verdict := unbounded(instance, player, response.x, response.ray)
            ):
                return verdict
    return None


def stalled(instance: Instance, work: Workspace, start: Array) -> Verdict:
    """Explain why every attempt failed."""
    v = work.monitor.best
    declaration = instance.layout.declaration
    n = instance.variables
    assert v is not None
    errors = work.errors(v, instance.value(v))
    units = work.scales.unknowns[:n]
    if (
        isinstance(instance, SymbolicInstance)
        and declaration.is_game
        and (verdict := _unbounded_suspect(instance, work, errors, start))
    ):
        return verdict
    if not np.isfinite(instance.value(v)).all():
        row = row_name(instance, int(np.argmin(np.isfinite(instance.value(v)))))
        return Verdict(
            Status.STALLED, f"No solution was found. The search ends at a pole, where {row} is not finite."
        )
    if work.monitor.best_residual == 0:
        return Verdict(
            Status.STALLED, "The functions are flat at the best point only by rounding. Start elsewhere."
        )
    if (point := work.at(v)).residual <= work.tol and is_decided_by_rounding(work, point):
        return Verdict(Status.STALLED, TOO_FINE)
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
    return Verdict(Status.STALLED, message)
