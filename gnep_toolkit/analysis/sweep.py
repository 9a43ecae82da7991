"""Solving along a run of parameter values."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.containers import is_table, settled, unlabelled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.driver.batches import Job, solve_all
from gnep_toolkit.driver.request import Request
from gnep_toolkit.driver.result import Result
from gnep_toolkit.kkt.start import read_start
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.symbols import Slots
from gnep_toolkit.model.values import as_numbers, fill, require_assumed_signs, required_pairs


def _read_run(run: Expression, slots: Slots, base: Array) -> Array:
    """Return one row of values for each point. `base` has those of all symbols, for what labels leave out."""
    what = f"The values of {slots.label}"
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
    return np.array(rows)


def _read_values(declaration: Declaration, values: object, base: Array) -> tuple[Array, Array]:
    """Return one row of all parameters for each point, and which parameters are swept."""
    everything = declaration.symbols.all_parameters()
    padded = np.append(np.zeros(declaration.size), base)
    runs = []
    for key, run in required_pairs(values, "The values of a sweep"):
        slots = everything.part(key)
        runs.append((slots.label, slots.places - declaration.size, _read_run(run, slots, padded)))
    if not runs:
        raise ModelError("A sweep needs at least one parameter and its values.")
    if len({len(run) for *_, run in runs}) > 1:
        lengths = ", ".join(f"{name} has {len(run)}" for name, _, run in runs)
        raise ModelError(f"Parameters move together, so they need equally many values: {lengths}.")
    rows = np.tile(base, (len(runs[0][2]), 1))
    for _, places, run in runs:
        rows[:, places] = run
    return rows, np.concatenate([places for _, places, _ in runs])


class Swept(NamedTuple):
    """The points that were done, which parameters were swept, and whether Ctrl-C left some out."""

    results: list[Result]
    places: Array
    interrupted: bool


def sweep(request: Request, values: object, executor: Executor | None, progress: bool | None) -> Swept:
    """See `Model.sweep`."""
    compiled, options = request.compiled, request.options
    rows, places = _read_values(compiled.declaration, values, request.parameters)
    start = read_start(compiled.formulation(*options.form).layout, request.x0)
    jobs = [Job(start, row, follows=True) for row in rows]
    with progress_bar("sweep", len(jobs), progress) as advance:
        outcomes = solve_all(compiled, jobs, options, executor, advance)
    results = [Result(compiled, rows[k], outcomes[k]) for k in sorted(outcomes)]
    return Swept(results, places, len(results) < len(jobs))
