"""One run of Algorithm 1 from one start, until the finish succeeds or progress ends."""

from __future__ import annotations

import cython

from gnep_toolkit._support import size_rules
from gnep_toolkit.solvers.finish import Finish
from gnep_toolkit.solvers.interior import InteriorFirst, InteriorStep
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.settings import AUTO_SETTINGS, TrustRegionSettings
from gnep_toolkit.solvers.slack_form import SlackForm
from gnep_toolkit.solvers.starts import InitialIterate
from gnep_toolkit.solvers.trust_region import TrustRegion
from gnep_toolkit.solvers.workspace import Scaled

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, copied, divided, max_norm, sqrt
    from gnep_toolkit.solvers.scaling import grown

_HANDOVER = 1e-2  # the scaled ‖F‖∞ from which the finish is tried
_AGAIN = 3e-2  # after a failure, the share to which ‖F‖∞ must fall before the next try
_DECIDED = 0.02  # if a Newton step would leave this share of the products, the finish is tried at once
_UNDECIDED = 0.3  # if it would leave more than this share,
_OVERDUE = 1e-4  # the finish waits until ‖F‖∞ has fallen by this further factor
_LAST_LEEWAY = 3  # steps of the finish that need not pay, when the run has nothing else left
_GAIN = 0.9  # progress is a fall of ‖F‖ to this share of its least value
_PATIENCE, _LINEAR_PATIENCE = 12, 36  # iterations without progress
_SHORT, _LITTLE = 0.1, 0.99  # an interior step jams if it is this short, or leaves this share of ‖F‖
_JAMS = 5  # in a row
_FIRST_WARM_JAMS = 2  # a nonlinear warm start that jams at once is too far from the answer
_EXHAUSTED = 1e-26  # products this small cannot tell the finish anything new
_OUTGROWN = 30.0  # an unknown that has grown so much calls for new scales
_MOST_SCALINGS = 12  # finitely many, so that Theorem 1 applies from the last one on


class Attempt:
    """A run that can be paused when its interior steps jam, since another start is often the quicker cure."""

    def __init__(self, start: InitialIterate | None, settings: TrustRegionSettings, phase: str = "") -> None:
        """`phase` names the start in the history. Without one, the start is not recorded."""
        self._settings = settings
        self._start, self._phase = start, phase
        self._run: Run | None = None
        self._threshold = _HANDOVER
        self._scalings = self._jams = 0
        if start is not None and start.is_warm and not start.form.scaled.problem.is_linear:
            self._jams = _JAMS - _FIRST_WARM_JAMS

    def until_jammed(self) -> Point | None:
        """Return a solution, or None at the first jam."""
        return self._go_on(False)

    def to_the_end(self) -> Point | None:
        """Go on through jams: with bound-aware steps, or in a linear model, where they recover, as before."""
        return self._go_on(True)

    def _go_on(self, is_patient: bool) -> Point | None:
        while self._run is not None or self._start is not None:
            run, self._run = self._run, None  # whatever returns without putting it back has ended the attempt
            if run is None:
                run = self._begin()
            elif not run.advance():
                return run.finish().solution(_LAST_LEEWAY)
            if self._is_finish_due(run):
                finish = run.finish_on_predicted_face()
                found = finish.solution()
                if found is not None or finish.is_exhausted:
                    return found
            if run.has_ended():
                return run.finish().solution(_LAST_LEEWAY)
            if run.has_outgrown_its_scales():
                self._start = run.rescaled() if self._scalings < _MOST_SCALINGS else None
                continue
            self._run = run
            if run.was_interior:
                self._jams = self._jams + 1 if run.has_jammed() else 0
                if self._jams == _JAMS:
                    run.pass_jam()
                    if not is_patient:
                        break
        return None

    def _begin(self) -> Run:
        start, self._start = self._start, None
        assert start is not None
        self._scalings += 1
        run = Run(start, self._settings, self._jams < _JAMS)
        if self._phase and self._scalings == 1:
            run.record(self._phase)
        return run

    def _is_finish_due(self, run: Run) -> bool:
        threshold = self._threshold
        if run.was_interior and run.form.pairs.count:
            if run.left <= _DECIDED:
                threshold = _HANDOVER
            elif run.left > _UNDECIDED:
                threshold *= _OVERDUE
        error = max_norm(run.loop.F)
        if not error <= threshold:
            return False
        self._threshold = min(self._threshold, _AGAIN * error)
        return True


