"""A solution as tables and as plain data."""

from typing import Any

import numpy as np
import scipy.linalg

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.files import plain
from gnep_toolkit._support.tables import Table
from gnep_toolkit._support.types import Array
from gnep_toolkit._version import __version__
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.linalg.matrices import dense, finite
from gnep_toolkit.results.solution import Solution

FORMAT_VERSION = 1
_MOST_ROWS = 60
_SUMMARY_ROWS = 10
_MOST_RANKED = 4e6  # entries of the matrix of active gradients


def _shown(count: int) -> int:
    return count if count <= _MOST_ROWS else _SUMMARY_ROWS


def report(solution: Solution) -> list[str | Table]:
    """Return the status, then a table by player and one by constraint."""
    declaration, x = solution._declaration, solution._outcome.x
    title = "" if declaration.name is None else f"{declaration.name}: "
    parts: list[str | Table] = [
        f"{title}{solution.status} after {solution.iterations} iterations",
        solution.message,
    ]
    if len(x) > _MOST_ROWS:
        players = f"{len(declaration.sense):,} players; " * declaration.is_game
        parts.append(
            f"{players}{len(x):,} variables from {x.min():.6g} to {x.max():.6g}, with mean {x.mean():.6g}."
        )
    return [
        *parts,
        _variables(solution),
        _constraints(solution),
        *(f"Note: {note}" for note in solution.notes),
    ]


def _variables(solution: Solution) -> Table:
    declaration, x, goals = solution._declaration, solution._outcome.x, solution._declared[0]
    names, rows = declaration.symbols.names, []
    for k in range(_shown(len(x))):
        if declaration.is_game:
            player = declaration.owner[k]
            leads = k == declaration.first_variable[player]
            rows.append(
                [
                    declaration.player_names[player] * int(leads),
                    goals[player] if leads else None,
                    names[k],
                    x[k],
                ]
            )
        else:
            rows.append([names[k], x[k], goals[k]])
    headers = (
        ["player", "objective", "variable", "value"] if declaration.is_game else ["variable", "value", "F"]
    )
    return Table(headers, rows, len(x))


def _entries(solution: Solution) -> Array:
    """The multipliers to report: those of every constraint row, and of the bounds that bind."""
    layout, multipliers = solution._layout, solution._outcome.multipliers
    rows = np.argsort(layout.row[: layout.first_bound], kind="stable")
    return np.concatenate([rows, layout.first_bound + np.flatnonzero(multipliers[layout.first_bound :])])


def _rows(solution: Solution, entries: Array) -> list[list[Any]]:
    layout, declaration, x = solution._layout, solution._declaration, solution._outcome.x
    (_, left, right), offset, rows = solution._declared, solution._instance().offset, []
    for entry in entries.tolist():
        player, row = layout.player[entry], layout.row[entry]
        holder = (
            None
            if not declaration.is_game
            else "shared"
            if player == COMMON
            else declaration.player_names[player]
        )
        if entry < layout.first_bound:
            sides = [left[row], "==" if declaration.equality[row] else "<=", right[row]]
        else:
            limit = entry - layout.general
            sides = [
                x[layout.variable[limit]],
                "<=" if layout.slope[limit] > 0 else ">=",
                -offset[limit] / layout.slope[limit],
            ]
        rows.append([layout.name(entry), holder, *sides, solution._outcome.multipliers[entry]])
    return rows


def _constraints(solution: Solution) -> Table:
    entries = _entries(solution)
    total = len(entries)
    if total > _MOST_ROWS:  # the shared and the dearest ones say most
        is_own = solution._layout.player[entries] != COMMON
        entries = entries[
            np.lexsort((-np.abs(solution._outcome.multipliers[entries]), is_own))[:_SUMMARY_ROWS]
        ]
    table = [["constraint", "player", "left", "", "right", "multiplier"], *_rows(solution, entries)]
    if not solution._declaration.is_game:
        table = [[row[0], *row[2:]] for row in table]
    return Table(table[0], table[1:], total)


def notes(solution: Solution) -> list[str]:
    """Remark on what the equilibrium leaves open."""
    found, idle = list(solution._formulation.cautions), solution._formulation.undetermined
    if len(idle):
        names = listing((solution._declaration.symbols.names[k] for k in idle), len(idle))
        found.append(f"Any value of {names} would do: it is undetermined.")
    with np.errstate(all="ignore"):
        if solution.success and (names := _dependent_constraints(solution)):
            found.append(f"The multipliers of {names} are not unique: their gradients are dependent.")
    return found


def _dependent_constraints(solution: Solution) -> str:
    instance, outcome = solution._instance(), solution._outcome
    layout, v, n = instance.layout, instance.point(outcome.x, outcome.multipliers), instance.variables
    if not layout.general:
        return ""
    _, left, right = (
        side[layout.row[: layout.general]] if k else side for k, side in enumerate(solution._declared)
    )
    tight = np.abs(left - right) <= 1e-8 * (np.abs(left) + np.abs(right))
    active = np.flatnonzero((tight & np.isfinite(left - right)) | (v[instance.primal :] != 0))
    if not len(active) or n * len(active) > _MOST_RANKED:
        return ""
    gradients = dense(
        condense(instance, finite(instance.jacobian(v))).block(slice(n), instance.primal + active)
    )
    lengths = np.abs(gradients).max(axis=0)
    free = ((v > instance.lower) & (v < instance.upper))[:n]
    gradients, active = gradients[free][:, lengths > 0] / lengths[lengths > 0], active[lengths > 0]
    if not len(active):
        return ""
    null = (
        scipy.linalg.null_space(gradients.T @ gradients + 0.0, rcond=1e-14)
        if free.any()
        else np.eye(len(active))
    )
    return listing(dict.fromkeys(f"'{layout.name(k)}'" for k in active[(np.abs(null) > 1e-6).any(axis=1)]))


def as_dict(solution: Solution) -> dict[str, Any]:
    """Return format 1 of a stored solution."""
    declaration, keys = solution._declaration, ("name", "player", "left", "relation", "right", "multiplier")
    names, entries = declaration.symbols.names, _entries(solution)
    constraints = [dict(zip(keys, row)) for row in _rows(solution, entries)]
    for entry, constraint in zip(entries, constraints):
        if solution._layout.player[entry] == COMMON:
            constraint["player"] = None
    return plain(
        {
            "format_version": FORMAT_VERSION,
            "toolkit_version": __version__,
            "name": declaration.name,
            "kind": declaration.kind,
            "success": solution.success,
            "status": solution.status.value,
            "message": solution.message,
            "method": solution.method,
            "variational": solution._outcome.variational,
            "x": solution._outcome.x,
            "variables": names[: declaration.size],
            "parameters": dict(zip(names[declaration.size :], solution._parameters)),
            "objectives": dict(zip(declaration.player_names, solution._declared[0]))
            if declaration.is_game
            else {},
            "constraints": constraints,
            "residual": solution.residual,
            "iterations": solution.iterations,
            "nfev": solution.nfev,
            "njev": solution.njev,
            "timings": solution.timings,
        }
    )
