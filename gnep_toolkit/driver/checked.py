"""Methods whose answer is checked: candidates are tried until one is an equilibrium."""

from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter

import numpy as np

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.interrupts import heeding_interrupts
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.checks import diagnosis
from gnep_toolkit.checks.cancellation import with_modest_multipliers
from gnep_toolkit.checks.continuum import lies_at_infinity
from gnep_toolkit.checks.feasibility import find_conflict
from gnep_toolkit.checks.optimality import Deviation, find_deviation
from gnep_toolkit.checks.rounding import TOO_FINE, is_decided_by_rounding
from gnep_toolkit.checks.side import broken_side_conditions
from gnep_toolkit.checks.sizes import local_scales
from gnep_toolkit.driver.best_responses import iterate_best_responses
from gnep_toolkit.driver.joint_descent import JointDescent
from gnep_toolkit.driver.options import Options
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.start import Start
from gnep_toolkit.solvers.auto import Auto
from gnep_toolkit.solvers.monitor import Monitor, Stop
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import largest, project
from gnep_toolkit.solvers.settings import AUTO_SETTINGS, TrustRegionSettings
from gnep_toolkit.solvers.workspace import Workspace

_MOST_REJECTIONS = 24  # attempts that end at a KKT point which is no equilibrium
_MOST_UNBOUNDED = 4  # and of those, where a player is unbounded
_MOST_BLURRED = 3  # and where rounding hides the loads
_FAILURES_FIRST = 3  # the first run and two restarts, where those cost less than the search for a conflict
_SAME = 1e-6  # in sizes
_FEWEST_RESTARTS, _MOST_RESTARTS = 2, 40


def solve_checked(instance: Instance, start: Start, options: Options, monitor: Monitor) -> Outcome:
    """Run "auto" or best-response iteration."""
    search = _CheckedSolve(instance, start, options, monitor)
    try:
        with heeding_interrupts():
            status, message = search.run()
    except (Stop, KeyboardInterrupt) as stop:
        status, message = diagnosis.stopped(stop)
        if isinstance(stop, Stop) and status == Status.EVALUATION_ERROR and not stop.message:
            message = diagnosis.undefined(instance, search.first if monitor.best is None else monitor.best)
    reported = search.last if status in (Status.SOLVED, Status.NOT_EQUILIBRIUM, Status.STALLED) else None
    if reported is not None:
        v, value, residual = reported.v, reported.value, reported.residual
    else:
        v = search.first if monitor.best is None else monitor.best
        residual = monitor.best_residual
        value = np.zeros(len(v))
        if status != Status.INTERRUPTED:
            with suppress(Stop):
                value = np.nan_to_num(instance.value(v))
    x = v[: instance.variables] + 0.0
    scales = search.work.scales.detached() if search.work.is_scaled else None
    return Outcome(
        status, message, x, instance.multipliers(v, value), residual, scales, timings=search.timings
    )


