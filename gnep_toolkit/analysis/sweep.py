"""Solving along a run of parameter values."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.containers import is_table, settled, unlabelled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit._support.types import Array, Expression, Index
from gnep_toolkit.driver.batches import Job, solve_all
from gnep_toolkit.driver.request import Request
from gnep_toolkit.driver.result import Result
from gnep_toolkit.kkt.start import read_start
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.grids import Grid
from gnep_toolkit.model.symbols import Slots
from gnep_toolkit.model.tables import has_dimensions, read_numbers
from gnep_toolkit.model.values import as_numbers, fill, require_assumed_signs, required_pairs


class _Run(NamedTuple):
    """One row of values for each point, and the points' labels if the user gave any."""

    slots: Slots
    rows: Array
    points: Index | None = None


def _labelled_run(table: Expression, slots: Slots, grid: Grid, what: str) -> _Run:
    """Cut labelled data along the one dimension that the parameter lacks. An unnamed index is that one."""
    if hasattr(table, "iloc") and table.index.nlevels == 1 and table.index.name is None:
        table = table.rename_axis("point")
    data = read_numbers(table, what)
    more = [dimension for dimension in data.grid.dimensions if dimension.name not in grid.names]
    if len(more) != 1:
        raise ModelError(f"{what} need exactly one dimension beside the parameter's, for the points.")
    rows = data.grid.spread(data.values, Grid((*more, *grid.dimensions)), what).reshape(-1, grid.size)
    if not len(rows) or not np.isfinite(rows).all():
        raise ModelError(f"{what} must be finite numbers, for at least one point.")
    return _Run(slots, rows, more[0].labels)


def _read_run(run: Expression, slots: Slots, base: Array) -> _Run:
    """Read the values of one parameter. `base` has those of all symbols, for what labels leave out."""
    what = f"The values of {slots.label}"
    if slots.labelled is not None and has_dimensions(run):
        return _labelled_run(run, slots, slots.labelled, what)
    run = settled(run)
    if is_table(run) and slots.symbols.knows_any(list(run.columns)):
        run = [row for _, row in run.iterrows()]
    elif not isinstance(run, Mapping):
        run = unlabelled(run)
    if isinstance(run, Iterable) and not hasattr(run, "__len__") and not hasattr(run, "shape"):
        run = list(run)
    if not is_sequence(run):
        run = as_numbers(run, what)
    if getattr(run, "ndim", 1) == 0 or not len(run):
        raise ModelError(f"{what} must be a sequence of finite numbers, {len(slots.places)} for each point.")
    rows = []
    for point in run:
        values = base.copy()
        fill(values, point, slots, lambda _: f"Each point of the values of {slots.label}", repeats=True)
        require_assumed_signs(values[slots.places], slots)
        rows.append(values[slots.places])
    return _Run(slots, np.array(rows))


def _read_runs(declaration: Declaration, values: object, base: Array) -> list[_Run]:
    everything = declaration.symbols.all_parameters
    padded = np.append(np.zeros(declaration.size), base)
    given = required_pairs(values, "The values of a sweep")
    runs = [_read_run(run, everything.part(key), padded) for key, run in given]
    if not runs:
        raise ModelError("A sweep needs at least one parameter and its values.")
    if len({len(run.rows) for run in runs}) > 1:
        lengths = ", ".join(f"{run.slots.label} has {len(run.rows)}" for run in runs)
        raise ModelError(f"Parameters move together, so they need equally many values: {lengths}.")
    labels = [run.points for run in runs if run.points is not None]
    if not all(points.equals(labels[0]) for points in labels):
        raise ModelError("Parameters move together, so their points need the same labels in the same order.")
    return runs


class Swept(NamedTuple):
    """The points that were done, which parameters were swept, and whether Ctrl-C left some out."""

    results: list[Result]
    places: Array
    interrupted: bool
    points: Index | None


def sweep(request: Request, values: object, executor: Executor | None, progress: bool | None) -> Swept:
    """See `Model.sweep`."""
    compiled, options = request.compiled, request.options
    runs = _read_runs(compiled.declaration, values, request.parameters)
    places = np.concatenate([run.slots.places for run in runs]) - compiled.declaration.size
    rows = np.tile(request.parameters, (len(runs[0].rows), 1))
    rows[:, places] = np.hstack([run.rows for run in runs])
    start = read_start(compiled.formulation(*options.form).layout, request.x0)
    jobs = [Job(start, row, follows=True) for row in rows]
    with progress_bar("sweep", len(jobs), progress) as advance:
        outcomes = solve_all(compiled, jobs, options, executor, advance)
    results = [Result(compiled, rows[k], outcomes[k]) for k in sorted(outcomes)]
    points = next((run.points[sorted(outcomes)] for run in runs if run.points is not None), None)
    return Swept(results, places, len(results) < len(jobs), points)
