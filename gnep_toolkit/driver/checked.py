"""Methods whose answer is checked: candidates are tried until one is an equilibrium."""

from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter

import numpy as np

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.interrupts import heeding_interrupts
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import NO_INDICES, Array
from gnep_toolkit.driver.best_responses import iterate_best_responses
from gnep_toolkit.driver.options import Options
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.rounded_zeros import RoundedZeros
from gnep_toolkit.kkt.start import Start
from gnep_toolkit.responses.joint_descent import JointDescent
from gnep_toolkit.responses.sizes import local_scales, sizes_without_origin
from gnep_toolkit.solvers.auto import Auto
from gnep_toolkit.solvers.monitor import Monitor, Stop
from gnep_toolkit.solvers.multipliers import with_multipliers
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import largest, project
from gnep_toolkit.solvers.runs import Outcomes
from gnep_toolkit.solvers.settings import AUTO_SETTINGS, TrustRegionSettings
from gnep_toolkit.solvers.spurious import is_flat_by_rounding
from gnep_toolkit.solvers.tolerances import NEARLY_EXACT, ROUNDING
from gnep_toolkit.solvers.workspace import Workspace
from gnep_toolkit.verdict import messages
from gnep_toolkit.verdict.fine_meshes import TOO_FINE
from gnep_toolkit.verdict.infeasibility import find_conflict
from gnep_toolkit.verdict.judge import Judge
from gnep_toolkit.verdict.stalls import stalled
from gnep_toolkit.verdict.verdict import Verdict

_MOST_REJECTIONS = 24  # attempts that end at a KKT point which is no equilibrium
_MOST_BLURRED = 3  # and of those, where rounding hides the loads
_FAILURES_FIRST = 3  # the first run and two restarts, where those cost less than the search for a conflict
_NEAR_MISS, _FAR_FROM_THE_ORIGIN = 1e-8, 1e-4  # a scaled residual, and a variable's size over its value
_SAME = 1e-6  # in sizes
_FEWEST_RESTARTS, _MOST_RESTARTS = 2, 40


def solve_checked(
    instance: Instance, judge: Judge, start: Start, options: Options, monitor: Monitor
) -> Outcome:
    """Run "auto" or best-response iteration."""
    search = _CheckedSolve(instance, judge, start, options, monitor)
    try:
        with heeding_interrupts():
            verdict = search.run()
    except (Stop, KeyboardInterrupt) as stop:
        verdict = Verdict(*messages.stopped(stop))
        if isinstance(stop, Stop) and stop.status == Status.EVALUATION_ERROR and not stop.message:
            verdict = Verdict(
                stop.status,
                messages.undefined(instance, search.first if monitor.best is None else monitor.best),
            )
    if (point := verdict.point) is not None:
        v, value, residual = point.v, point.value, point.residual
    else:
        v = search.first if monitor.best is None else monitor.best
        residual = monitor.best_residual
        value = np.zeros(len(v))
        if verdict.status != Status.INTERRUPTED:
            with suppress(Stop):
                value = np.nan_to_num(instance.value(v))
    x = v[: instance.variables] + 0.0
    scales = search.work.scales.detached() if search.work.is_scaled else None
    outcome = Outcome(verdict.status, verdict.message, x, instance.multipliers(v, value), residual, scales)
    outcome.timings, outcome.guarantee = search.timings, verdict.guarantee
    return outcome


