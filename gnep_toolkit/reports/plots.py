"""Figures. Each function draws on the given axes, or on new ones, and returns them."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.figures import axes, label
from gnep_toolkit._support.status import Record
from gnep_toolkit._support.types import Array, Axes
from gnep_toolkit.checks.yardsticks import DeclaredModel
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.layout import carriers_of
from gnep_toolkit.kkt.lock import using_casadi

_GRID = 401
_LOG_FLOOR = 1e-17  # where a residual of 0 is drawn
_ROUNDING = 1e-12  # a grid point on the boundary is inside


def plot_convergence(history: Sequence[Record], ax: Axes | None) -> Axes:
    """Draw the residual of each iterate, marked by phase."""
    ax = axes(ax)
    residuals = np.maximum([record.residual for record in history], _LOG_FLOOR)
    ax.semilogy(residuals, color="0.7", zorder=1)
    for phase in dict.fromkeys(record.phase for record in history):
        own = [record.iteration for record in history if record.phase == phase]
        ax.plot(own, residuals[own], "o", markersize=4, label=phase)
    ax.set(xlabel="iteration", ylabel="residual")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax


def plot_curves(along: Sequence[float], name: str, curves: list[tuple[str, Array]], ax: Axes | None) -> Axes:
    """Draw named curves, each of which may have several columns."""
    ax = axes(ax)
    for title, values in curves:
        columns = values.reshape(len(along), -1).T
        for k, column in enumerate(columns):
            ax.plot(
                along,
                column,
                ".-" if len(along) < 40 else "-",
                label=label(f"{title}[{k}]" if len(columns) > 1 else title),
            )
    ax.set_xlabel(label(name))
    ax.legend()
    return ax


def plot_game(
    compiled: Compiled,
    parameters: Array,
    points: Array,
    limits: Sequence[tuple[float, float] | None],
    ax: Axes | None,
) -> Axes:
    """Draw the feasible set, the best responses on a grid, and the given equilibria."""
    declaration = compiled.declaration
    model = DeclaredModel(declaration, compiled.expressions, parameters)
    windows = []
    for k, given in enumerate(limits):
        known = points[:, k] if len(points) else np.clip([0.0], model.lower[k], model.upper[k])
        reach = np.abs(known).max() or 1.0
        if model.upper[k] - model.lower[k] <= 10 * reach:
            reach = np.inf
        windows.append(
            given
            or (
                max(model.lower[k], known.min() - 1.5 * reach),
                min(model.upper[k], known.max() + 1.5 * reach),
            )
        )
    ticks = [np.linspace(low, high, _GRID) for low, high in windows]
    grid = np.array(np.meshgrid(*ticks, indexing="ij"))
    with using_casadi():
        point = ca.SX.sym("point", 2)
        function = ca.Function("game", [point], [compiled.expressions.program.symbolic(point, parameters)])
        values = np.array(function(grid.reshape(2, -1))).reshape(-1, _GRID, _GRID)
    goals, left, right = compiled.expressions.split(values)
    with np.errstate(all="ignore"):
        g = left - right
        # An equality holds within half a cell.
        slack = sum(np.abs(np.gradient(g, axis=axis)) for axis in (1, 2)) / 2 if len(g) else g
        holds = np.where(declaration.equality[:, None, None], np.abs(g) <= slack, g <= _ROUNDING)
    allowed = (grid >= model.lower[:, None, None]) & (grid <= model.upper[:, None, None])
    for number, constraint in enumerate(declaration.constraints):
        rows = holds[slice(*declaration.first_row[number : number + 2])]
        carriers = carriers_of(declaration, number)
        for k, player in enumerate(carriers):
            allowed[player] &= (rows if constraint.block is None else np.split(rows, len(carriers))[k]).all(
                axis=0
            )

    ax = axes(ax)
    ax.contourf(*grid, allowed.all(axis=0), levels=[0.5, 1.5], colors="0.9")
    ax.fill([], [], color="0.9", label="feasible")
    for player, name in enumerate(declaration.player_names):
        cost = np.where(
            allowed[player] & np.isfinite(goals[player]), declaration.sense[player] * goals[player], np.inf
        )
        best = ticks[player][cost.argmin(axis=player)]
        cut_off = np.isin(best, windows[player]) & ~np.isin(best, [model.lower[player], model.upper[player]])
        best[cut_off | np.isinf(cost.min(axis=player))] = np.nan
        curve = (best, ticks[1]) if player == 0 else (ticks[0], best)
        ax.plot(*curve, ".", markersize=2.5 - player, label=label(f"best response of {name}"))
    ax.plot(*points.T, "k*", markersize=9 if len(points) < 6 else 5, clip_on=False, label="equilibrium")
    names = declaration.symbols.names
    ax.set(xlabel=label(names[0]), ylabel=label(names[1]), xlim=windows[0], ylim=windows[1])
    for handle in filter(None, ax.legend().legend_handles[-3:-1]):
        handle.set(markersize=10)
    return ax


def require_two_scalars(compiled: Compiled) -> None:
    """Refuse a game that does not fit in the plane."""
    if len(compiled.declaration.blocks) == 0 or compiled.declaration.first_variable.tolist() != [0, 1, 2]:
        raise ModelError("Only a game of two players with one variable each can be plotted.")
