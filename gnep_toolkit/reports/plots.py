"""Figures. Each function draws on the given axes, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.figures import axes, label
from gnep_toolkit._support.status import Record
from gnep_toolkit._support.types import Array, Axes
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.kkt.layout import rows_carried_by
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.model.grids import Dimension, Grid, label_text

_GRID = 401
_FEW, _MOST_NAMED, _MOST_TICKS = 6, 12, 40  # labels side by side, in a legend, and along an axis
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


def plot_curves(along: Sequence[Any], name: str, curves: list[tuple[str, Array]], ax: Axes | None) -> Axes:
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


def _is_time(dimension: Dimension) -> bool:
    """Dates are time, and so are evenly spaced numbers unless they are few."""
    labels = np.asarray(dimension.labels)
    if labels.dtype.kind in "mM" or hasattr(dimension.labels, "freq"):
        return True
    return labels.dtype.kind in "iuf" and len(labels) > _FEW and np.ptp(np.diff(labels)) == 0


def plot_values(values: Array, grid: Grid, name: str, ax: Axes | None) -> Axes:
    """Draw values as lines against time if a dimension is that, and otherwise as bars along the longest."""
    ax = axes(ax)
    times = [dimension for dimension in grid.dimensions if _is_time(dimension)]
    along = times[-1] if times else max(grid.dimensions, key=lambda dimension: len(dimension.labels))
    others = grid.without([along.name])
    series = np.moveaxis(values.reshape(grid.shape), grid.names.index(along.name), -1).reshape(
        others.size, -1
    )
    titles = [label(others.label(k)) if others.size <= _MOST_NAMED else None for k in range(others.size)]
    if times:
        ticks = getattr(along.labels, "to_timestamp", lambda: along.labels)()
        order = np.argsort(np.asarray(ticks))
        for title, curve in zip(titles, series):
            ax.plot(np.asarray(ticks)[order], curve[order], label=title, drawstyle="steps-mid")
        if np.asarray(ticks).dtype.kind not in "iuf":
            ax.tick_params(axis="x", labelrotation=30)
    else:
        _draw_bars(ax, along, series, titles)
    ax.set(xlabel=label(str(along.name)), ylabel=label(name))
    if others.dimensions and others.size <= _MOST_NAMED:
        ax.legend(title=label(", ".join(map(str, others.names))))
    return ax


def _draw_bars(ax: Axes, along: Dimension, series: Array, titles: list[str | None]) -> None:
    places = np.arange(len(along.labels))
    width = 0.8 / len(series)
    for k, (title, heights) in enumerate(zip(titles, series)):
        ax.bar(places + (k - (len(series) - 1) / 2) * width, heights, width, label=title)
    named = places[:: -(-len(places) // _MOST_TICKS)].tolist()
    ax.set_xticks(
        named, [label(label_text(along.labels[k])) for k in named], rotation=90 * (len(named) > _FEW)
    )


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
    for player in range(2):
        allowed[player] &= holds[rows_carried_by(declaration, player)].all(axis=0)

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
    declaration = compiled.declaration
    if declaration.first_variable.tolist() != [0, 1, 2] or not declaration.is_chooser.all():
        raise ModelError(
            "Only a game of two players with one variable each can be plotted. For any other, use "
            "solution.plot(expression)."
        )
