"""Methods whose answer is checked: candidates are tried until one is an equilibrium."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np

from gnep_toolkit.analysis import diagnosis
from gnep_toolkit.analysis.feasibility import find_conflict
from gnep_toolkit.analysis.optimality import Deviation, find_deviation
from gnep_toolkit.driver.best_responses import iterate_best_responses
from gnep_toolkit.driver.options import Options
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.start import Start
from gnep_toolkit.results.outcome import Outcome
from gnep_toolkit.solvers.active_set import Found
from gnep_toolkit.solvers.auto import Auto
from gnep_toolkit.solvers.monitor import Monitor, Status, Stop
from gnep_toolkit.solvers.workspace import Workspace

_MOST_REJECTIONS = 24
_ESCAPES_IN_A_ROW = 3


def solve_checked(instance: Instance, start: Start, options: Options, monitor: Monitor) -> Outcome:
    """Run "auto" or best-response iteration."""
    search = _Search(instance, start, options, monitor)
    try:
        status, message = search.run()
    except (Stop, KeyboardInterrupt) as stop:
        status, message = diagnosis.stopped(stop)
    reported = search.last if status in (Status.SOLVED, Status.NOT_EQUILIBRIUM) else None
    if reported is not None:
        v, residual, value = reported.v, reported.residual, reported.value
    else:
        v, residual = search.first if monitor.best is None else monitor.best, monitor.best_residual
        value = np.zeros(len(v)) if status == Status.INTERRUPTED else np.nan_to_num(instance.value(v))
    if status == Status.EVALUATION_ERROR:
        message = diagnosis.undefined(instance, v)
    x, scales = v[: instance.variables] + 0.0, getattr(search.work, "scales", None)
    return Outcome(
        status, message, x, instance.multipliers(v, value), residual, scales, timings=search.timings
    )


class _Search:
    def __init__(self, instance: Instance, start: Start, options: Options, monitor: Monitor) -> None:
        self.instance, self.start, self.options = instance, start, options
        self.work = Workspace(instance, monitor, options.tol)
        self.first = instance.point(np.clip(start.x, *instance.variable_bounds), start.multipliers)
        self.last: Found | None = None
        self.timings = {"checks": 0.0}

    def _deviation(self, found: Found, thorough: bool) -> Deviation | None:
        self.last, began = found, perf_counter()
        if not self.instance.layout.declaration.is_game:
            return None
        try:
            return find_deviation(self.instance, self.work, found, thorough)
        finally:
            self.timings["checks"] += perf_counter() - began

    def run(self) -> tuple[Status, str]:
        options, instance, work = self.options, self.instance, self.work
        is_auto = options.method == "auto"
        # A restart of a large model costs as much as many of a small one.
        restarts = (
            int(np.clip(6000 / len(self.first), 2, 40)) if options.restarts is None else options.restarts
        )
        auto = Auto(work, options.settings, options.seed, restarts)
        attempts: Iterator[Found | None] = (
            auto.attempts(self.first, self.start.multipliers is not None, self.start.scales)
            if is_auto
            else iterate_best_responses(instance, auto, self.first, options)
        )
        deviation, conflict, failures, rejections = None, None, 0, 0
        for found in attempts:
            failures += found is None
            if found is None and failures == 1 and deviation is None:
                conflict = find_conflict(instance, work)
                if conflict is not None and conflict.is_linear:
                    break
            for escapes_left in range(_ESCAPES_IN_A_ROW * is_auto, -1, -1):
                if found is None:
                    break
                if (deviation := self._deviation(found, thorough=rejections % 2 == 1)) is None:
                    return Status.SOLVED, diagnosis.solved(instance, found.residual, options.variational)
                rejections += 1
                found = auto.escape(deviation.v) if escapes_left and np.isfinite(deviation.gain) else None
            is_unbounded = deviation is not None and deviation.gain == np.inf
            if rejections >= (_MOST_REJECTIONS // 4 if is_unbounded else _MOST_REJECTIONS):
                break
        if deviation is not None:
            return Status.NOT_EQUILIBRIUM, deviation.describe(instance.layout.declaration)
        if conflict is not None:
            return Status.INFEASIBLE, conflict.message
        return diagnosis.stalled(instance, work, self.first)
