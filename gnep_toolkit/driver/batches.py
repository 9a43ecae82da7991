"""Many solves of one model, here or on an executor."""

import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from functools import lru_cache
from typing import NamedTuple

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.options import Options
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.driver.run import run
from gnep_toolkit.kkt.compiled import Compiled, load_compiled
from gnep_toolkit.kkt.start import Start

_CHUNKS = 24  # enough to balance a few workers, and few enough that cold starts do not count
_LONGEST_CHUNK = 250


class Job(NamedTuple):
    """One solve. If it `follows`, the solutions before it in its chunk replace `start`."""

    start: Start
    parameters: Array
    follows: bool


def solve_all(
    compiled: Compiled,
    jobs: list[Job],
    options: Options,
    executor: Executor | None,
    advance: Callable[[int], None],
) -> dict[int, Outcome]:
    """Return the outcomes by the number of their job. After Ctrl-C, some are missing."""
    if not (executor is None or hasattr(executor, "submit")):
        raise ModelError("executor must be a concurrent.futures.Executor.")
    outcomes: dict[int, Outcome] = {}
    futures = {}

    def keep(first: int, chunk: Iterable[Outcome]) -> int:
        before = len(outcomes)
        for number, outcome in enumerate(chunk, first):
            outcomes[number] = outcome
            advance(1)
        return len(outcomes) - before

    try:
        if executor is None:
            keep(0, _solve_in_turn(compiled, jobs, options))
            return outcomes
        packed = cloudpickle.dumps((compiled.dump(), options))
        length = int(np.clip(-(-len(jobs) // _CHUNKS), 1, _LONGEST_CHUNK))
        orphans = []  # chunks whose workers have died, which must not cost their points
        for first in range(0, len(jobs), length):
            try:
                futures[executor.submit(_work, packed, jobs[first : first + length], os.getpid())] = first
            except BrokenExecutor:
                orphans.append(first)
        for future in as_completed(futures):
            if has_lost_its_worker(future):
                orphans.append(futures[future])
            else:
                keep(futures[future], future.result())
        for first in sorted(orphans):
            chunk = jobs[first : first + length]
            if keep(first, _solve_in_turn(compiled, chunk, options)) < len(chunk):
                break
    except KeyboardInterrupt:
        pass
    finally:
        for future in futures:
            future.cancel()
    return outcomes


def has_lost_its_worker(future: Future) -> bool:
    """Tell whether a future has ended with the death of its process. Dask has an exception of its own."""
    error = future.exception()
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> tuple[Compiled, Options]:
    stored, options = pickle.loads(packed)
    return load_compiled(stored), options


def _work(packed: bytes, jobs: list[Job], caller: int) -> list[Outcome]:
    compiled, options = _unpack(packed)
    with threadpool_limits(None if os.getpid() == caller else 1):  # the workers are the parallelism
        return list(_solve_in_turn(compiled, jobs, options))


def _solve_in_turn(compiled: Compiled, jobs: list[Job], options: Options) -> Iterator[Outcome]:
    solved: list[tuple[Array, Outcome]] = []
    for job in jobs:
        start = _predict(solved, job.parameters) if job.follows and solved else job.start
        try:
            outcome = run(compiled, start, job.parameters, options)
            if outcome.status in (Status.STALLED, Status.EVALUATION_ERROR) and start is not job.start:
                outcome = run(compiled, job.start, job.parameters, options)
        except ModelError as error:
            if not job.follows or compiled.declaration.callbacks is not None:
                raise
            count = len(compiled.formulation(*options.form).layout.row)
            outcome = Outcome(Status.EVALUATION_ERROR, str(error), start.x, np.zeros(count), np.inf)
            outcome.method = options.method
            outcome.variational, outcome.lift, outcome.cones = options.form
        if outcome.status == Status.INTERRUPTED:
            return
        if outcome.status == Status.SOLVED:
            solved = [*solved[-1:], (job.parameters, outcome)]
        yield outcome


def _predict(solved: list[tuple[Array, Outcome]], parameters: Array) -> Start:
    """Continue the line through the last two solutions if the parameters continue theirs."""
    (before, older), (last, newer) = solved[0], solved[-1]
    stride, ahead = last - before, parameters - last
    share = (stride @ ahead) / (stride @ stride) if stride.any() else 0.0
    if not 0 < share <= 2:
        return Start(newer.x, newer.multipliers, newer.scales)
    x = newer.x + share * (newer.x - older.x)
    return Start(x, newer.multipliers + share * (newer.multipliers - older.multipliers), newer.scales)
