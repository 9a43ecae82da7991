"""The default method: interior steps, Algorithm 1 where they stall, an active-set finish, and fall-backs."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gnep_toolkit._types import Array
from gnep_toolkit.nonmonotone.rules import MaxWindow
from gnep_toolkit.solvers.active_set import Found, active_set
from gnep_toolkit.solvers.interior import interior
from gnep_toolkit.solvers.monitor import Status, Stop
from gnep_toolkit.solvers.problem import largest, reflect
from gnep_toolkit.solvers.scaling import Scales, estimate_scales, guess_sizes, push_inside
from gnep_toolkit.solvers.slack_form import SlackForm
from gnep_toolkit.solvers.steps import BoundAwareStep
from gnep_toolkit.solvers.trust_region import TrustRegionSettings, trust_region
from gnep_toolkit.solvers.workspace import Scaled, Workspace

AUTO_SETTINGS = TrustRegionSettings(
    rule=MaxWindow(10), regularization=1e-7, radius=1e3, max_radius=1e6, cauchy_fraction=0.0
)
_HANDOVER = 1e-2  # scaled ‖F‖∞ at which the finish is first tried
_PUSH = 0.1  # the start's distance from its bounds, in typical sizes
_FIRST = 0.3  # the first multipliers and slacks, likewise
_PATIENCE = 12  # trust-region iterations without a gain of 10%
_PROXIMAL_ROUNDS = 25


class Auto:
    """One solve. `attempts` yields the outcome of each attempt, so the caller may ask for more."""

    def __init__(self, work: Workspace, settings: TrustRegionSettings, seed: int, restarts: int) -> None:
        self.work, self.problem, self.settings = work, work.problem, settings
        self._seed, self._restarts = seed, restarts
        self._bounds = (
            self.problem.lower[: self.problem.variables],
            self.problem.upper[: self.problem.variables],
        )

    def attempts(self, v: Array, is_warm: bool, scales: Scales | None = None) -> Iterator[Found | None]:
        """Try ever more costly ways to a solution from v. A warm v has multipliers, and may have scales."""
        work, n = self.work, self.problem.variables
        v = self.problem.project(v)
        x = self.begin(v, is_warm, scales)
        first = Scaled(work, work.scales)
        if is_warm and (found := self.refine(v)):
            yield found
        yield self._follow(first, x, record_start=is_warm)
        if (rescaled := self._rescale(self._best()[:n])) is not None:
            yield self._follow(rescaled, self._best()[:n])
        yield self._descend(first, self._start(first, x, 1e-3, _FIRST), _FIRST, "restart")
        yield self._follow(first, x, push=1.0, multiplier=100.0)
        yield self._follow(Scaled(work, Scales(np.ones(len(v)), np.ones(len(v)))), x, multiplier=10.0)
        if not self.problem.is_equation:
            yield self._proximal(first, x)
        random = np.random.default_rng(self._seed)
        for count in range(self._restarts):
            centre = x if count % 2 else self._best()[:n]
            spread = work.scales.unknowns[:n] * (0.3, 3.0, 1.0, 10.0, 0.1)[count % 5]
            yield self.restart(self._sample(random, centre, spread), count % 3 == 2)

    def refine(self, v: Array) -> Found | None:
        """Run the finish alone, from a point that has multipliers."""
        scaled = Scaled(self.work, self.work.scales)
        u = scaled.settled(v / scaled.units)
        return active_set(scaled, u, leeway=3) if not np.isnan(scaled.value(u)).any() else None

    def restart(self, x: Array, skip_interior: bool = False, push: float = _PUSH) -> Found | None:
        """Make one attempt from other variables."""
        scaled = self._rescale(x)
        if scaled is None:
            return None
        if skip_interior:
            return self._descend(scaled, self._start(scaled, x, 1e-3, 1e-2), 0.0, "restart")
        return self._follow(scaled, x, push=push)

    def escape(self, v: Array) -> Found | None:
        """Solve again from better responses, staying as close to them as possible."""
        return self.refine(v) or self.restart(v[: self.problem.variables], push=1e-3)

    def _best(self) -> Array:
        assert self.work.monitor.best is not None
        return self.work.monitor.best

    def _sample(self, random: np.random.Generator, centre: Array, spread: Array) -> Array:
        """Draw a point near `centre`, reflected into the bounds."""
        lower, upper = self._bounds
        x = centre + np.minimum(spread, upper - lower) * random.normal(size=len(centre))
        return reflect(x, lower, upper)

    def begin(self, v: Array, is_warm: bool, scales: Scales | None) -> Array:
        """Find a start at which the model is defined, set the first scales, and record it."""
        work, x = self.work, v[: self.problem.variables]
        self.problem.settle(v)
        if scales is not None and not np.isnan(work.value(v)).any():
            work.scales = scales
            work.record(v, "start")
            return x
        near = self._near(x)
        if near is None:
            random, sizes = np.random.default_rng(self._seed), guess_sizes(x, *self._bounds)
            for spread in np.geomspace(1e-2, 1.0, 12):
                if (near := self._near(x := self._sample(random, v[: len(x)], spread * sizes))) is not None:
                    break
            else:
                work.monitor.record(v, np.inf, "start")
                raise Stop(Status.EVALUATION_ERROR)
        value, jacobian = work.value(near), work.jacobian(near)
        work.scales = estimate_scales(self.problem, x, near, value, jacobian)
        work.record(v if is_warm and np.isfinite(work.value(v)).all() else near, "start")
        return x

    def _near(self, x: Array) -> Array | None:
        """Return a point just inside the bounds, without multipliers, if the model is defined there."""
        v = np.zeros(len(self.problem.lower))
        v[: len(x)] = push_inside(x, *self._bounds, 1e-2 * guess_sizes(x, *self._bounds))
        self.problem.settle(v)
        return v if np.isfinite(self.work.value(v)).all() else None

    def _rescale(self, x: Array) -> Scaled | None:
        work, near = self.work, self._near(x)
        if near is None:
            return None
        return Scaled(work, estimate_scales(self.problem, x, near, work.value(near), work.jacobian(near)))

    def _start(self, scaled: Scaled, x: Array, push: float, multiplier: float) -> Array:
        """Return a strictly interior u near x."""
        problem, n = self.problem, len(x)
        u = np.zeros(len(scaled.units))
        u[problem.primal :] = np.where(scaled.lower[problem.primal :] == 0, multiplier, 0.0)
        for distance in (1e-6 if problem.is_equation else push, 1e-3 * push, 1e-6 * push):
            u[:n] = push_inside(x / scaled.units[:n], scaled.lower[:n], scaled.upper[:n], distance)
            u = scaled.settled(u)
            if np.isfinite(scaled.value(u)).all():
                break
        return u

    def _follow(
        self,
        scaled: Scaled,
        x: Array,
        push: float | None = None,
        multiplier: float | None = None,
        record_start: bool = True,
    ) -> Found | None:
        """Run the interior phase, and the trust region from where it stalls."""
        multiplier = multiplier or _FIRST
        u = best = self._start(scaled, x, push or _PUSH, multiplier)
        if not np.isfinite(scaled.value(u)).all():
            return None
        if record_start:
            scaled.record(u, "restart")
        finish, best_error = _Finish(partial(active_set, scaled)), np.inf
        for u, error in interior(scaled, u, multiplier):  # noqa: B020
            scaled.record(u, "interior")
            if error < best_error:
                best, best_error = u, error
            if (found := finish(u, error)) or error < 1e-15:
                return found
        return self._descend(scaled, best, 0.0, None)

    def _descend(self, scaled: Scaled, u: Array, least_slack: float, start_phase: str | None) -> Found | None:
        """Run Algorithm 1 on the slack form until it stalls."""
        if not np.isfinite(scaled.value(u)).all():
            return None
        form, finish = SlackForm(scaled), _Finish(lambda u: active_set(scaled, scaled.settled(u)))
        best, idle, phase = np.inf, 0, start_phase
        for point, F, radius in trust_region(form, form.point(u, least_slack), self.settings, BoundAwareStep):
            u, merit = point[: len(u)], np.sqrt(F @ F)
            if phase:
                scaled.record(u, phase, radius)
            phase = "trust-region"
            if (found := finish(u, largest(F))) or merit < 1e-15:
                return found
            best, idle = (merit, 0) if merit < 0.9 * best else (best, idle + 1)
            if idle >= _PATIENCE:
                break
        return active_set(scaled, scaled.settled(u), leeway=3)

    def _proximal(self, scaled: Scaled, x: Array) -> Found | None:
        """Solve G(u) + weight * (u - anchor) again and again, moving the anchor to each solution.

        With enough weight each of these is monotone, and the anchors can climb out of a local minimum of
        the residual (Billups and Ferris, 1997).
        """
        anchor, weight = self._start(scaled, x, 1e-2, 1e-2), 1.0
        for _ in range(_PROXIMAL_ROUNDS):
            perturbed = Scaled(self.work, scaled.scales, anchor, weight)
            u = scaled.settled(push_inside(anchor, scaled.lower, scaled.upper, 1e-2))
            for count, (u, error) in enumerate(interior(perturbed, u, 1e-1)):  # noqa: B020
                scaled.record(u, "proximal")
                if error < 1e-5 or count == 12:
                    break
            else:
                error = np.inf
            if not error < 1e-3:
                if (weight := 10 * weight) > 1e4:
                    break
                continue
            anchor, weight = u, 0.5 * weight
            if found := active_set(scaled, u):
                return found
        return None


class _Finish:
    """Tries the finish when the error is small, and again each time it has become much smaller."""

    def __init__(self, run: Callable[[Array], Found | None]) -> None:
        self._run, self._threshold = run, _HANDOVER

    def __call__(self, u: Array, error: float) -> Found | None:
        if not error <= self._threshold:
            return None
        self._threshold = 3e-2 * error
        return self._run(u)
