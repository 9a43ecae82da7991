"""Figures of trajectories."""

from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.errors import ModelError, unknown
from gnep_toolkit._support.figures import axes, label
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import Array, Axes, Expression
from gnep_toolkit.model.dialects import dialect_of

_MOST_NAMED = 16  # in a legend
_MARKS = 10  # along a path
_STYLES = ("-", "--", ":")  # for when the ten colours are used up


def plot_stages(
    states: Array, state_names: list[str], inputs: Array, input_names: list[str], given: Sequence[Axes] | None
) -> Sequence[Axes]:
    """Draw the states as lines, and below them the inputs, which are held for a stage."""
    if given is None:
        _, given = optional("matplotlib.pyplot", "plot").subplots(2, sharex=True, layout="constrained")
    held = np.vstack([inputs, inputs[-1:]])
    parts = [("state", states, state_names, "default"), ("input", held, input_names, "steps-post")]
    for ax, (title, table, names, drawstyle) in zip(given, parts, strict=True):
        for k, (name, values) in enumerate(zip(names, table.T)):
            ax.plot(values, _STYLES[k // 10 % len(_STYLES)], label=label(name), drawstyle=drawstyle)
        ax.set(ylabel=title)
        if len(names) <= _MOST_NAMED:
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", ncols=1 + len(names) // 9)
    given[1].set(xlabel="stage")
    given[1].locator_params(axis="x", integer=True)
    return given


def plot_paths(states: Array, names: list[str], paths: Mapping[str, Expression], ax: Axes | None) -> Axes:
    """Draw each pair of columns, with a ring at its start."""
    ax = axes(ax)
    for title, pair in paths.items():
        columns = _columns(pair, names)
        if len(columns) != 2:
            raise ModelError(f"Path {quoted(title)} needs two entries of the state, not {len(columns)}.")
        every = max(len(states) // _MARKS, 1)
        (line,) = ax.plot(*states[:, columns].T, ".-", markevery=every, markersize=9, label=label(str(title)))
        ax.plot(*states[0, columns], "o", color=line.get_color(), fillstyle="none", markersize=10)
    ax.set_aspect("equal", adjustable="datalim")
    ax.legend()
    return ax


def _columns(entries: Expression, names: list[str]) -> list[int]:
    if is_sequence(entries):
        return [column for entry in entries for column in _columns(entry, names)]
    if isinstance(entries, Integral) and -len(names) <= int(entries) < len(names):
        return [int(entries)]
    dialect = dialect_of(entries)
    if dialect is not None:
        column = dialect.column(entries, "A path")[0]
        dialect.require_symbols(column, "The entries of a path")
        return _columns(list(dialect.names(column)), names)
    if names.count(entries) != 1:
        raise unknown("state", entries, names)
    return [names.index(entries)]
