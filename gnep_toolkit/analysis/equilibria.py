"""Searching for several equilibria."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.interrupts import heeding_interrupts
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.analysis.linearization import Linearization
from gnep_toolkit.driver.batches import Job, solve_all
from gnep_toolkit.driver.options import Options, read_options
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.driver.request import Request
from gnep_toolkit.driver.result import Result
from gnep_toolkit.driver.run import run
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.start import Start, read_start
from gnep_toolkit.solvers.problem import largest, reflect

_SAME = 1e-4  # the relative distance within which two equilibria are one
_LEAST_SIZE = 0.1  # of its typical size: what a variable near 0 counts as in that distance
_STRIDE = 1e-2  # the relative step along a null direction
_MOST_PROBED = 20  # equilibria from which that step is taken
_PROBE_ITERATIONS = 30
_IN_THE_VARIABLES = 1e-6  # a null direction with less than this in them only moves the multipliers
_CENTRES, _NEIGHBOURS = 8, 6  # equilibria that get starts close by, and the starts for each
_LEAST_CHECK_TOL = 1e-6  # best responses are no more accurate


class Found(NamedTuple):
    """Distinct equilibria. `complaint` is empty unless the user should be warned."""

    results: list[Result]
    continuum: bool
    message: str
    complaint: str


def _random_start(instance: Instance, centre: Array, sizes: Array, random: np.random.Generator) -> Start:
    """The multipliers are drawn too: they decide the active set, and the place along a continuum."""
    lower, upper = instance.variable_bounds
    n = instance.variables
    layout = instance.layout
    x = centre + random.choice([0.3, 1.0, 3.0, 10.0]) * sizes[:n] * random.normal(size=n)
    if random.random() < 0.5:  # otherwise many variables start on their bounds
        x = reflect(x, lower, upper)
    if random.random() < 0.7:
        x = np.where(np.isfinite(upper - lower), lower + random.uniform(size=n) * (upper - lower), x)
    multipliers = np.zeros(len(layout.row))
    draws = random.exponential(size=layout.general) * (random.random(layout.general) < random.random())
    multipliers[: layout.general] = 10 ** random.uniform(-2.5, 0) * draws * sizes[instance.primal :]
    return Start(np.clip(x, lower, upper), multipliers)


def _neighbours(
    instance: Instance, found: list[Result], sizes: Array, random: np.random.Generator
) -> list[Start]:
    """Newton steps tend to land on the corners of a continuum, so these starts lie just inside them."""
    starts = []
    for outcome in (result.outcome for result in found[:_CENTRES] for _ in range(_NEIGHBOURS)):
        v = instance.point(outcome.x, outcome.multipliers)
        share = 10 ** random.uniform(-3.5, -1.5)
        v += share * sizes * random.normal(size=len(v))
        v = reflect(v, instance.lower, instance.upper)
        v[instance.primal :] += share * sizes[instance.primal :]
        starts.append(Start(v[: instance.variables], instance.multipliers(v, 0 * v), outcome.scales))
    return starts


def _lies_on_continuum(result: Result, options: Options) -> bool:
    """Step along a null direction of the Jacobian and see whether another equilibrium lies there."""
    near = Linearization(result)
    x = result.outcome.x
    if near.null_direction is None:
        return False
    units = near.units[: len(x)]
    length = largest(near.null_direction[: len(x)] / units)
    if length < _IN_THE_VARIABLES:
        return False
    for stride in (_STRIDE, -_STRIDE):
        v = near.v + stride / length * near.null_direction
        start = Start(v[: len(x)], v[near.instance.primal :], result.outcome.scales)
        other = run(result.compiled, start, result.parameters, replace(options, max_iter=_PROBE_ITERATIONS))
        if other.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        strides = largest((other.x - x) / units) / _STRIDE
        if other.status == Status.SOLVED and 0.3 < strides < 3:  # about as far off as the step led
            return True
    return False


class _Collection:
    """The distinct, verified equilibria among the outcomes of many starts."""

    def __init__(self, request: Request, floor: Array) -> None:
        self._request, self._floor = request, floor
        self._seen = np.zeros((0, len(floor)))
        self.results: list[Result] = []
        self.done = 0  # starts

    def add(self, starts: list[Start], executor: Executor | None) -> None:
        """Solve from each start. After Ctrl-C, keep what was found and raise it again."""
        compiled, _, parameters, options = self._request
        jobs = [Job(start, parameters, follows=False) for start in starts]
        with progress_bar("starts", len(jobs), None) as advance:
            outcomes = solve_all(compiled, jobs, options, executor, advance)
        self.done += len(outcomes)
        for _, outcome in sorted(outcomes.items()):
            distances = np.abs(self._seen - outcome.x) / np.maximum(np.abs(outcome.x), self._floor)
            if outcome.status != Status.SOLVED or (distances.max(axis=1) <= _SAME).any():
                continue
            self._seen = np.vstack([self._seen, outcome.x])
            result = Result(compiled, parameters, outcome)
            if result.verify(
                starts=2, tol=max(_LEAST_CHECK_TOL, 10 * options.tol), time_limit=options.time_limit
            ).ok:
                self.results.append(result)
        if len(outcomes) < len(starts):
            raise KeyboardInterrupt


def _first_starts(
    instance: Instance, start: Start, pilot: Outcome, sizes: Array, count: int, random: np.random.Generator
) -> list[Start]:
    starts = [start, *(_random_start(instance, start.x, sizes, random) for _ in range(count - 1))]
    if pilot.status == Status.SOLVED and not instance.layout.variational and pilot.multipliers.any():
        # Separate multipliers of a shared row make a continuum, which other splits of them sample.
        for k in range(1, count, 2):
            starts[k] = Start(pilot.x, pilot.multipliers * random.exponential(size=len(pilot.multipliers)))
    return starts


def equilibria(request: Request, starts: int, seed: int, executor: Executor | None) -> Found:
    """See `Model.equilibria`. A pilot solve with default options tells the sizes."""
    compiled, x0, parameters, options = request
    random = np.random.default_rng(seed)
    plain = replace(
        read_options({}), variational=options.variational, lift=options.lift, time_limit=options.time_limit
    )
    instance = compiled.formulation(*options.form).instance(parameters)
    start = read_start(instance.layout, x0)
    pilot = run(compiled, start._replace(layout=instance.layout), parameters, plain)
    # Only "auto" has further unknowns for cones.
    if pilot.cones and len(pilot.multipliers) != len(instance.layout.row):
        pilot = replace(pilot, scales=None, multipliers=np.zeros(len(instance.layout.row)))
    sizes = pilot.scales.unknowns.copy() if pilot.scales else np.ones(len(instance.lower))
    floor = _LEAST_SIZE * sizes[: instance.variables]
    collection = _Collection(request, floor)
    continuum = is_finished = False
    found = collection.results
    with np.errstate(all="ignore"), suppress(KeyboardInterrupt), heeding_interrupts():
        if pilot.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        if pilot.status == Status.SOLVED:
            sizes[: len(floor)] = np.maximum(sizes[: len(floor)], np.abs(pilot.x - start.x).mean())
        collection.add(_first_starts(instance, start, pilot, sizes, starts, random), executor)
        continuum = any(_lies_on_continuum(result, plain) for result in found[:_MOST_PROBED])
        if not continuum:
            known = len(found)
            collection.add(_neighbours(instance, found, sizes, random), None)
            continuum = any(_lies_on_continuum(result, plain) for result in found[known:])
        is_finished = True
    done = min(collection.done, starts)
    found.sort(key=lambda result: np.round(result.outcome.x / floor, 6).tolist())

    noun = "equilibrium" if len(found) == 1 else "equilibria"
    message = f"Found {len(found):,} distinct {noun} from {done:,} starts. "
    if continuum:
        message += "Some or all are samples from a continuum of equilibria. "
    message += "There may be others."
    complaint = ""
    if not is_finished:
        complaint = f"{message} The search was interrupted."
    elif not found:
        complaint = message if pilot.status == Status.SOLVED else f"{message} {pilot.message}"
    return Found(found, continuum, message, complaint)
