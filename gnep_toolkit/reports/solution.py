"""A solution as tables and as plain data."""

import numpy as np

from gnep_toolkit._support.files import plain
from gnep_toolkit._support.tables import Table
from gnep_toolkit._support.types import Array, Fields
from gnep_toolkit._version import __version__
from gnep_toolkit.driver.result import Result
from gnep_toolkit.kkt.clearing import has_supply_on_the_left
from gnep_toolkit.kkt.layout import COMMON

FORMAT_VERSION = 1
_MOST_ROWS = 60
_SUMMARY_ROWS = 10


def _shown(count: int) -> int:
    return count if count <= _MOST_ROWS else _SUMMARY_ROWS


def report(result: Result, remarks: list[str]) -> list[str | Table]:
    """Return the status, then tables of the markets, the players and the constraints."""
    declaration = result.declaration
    x = result.outcome.x
    title = "" if declaration.name is None else f"{declaration.name}: "
    guarantee = f", with the guarantee '{result.outcome.guarantee}'" if result.success else ""
    parts: list[str | Table] = [
        f"{title}{result.outcome.status} after {result.outcome.iterations} iterations{guarantee}",
        result.outcome.message,
    ]
    if len(x) > _MOST_ROWS:
        players = f"{len(declaration.choosers):,} players; " if declaration.is_game else ""
        parts.append(
            f"{players}{len(x):,} variables from {x.min():.6g} to {x.max():.6g}, with mean {x.mean():.6g}."
        )
    return [
        *parts,
        _markets(result),
        _variables(result),
        _constraints(result),
        *(f"Note: {note}" for note in remarks),
    ]


def _variables(result: Result) -> Table:
    declaration = result.declaration
    x = result.outcome.x
    goals = result.declared.goals
    names = declaration.symbols.names
    rows = []
    places = np.setdiff1d(np.arange(len(x)), declaration.markets.variables, assume_unique=True)
    for k in places[: _shown(len(places))].tolist():
        if declaration.is_game:
            player = declaration.owner[k]
            leads = k == declaration.first_variable[player] and declaration.is_chooser[player]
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
    return Table(headers, rows, len(places))


def _market_rows(result: Result, chosen: Array | slice) -> list[list[object]]:
    declaration = result.declaration
    rows, prices = (part[chosen] for part in declaration.markets)
    _, left, right = result.declared
    reversed_rows = result.formulation.reversed_rows if result.outcome.is_built and len(rows) else rows[:0]
    is_left = has_supply_on_the_left(declaration, rows, reversed_rows)
    supply, demand = np.where(is_left, [left[rows], right[rows]], [right[rows], left[rows]])
    return [
        list(row)
        for row in zip(map(declaration.row_name, rows.tolist()), result.outcome.x[prices], supply, demand)
    ]


def _markets(result: Result) -> Table:
    prices = result.outcome.x[result.declaration.markets.variables]
    dearest = np.argsort(-prices, kind="stable")[:_SUMMARY_ROWS]
    rows = _market_rows(result, slice(None) if len(prices) <= _MOST_ROWS else dearest)
    return Table(["market", "price", "supply", "demand"], rows, len(prices))


def _entries(result: Result) -> Array:
    """The multipliers to report: those of every constraint row, and of the bounds that bind."""
    layout = result.layout
    multipliers = result.multipliers
    rows = layout.of_rows[np.argsort(layout.row[layout.of_rows], kind="stable")]
    return np.concatenate([rows, layout.first_bound + np.flatnonzero(multipliers[layout.first_bound :])])


def _rows(result: Result, entries: Array) -> list[list[object]]:
    layout = result.layout
    declaration = result.declaration
    x = result.outcome.x
    _, left, right = result.declared
    offset = result.instance().offset if (entries >= layout.first_bound).any() else np.zeros(0)
    rows = []
    for entry in entries.tolist():
        player, row = layout.player[entry], layout.row[entry]
        holder = None
        if declaration.is_game:
            holder = "shared" if player == COMMON else declaration.player_names[player]
        if entry < layout.first_bound:
            sides = [left[row], "==" if declaration.equality[row] else "<=", right[row]]
        else:
            limit = entry - layout.general
            sides = [
                x[layout.variable[limit]],
                "<=" if layout.slope[limit] > 0 else ">=",
                -offset[limit] / layout.slope[limit],
            ]
        rows.append([layout.name(entry), holder, *sides, result.multipliers[entry]])
    return rows


def _constraints(result: Result) -> Table:
    entries = _entries(result)
    total = len(entries)
    if total > _MOST_ROWS:  # the shared and the dearest ones say most
        is_own = result.layout.player[entries] != COMMON
        entries = entries[np.lexsort((-np.abs(result.multipliers[entries]), is_own))[:_SUMMARY_ROWS]]
    rows = _rows(result, entries)
    if result.declaration.is_game:
        return Table(["constraint", "player", "left", "", "right", "multiplier"], rows, total)
    without_player = [[row[0], *row[2:]] for row in rows]
    return Table(["constraint", "left", "", "right", "multiplier"], without_player, total)


def as_dict(result: Result) -> Fields:
    """Return format 1 of a stored solution."""
    declaration = result.declaration
    keys = ("name", "player", "left", "relation", "right", "multiplier")
    names = declaration.symbols.names
    entries = _entries(result)
    constraints = [dict(zip(keys, row)) for row in _rows(result, entries)]
    for entry, constraint in zip(entries, constraints):
        if result.layout.player[entry] == COMMON:
            constraint["player"] = None
    players = declaration.choosers.tolist() if declaration.is_game else []
    return plain(
        {
            "format_version": FORMAT_VERSION,
            "toolkit_version": __version__,
            "name": declaration.name,
            "kind": declaration.kind,
            "success": result.success,
            "status": result.outcome.status.value,
            "guarantee": result.outcome.guarantee,
            "message": result.outcome.message,
            "method": result.outcome.method,
            "variational": result.outcome.variational,
            "x": result.outcome.x,
            "variables": names[: declaration.size],
            "parameters": dict(zip(names[declaration.size :], result.parameters)),
            "objectives": {declaration.player_names[k]: result.declared.goals[k] for k in players},
            "constraints": constraints,
            "markets": [
                dict(zip(("name", "price", "supply", "demand"), row))
                for row in _market_rows(result, slice(None))
            ],
            "residual": result.outcome.residual,
            "iterations": result.outcome.iterations,
            "nfev": result.outcome.nfev,
            "njev": result.outcome.njev,
            "timings": result.outcome.timings,
        }
    )
