"""Solving along a run of parameter values."""

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.batches import Job, solve_all
from gnep_toolkit.driver.request import Request
from gnep_toolkit.driver.result import Result
from gnep_toolkit.kkt.start import read_start
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.symbols import pairs


def _read_values(declaration: Declaration, values: object, base: Array) -> tuple[Array, Array]:
    """Return one row of all parameters for each point, and which parameters are swept."""
    runs = []
    for key, run in pairs(values, "The values of a sweep"):
        places = declaration.symbols.parameter(key)[0]
        name = listing((declaration.symbols.names[declaration.size + k] for k in places), most=2)
        if isinstance(run, Iterable) and not hasattr(run, "__len__") and not hasattr(run, "shape"):
            run = list(run)
        run = numbers(run, f"The values of {name}")
        if run.ndim == 0 or not run.size or run[0].size not in (1, len(places)) or not np.isfinite(run).all():
            raise ModelError(
                f"The values of {name} must be a sequence of finite numbers, {len(places)} for each point."
            )
        runs.append((name, places, run.reshape(len(run), -1)))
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
    start = read_start(compiled.formulation(options.variational, options.lift).layout, request.x0)
    jobs = [Job(start, row, follows=True) for row in rows]
    with progress_bar("sweep", len(jobs), progress) as advance:
        outcomes = solve_all(compiled, jobs, options, executor, advance)
    results = [Result(compiled, rows[k], outcomes[k]) for k in sorted(outcomes)]
    return Swept(results, places, len(results) < len(jobs))
