"""One solve: compile, and run the method."""

from time import perf_counter

import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.status import Record, Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.checks.diagnosis import crossed_limits
from gnep_toolkit.driver.checked import solve_checked
from gnep_toolkit.driver.options import BEST_RESPONSE_METHODS, THESIS_METHODS, Options
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.driver.thesis import solve_as_printed
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.start import read_start
from gnep_toolkit.solvers.monitor import Monitor

_SLOW_TO_BUILD = 5000  # variables


def run(compiled: Compiled, x0: object, parameters: Array, options: Options) -> Outcome:
    """Solve with checked options."""
    began = perf_counter()
    if options.method in BEST_RESPONSE_METHODS and not compiled.declaration.is_game:
        raise ModelError(f"Method '{options.method}' iterates over players, so it is for games only.")
    if (
        options.verbose
        and (size := sum(block.size for block in compiled.declaration.blocks)) > _SLOW_TO_BUILD
    ):
        print(f"Preparing the KKT system of {size:,} variables", flush=True)
    with np.errstate(all="ignore"):
        formulation = compiled.formulation(options.variational, options.lift)
        start = read_start(formulation.layout, x0)
        instance = formulation.instance(parameters)
        wanted = (_log if options.verbose else None, options.callback)
        observers = [observer for observer in wanted if observer is not None]
        monitor = Monitor(options.max_iter, options.time_limit - (perf_counter() - began), observers)
        monitor.max_evaluations = options.max_evaluations
        if conflict := crossed_limits(instance):
            outcome = Outcome(
                Status.INFEASIBLE, conflict, start.x, np.zeros(len(instance.layout.row)), np.inf
            )
            monitor.history.append(Record(0, np.inf, np.nan, "start", 0.0))
        else:
            method = solve_as_printed if options.method in THESIS_METHODS else solve_checked
            outcome = method(instance, start, options, monitor)
    outcome.method = options.method
    outcome.variational = options.variational
    outcome.lift = options.lift
    outcome.nfev = monitor.nfev
    outcome.njev = monitor.njev
    outcome.history = monitor.history
    ended = perf_counter()
    outcome.timings = {
        "build": monitor.began - began,
        "solve": ended - monitor.began,
        "checks": 0.0,
    } | outcome.timings
    outcome.timings["total"] = ended - began
    if options.verbose:
        print(f"{outcome.status}: {outcome.message}")
    return outcome


def _log(record: Record) -> None:
    if record.iteration == 0:
        print(f"{'iteration':>9}  {'residual':>9}  {'radius':>8}  {'seconds':>8}  phase")
    radius = "" if np.isnan(record.radius) else f"{record.radius:.1e}"
    print(
        f"{record.iteration:9d}  {record.residual:9.2e}  {radius:>8}  {record.time:8.3f}  {record.phase}",
        flush=True,
    )