class _CheckedSolve:
    def __init__(self, instance: Instance, start: Start, options: Options, monitor: Monitor) -> None:
        self.instance = instance
        self.start = start
        self.options = options
        self.work = Workspace(instance, monitor, options.tol)
        self.first = instance.point(project(start.x, *instance.variable_bounds), start.multipliers)
        self.last: Point | None = None
        self.timings = {"checks": 0.0}
        self._deviation: Deviation | None = None  # from the last point
        self._rejected: list[tuple[Array, Array]] = []  # points, with their sizes
        self._blurred = 0  # points that rounding has decided
        self._is_at_infinity = False  # whether any point was
        self._outside: str | None = None  # the side conditions that the last point broke
        restarts = options.restarts
        if restarts is None:
            restarts = min(
                max(size_rules.RESTARTED_UNKNOWNS // len(self.first), _FEWEST_RESTARTS), _MOST_RESTARTS
            )
        settings = options.settings if isinstance(options.settings, TrustRegionSettings) else AUTO_SETTINGS
        descent = JointDescent(instance, self.work, options.seed) if instance.has_objectives else None
        self._auto = Auto(self.work, settings, options.seed, restarts, descent)

    def run(self) -> tuple[Status, str]:
        options = self.options
        instance = self.instance
        start = self.start
        if complaint := diagnosis.indeterminate(instance, self.first):
            return Status.EVALUATION_ERROR, complaint
        if options.method == "auto":
            attempts = self._auto.attempts(self.first, start.multipliers is not None, start.scales)
        else:
            attempts = iterate_best_responses(instance, self._auto, self.first, options)
        conflict = None
        failures = 0
        rejections = 0
        for found in attempts:
            if found is None:
                failures += 1
                if failures == self._failures_before_conflict() and self.last is None:
                    conflict = find_conflict(instance, self.work)
                if conflict is not None and conflict.is_certain:
                    break
            elif equilibrium := self._equilibrium_from(found):
                return Status.SOLVED, diagnosis.solved(instance, equilibrium.residual, options.variational)
            else:
                rejections += 1
                if rejections >= (_MOST_UNBOUNDED if self._is_unbounded() else _MOST_REJECTIONS):
                    break
        if self._deviation is not None:
            status = Status.STALLED if self._deviation.doubt else Status.NOT_EQUILIBRIUM
            return status, self._deviation.describe(instance.layout.declaration)
        if self._outside is not None:
            return Status.NOT_EQUILIBRIUM, self._outside
        if conflict is not None:
            return conflict.status, conflict.message
        if self._blurred:
            return Status.STALLED, TOO_FINE
        if self._is_at_infinity:
            return Status.STALLED, diagnosis.AT_INFINITY
        return diagnosis.stalled(instance, self.work, self.first)

    def _failures_before_conflict(self) -> int:
        """The search for conflicting rows waits for the attempts that cost less than it does."""
        size = len(self.first)
        is_dear = size <= size_rules.SMALL_MODEL or (
            size > size_rules.LARGE_MODEL and not self.instance.is_linear
        )
        return _FAILURES_FIRST if is_dear and self.options.method == "auto" else 1

    def _is_unbounded(self) -> bool:
        return self._deviation is not None and self._deviation.gain == np.inf

    def _equilibrium_from(self, found: Point) -> Point | None:
        """Check a KKT point, and follow the players who gain by leaving it."""
        if self._was_rejected(found):
            return None
        equilibrium = self._checked(found)
        if equilibrium or self.options.method != "auto":
            return equilibrium
        for escape in (self._auto.warm, self._warm_in_local_scales, self._auto.descend):
            if self._deviation is None or self._is_unbounded():
                break
            moved = self.instance.settled(self._deviation.v)
            other = next((point for point in escape(moved) if not self._was_rejected(point)), None)
            if other and (equilibrium := self._checked(other)):
                return equilibrium
        return None

    def _warm_in_local_scales(self, v: Array) -> Iterator[Point]:
        return self._auto.warm(v, local_scales(self.instance, v))

    def _was_rejected(self, found: Point) -> bool:
        n = self.instance.variables
        return any(largest((found.v - v)[:n] / sizes[:n]) <= _SAME for v, sizes in self._rejected)

    def _checked(self, found: Point) -> Point | None:
        """Return the point if it is an equilibrium."""
        began = perf_counter()
        try:
            return self._check(found)
        finally:
            self.timings["checks"] += perf_counter() - began

    def _check(self, candidate: Point) -> Point | None:
        instance = self.instance
        if is_decided_by_rounding(self.work, candidate):
            self._blurred += 1
            if self._blurred == _MOST_BLURRED:
                raise Stop(Status.STALLED, TOO_FINE)
            return None
        found = with_modest_multipliers(instance, self.work, candidate)
        if found is None or lies_at_infinity(instance, found):
            self._is_at_infinity = True
            return None
        x = found.v[: instance.variables]
        if complaint := broken_side_conditions(instance.layout.declaration, x, self.options.tol):
            self.last, self._outside = found, complaint
            return None
        deviation = None
        if instance.has_objectives:
            deviation = find_deviation(instance, self.work, found, thorough=len(self._rejected) % 2 == 1)
        self.last = found
        self._deviation = deviation
        if deviation is None:
            return found
        self._rejected.append((found.v, local_scales(instance, found.v).unknowns))
        return None