class _CheckedSolve:
    def __init__(
        self, instance: Instance, judge: Judge, start: Start, options: Options, monitor: Monitor
    ) -> None:
        self.instance, self._judge, self.start, self.options = instance, judge, start, options
        self.work = Workspace(instance, monitor, options.tol)
        self.first = instance.point(project(start.x, *instance.variable_bounds), start.multipliers)
        self.timings = {"checks": 0.0}
        self._refusals: list[Verdict] = []
        self._rejected: list[tuple[Array, Array]] = []  # variables that a player leaves, with their sizes
        restarts = options.restarts
        if restarts is None:
            restarts = min(
                max(size_rules.RESTARTED_UNKNOWNS // len(self.first), _FEWEST_RESTARTS), _MOST_RESTARTS
            )
        settings = options.settings if isinstance(options.settings, TrustRegionSettings) else AUTO_SETTINGS
        descent = JointDescent(instance, self.work, options.seed) if instance.has_objectives else None
        self._auto = Auto(self.work, settings, options.seed, restarts, descent)

    def run(self) -> Verdict:
        if complaint := messages.indeterminate(self.instance, self.first):
            return Verdict(Status.EVALUATION_ERROR, complaint)
        verdict = self._search(may_drop_zeros=True)
        if len(self.instance.closed_limits) and verdict.status == Status.SOLVED:
            return verdict._replace(
                message=f"{verdict.message} {messages.rounded_zeros(self.instance, NO_INDICES)}"
            )
        return verdict

    def _search(self, may_drop_zeros: bool) -> Verdict:
        """Make attempts until one ends in an equilibrium, or something is shown about the model."""
        failures = rejections = 0
        for found in self._attempts():
            if found is not None:
                verdict = self._followed(found)
                rejections += 1
            else:
                failures += 1
                if may_drop_zeros and failures == 1 and (verdict := self._without_rounded_zeros()):
                    return verdict
                verdict = None
                if failures == self._failures_before_conflict() and not self._has_a_point():
                    verdict = find_conflict(self.instance, self.work)
            if verdict is not None and (verdict.is_final or verdict.status == Status.SOLVED):
                return verdict
            if (
                rejections >= _MOST_REJECTIONS
                or [r.message for r in self._refusals].count(TOO_FINE) >= _MOST_BLURRED
            ):
                break
        if not self._refusals:
            return stalled(self.instance, self.work, self.first)
        # A KKT point says more than a limit does, and the last one is the furthest from the start.
        return max(reversed(self._refusals), key=lambda refusal: refusal.point is not None)

    def _attempts(self) -> Outcomes:
        if self.options.method == "auto":
            return self._auto_attempts() if self.options.max_iter else self._as_given()
        return iterate_best_responses(self.instance, self._auto, self.first, self.options)

    def _as_given(self) -> Outcomes:
        """Judge the start without moving it inside its bounds, as when a calibration is checked."""
        work = self.work
        if not work.at(self.first).is_defined:
            raise Stop(Status.EVALUATION_ERROR)
        work.adopt(sizes_without_origin(self.instance, self.first))
        v = with_multipliers(work, self.first, work.scales)
        point = work.at(self.first if v is None else v)
        work.record(point, "start")
        if (
            point.residual <= ROUNDING
            and (self.instance.is_linear or point.is_enclosed(NEARLY_EXACT))
            and not is_flat_by_rounding(self.instance, point)
        ):
            yield point
        raise Stop(Status.ITERATION_LIMIT, "No iteration was allowed. This is the start as it was given.")

    def _auto_attempts(self) -> Outcomes:
        """Scales from a start cannot resolve an answer far from the origin. Those of a near miss can."""
        work, n, least = self.work, self.instance.variables, np.inf
        for found in self._auto.attempts(self.first, self.start.multipliers is not None, self.start.scales):
            if (
                found is None
                and not self.instance.is_linear
                and work.monitor.best_residual < min(least, _NEAR_MISS)
            ):
                least, best = work.monitor.best_residual, np.asarray(work.monitor.best)
                scales = sizes_without_origin(self.instance, best)
                if (scales.unknowns < _FAR_FROM_THE_ORIGIN * np.abs(best))[:n].any():
                    found = next(self._auto.warm(best, scales), None)
            yield found

    def _has_a_point(self) -> bool:
        return any(refusal.point is not None for refusal in self._refusals)

    def _failures_before_conflict(self) -> int:
        """The search for conflicting rows waits for the attempts that cost less than it does."""
        size = len(self.first)
        is_dear = size <= size_rules.SMALL_MODEL or (
            size > size_rules.LARGE_MODEL and not self.instance.is_linear
        )
        return _FAILURES_FIRST if is_dear and self.options.method == "auto" else 1

    def _without_rounded_zeros(self) -> Verdict | None:
        """Read the constants that are only rounding as 0. Prefer the exact model's answer nearby."""
        zeros = RoundedZeros.of(self.instance, np.asarray(self.work.monitor.best))
        if zeros is None:
            return None
        with zeros.dropped():
            self.work.forget()
            verdict = self._search(may_drop_zeros=False)
        self.work.forget()
        if verdict.point is None or verdict.status != Status.SOLVED:
            return verdict
        if not zeros.are_lost_at(verdict.point.v):
            return None
        if (exact := self._auto.refine(verdict.point.v)) is not None:
            return self._followed(exact)
        return verdict._replace(
            message=f"{verdict.message} {messages.rounded_zeros(self.instance, zeros.rows)}"
        )

    def _followed(self, found: Point) -> Verdict | None:
        """Judge a KKT point, and follow the players who gain by leaving it."""
        if self._rejected and self._was_rejected(found):
            return None
        verdict = self._judged(found)
        if verdict.better is None or self.options.method != "auto":
            return verdict
        for escape in (self._auto.warm, self._warm_in_local_scales, self._auto.descend):
            if verdict.better is None:
                break
            moved = self.instance.settled(verdict.better)
            if other := next((point for point in escape(moved) if not self._was_rejected(point)), None):
                verdict = self._judged(other)
        return verdict

    def _warm_in_local_scales(self, v: Array) -> Iterator[Point]:
        return self._auto.warm(v, local_scales(self.instance, v))

    def _was_rejected(self, found: Point) -> bool:
        x = found.v[: self.instance.variables]
        return any(largest((x - earlier) / sizes) <= _SAME for earlier, sizes in self._rejected)

    def _judged(self, found: Point) -> Verdict:
        began = perf_counter()
        try:
            verdict = self._judge.verdict(self.work, found, len(self._rejected) % 2 == 1)
        finally:
            self.timings["checks"] += perf_counter() - began
        if verdict.status != Status.SOLVED:
            self._refusals.append(verdict)
            if verdict.point is not None:
                n, v = self.instance.variables, verdict.point.v
                self._rejected.append((v[:n], sizes_without_origin(self.instance, v).unknowns[:n]))
        return verdict
