"""One solve: compile, and run the method."""

from functools import partial
from time import perf_counter

import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.status import Record, Status
from gnep_toolkit._support.text import encodable, printable
from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.options import BEST_RESPONSE_METHODS, Options
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.driver.solver import Solver
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.layout import Layout
from gnep_toolkit.kkt.start import read_start
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.solvers.monitor import Monitor, Stop
from gnep_toolkit.verdict.messages import stopped

_SLOW_TO_BUILD = 5000  # variables
# Seconds. A shorter build is finished whatever the time limit, so that the start is evaluated.
_LONG_BUILD = 0.1
_UNEVALUATED = Record(0, np.inf, np.nan, "start", 0.0)


def run(compiled: Compiled, x0: object, parameters: Array, options: Options) -> Outcome:
    """Solve with checked options."""
    began = perf_counter()
    if options.method in BEST_RESPONSE_METHODS and not compiled.declaration.is_game:
        raise ModelError(f"Method '{options.method}' iterates over players, so it is for games only.")
    if options.method in BEST_RESPONSE_METHODS and len(compiled.declaration.markets.rows):
        raise ModelError(
            f"Method '{options.method}' iterates over players, and no player sets a market's price."
        )
    announce = partial(_announce, compiled.declaration, options, began)
    with np.errstate(all="ignore"):
        try:
            solver = Solver.borrow(compiled, compiled.formulation(*options.form, announce), parameters)
        except (Stop, KeyboardInterrupt) as stop:
            monitor = Monitor()
            outcome = _unbuilt(Layout.plain(compiled.declaration, options.variational), x0, stop)
        else:
            start = read_start(solver.instance.layout, x0)
            wanted = (_log if options.verbose else None, options.callback)
            observers = [observer for observer in wanted if observer is not None]
            monitor = Monitor(options.max_iter, options.time_limit - (perf_counter() - began), observers)
            monitor.max_evaluations = options.max_evaluations
            outcome = solver.solve(start, options, monitor)
            solver.give_back(compiled)
    outcome.method = options.method
    outcome.variational, outcome.lift, outcome.cones = options.form
    outcome.nfev = monitor.nfev
    outcome.njev = monitor.njev
    outcome.history = monitor.history or [_UNEVALUATED]
    ended = perf_counter()
    outcome.timings = {
        "build": monitor.began - began,
        "solve": ended - monitor.began,
        "checks": 0.0,
    } | outcome.timings
    outcome.timings["total"] = ended - began
    if options.verbose:
        print(encodable(printable(f"{outcome.status}: {outcome.message}")))
    return outcome


def _announce(declaration: Declaration, options: Options, began: float, stage: str) -> None:
    seconds = perf_counter() - began
    if seconds > max(options.time_limit, _LONG_BUILD):
        raise Stop(Status.TIME_LIMIT)
    if options.verbose and (
        seconds > _LONG_BUILD or sum(block.size for block in declaration.blocks) > _SLOW_TO_BUILD
    ):
        print(f"Preparing the KKT system, {seconds:.1f} s: {stage}", flush=True)


def _unbuilt(layout: Layout, x0: object, stop: BaseException) -> Outcome:
    status = stopped(stop)[0]
    event = "The time limit was reached" if status == Status.TIME_LIMIT else "The solve was interrupted"
    message = f"{event} while the model was being built. This is the start."
    return Outcome(
        status, message, read_start(layout, x0).x, np.zeros(len(layout.row)), np.inf, is_built=False
    )


def _log(record: Record) -> None:
    if record.iteration == 0:
        print(f"{'iteration':>9}  {'residual':>9}  {'radius':>8}  {'seconds':>8}  phase")
    radius = "" if np.isnan(record.radius) else f"{record.radius:.1e}"
    print(
        f"{record.iteration:9d}  {record.residual:9.2e}  {radius:>8}  {record.time:8.3f}  {record.phase}",
        flush=True,
    )
