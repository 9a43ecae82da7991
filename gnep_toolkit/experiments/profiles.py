"""Performance profiles (Dolan and Moré, 2002)."""

from collections.abc import Mapping, Sequence

import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.figures import axes, label
from gnep_toolkit._support.types import Array, Axes


def performance_profile(
    costs: Mapping[str, Sequence[float]], *, tie: float = 0.0
) -> tuple[Array, dict[str, Array]]:
    """Compute, for each method, the share of runs that it solves within a factor of the best method.

    Parameters
    ----------
    costs : dict from method to its cost on each run
        Infinity or NaN marks a failure. A run that all fail still counts.
    tie : float
        A cost within this much of the best counts as equal to it.

    Returns
    -------
    factors : ndarray
        Increasing from 1: every factor at which a profile steps.
    shares : dict from method to ndarray
        The share at each factor.
    """
    if len({len(row) for row in costs.values()}) != 1 or not len(next(iter(costs.values()))):
        raise ModelError("Every method needs one cost for each run, and there must be a run.")
    table = np.array(list(costs.values()), dtype=float)
    table[np.isnan(table)] = np.inf
    best = table.min(axis=0)
    floor = table[table > 0].min(initial=1.0)  # stands in for a best cost of zero
    with np.errstate(invalid="ignore"):
        ratios = np.where(table - best <= tie, 1.0, table / np.where(best > 0, best, floor / 2))
    factors = np.unique(np.append(ratios[np.isfinite(ratios)], 1.0))
    return factors, {name: (row[:, None] <= factors).mean(axis=0) for name, row in zip(costs, ratios)}


def plot_profile(costs: Mapping[str, Sequence[float]], tie: float, title: str, ax: Axes | None) -> Axes:
    """Draw a profile."""
    ax = axes(ax)
    factors, shares = performance_profile(costs, tie=tie)
    factors = np.append(factors, 2 * factors[-1])
    for k, (name, share) in enumerate(shares.items()):
        ax.step(
            factors,
            np.append(share, share[-1]),
            where="post",
            label=label(name),
            linestyle=("-", "--", "-.")[k % 3],
        )
    ax.set_xscale("log", base=2)
    ax.set(
        xlabel="factor of the best",
        ylabel="share of runs solved",
        title=title,
        ylim=(0, 1.02),
        xlim=(1, factors[-1]),
    )
    ax.legend(loc="lower right")
    return ax