class Run:
    """The iterates of an attempt in one scaling, and what the last step says about their progress."""

    def __init__(self, start: InitialIterate, settings: TrustRegionSettings, is_interior: bool) -> None:
        form = self.form = start.form
        self._is_linear = form.scaled.problem.is_linear
        # A linear model keeps its scales, so it need not remember where it began.
        self._first = copied(start.x[: 0 if self._is_linear else form.pairs.size])
        self._steps = InteriorFirst(form, start.is_warm, is_interior)
        self.loop = TrustRegion().set_up(form, start.x, settings, self._first_radius(settings))
        self.was_interior = self._has_moved = False
        self._ratios = divided(form.distances, form.slacks)
        self._least_norm = self._norm = INFINITY
        self._idle = 0
        self._note_progress()

    def _first_radius(self, settings: TrustRegionSettings) -> float:
        """The default radius lets each unknown of a large model move as far as those of a small one."""
        if settings.radius != AUTO_SETTINGS.radius:
            return settings.radius
        if self._is_linear:
            return settings.max_radius
        return settings.radius * sqrt(max(1.0, len(self.form.lower) / size_rules.RADIUS_GROWS_FROM))

    def advance(self) -> bool:
        """Make one iteration and record it. Return False instead at a stationary point."""
        step = self._steps.next_step()
        if not self.loop.advance(step):
            return False
        self._has_moved = True
        self.was_interior = self._steps.is_interior
        if isinstance(step, InteriorStep):
            interior: InteriorStep = step
            self.left, self._length = interior.left, interior.length
        self.record("interior" if self.was_interior else "trust-region")
        self._earlier_ratios, self._ratios = self._ratios, divided(self.form.distances, self.form.slacks)
        self._note_progress()
        return True

    def record(self, phase: str) -> None:
        """Add the iterate to the history."""
        self.form.scaled.work.record(self.form.point, phase, self.loop.radius)

    def _note_progress(self) -> None:
        self._earlier_norm, self._norm = self._norm, sqrt(2 * self.loop.merit)
        self._idle += 1
        if self._norm < _GAIN * self._least_norm:
            self._least_norm, self._idle = self._norm, 0

    def finish(self) -> Finish:
        """Set up the finish from the iterate."""
        return Finish().set_up(self.form.scaled, self.loop.x[: self.form.pairs.size])

    def finish_on_predicted_face(self) -> Finish:
        """The same, with the active set that the last step has shown, if it was an interior one."""
        finish = self.finish()
        if self.was_interior:
            finish.hold(self.form.pairs.face(self.loop.x, self._ratios, self._earlier_ratios))
        return finish

    def has_ended(self) -> bool:
        """Tell whether further iterations are of no use."""
        pairs = self.form.pairs
        if self._idle >= (_LINEAR_PATIENCE if self._is_linear else _PATIENCE):
            return True
        if self.was_interior:
            return max_norm(self.loop.F[pairs.size if pairs.count else 0 :]) < _EXHAUSTED
        # The pairs have run to the boundary, and in a linear model bound-aware steps would only crawl.
        return self._is_linear and pairs.count > 0 and self._has_moved

    def has_outgrown_its_scales(self) -> bool:
        """Tell whether an unknown of a nonlinear model has grown far beyond its start and its size."""
        for j in range(len(self._first)):
            if abs(self.loop.x[j]) > _OUTGROWN * max(abs(self._first[j]), 1.0):
                return True
        return False

    def rescaled(self) -> InitialIterate:
        """Return the iterate in scales that have grown with it."""
        scaled = self.form.scaled
        larger = SlackForm(Scaled(scaled.work, grown(scaled.scales, self.form.point)))
        return InitialIterate().set_up(larger, larger.converted(self.form))

    def has_jammed(self) -> bool:
        """Tell whether the last interior step achieved little."""
        return self._length < _SHORT or self._norm / self._earlier_norm > _LITTLE

    def pass_jam(self) -> None:
        """Turn to bound-aware steps, unless the model is linear."""
        if not self._is_linear:
            self._steps.is_interior = False
            self._idle = 0
