"""One run of Algorithm 1 from one start, until the finish succeeds or progress ends."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.nonmonotone.rules import MaxWindow
from gnep_toolkit.solvers.accuracy import Accuracy
from gnep_toolkit.solvers.active_set import MOST_STEPS, active_set
from gnep_toolkit.solvers.interior import COLD, WARM, InteriorFirst, Report
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.scaling import grown
from gnep_toolkit.solvers.slack_form import SlackForm
from gnep_toolkit.solvers.starts import Origin
from gnep_toolkit.solvers.trust_region import TrustRegionSettings, trust_region
from gnep_toolkit.solvers.workspace import Scaled

# An interior step is limited by the boundary, so the radius is there to be cut back after a rejection, and
# is wide otherwise. σ is as small as in Armijo's rule: a short interior step that keeps the pairs centred
# is worth more than a gradient step that gains more at once.
AUTO_SETTINGS = TrustRegionSettings(
    rule=MaxWindow(10),
    regularization=1e-7,
    radius=1e3,
    min_radius=1e3,
    max_radius=1e12,
    expand=10.0,
    cauchy_fraction=1e-4,
)

_SMALL = 100  # unknowns
_HANDOVER = 1e-2  # the scaled ‖F‖∞ from which the finish is tried
_AGAIN = 3e-2  # after a failure, the share to which ‖F‖∞ must fall before the next try
_DECIDED = 0.02  # if a Newton step would leave this share of the products, the finish is tried at once
_UNDECIDED = 0.3  # and if it would leave more than this, only when ‖F‖∞ has fallen by a further
_OVERDUE = 1e-4
_GAIN = 0.9  # progress is a fall of ‖F‖ to this share of its least value
_PATIENCE, _LINEAR_PATIENCE = 12, 36  # iterations without progress
_SHORT, _LITTLE = 0.1, 0.99  # an interior step jams if it is this short, or leaves this share of ‖F‖
_JAMS = 5  # in a row
_FIRST_WARM_JAMS = 2  # a nonlinear warm start that jams at once is too far from the answer
_EXHAUSTED = 1e-26  # products this small cannot tell the finish anything new
_OUTGROWN = 30.0  # an unknown that has grown so much calls for new scales
_MOST_RESCALINGS = 12  # finitely many, so that Theorem 1 applies from the last one on


class Attempt:
    """A run that can be paused when its interior steps jam, since another start is often the quicker cure."""

    def __init__(
        self, origin: Origin | None, settings: TrustRegionSettings, phase: str | None = None
    ) -> None:
        """`phase` names the origin in the history."""
        self._settings, self._threshold = settings, _HANDOVER
        self._is_patient, self._jams = False, 0
        if origin is not None and origin.is_warm and not origin.form.scaled.problem.is_linear():
            self._jams = _JAMS - _FIRST_WARM_JAMS
        self._outcomes = self._run(origin, phase)

    def until_jammed(self) -> Accuracy | None:
        """Return a solution, or None at the first jam."""
        return next(self._outcomes, None)

    def to_the_end(self) -> Accuracy | None:
        """Go on through jams: with bound-aware steps, or in a linear model, where they recover, as before."""
        self._is_patient = True
        return next(self._outcomes, None)

    def _run(self, origin: Origin | None, phase: str | None) -> Iterator[Accuracy | None]:
        for _ in range(_MOST_RESCALINGS):
            if origin is None:
                return
            origin = yield from self._follow(origin, phase)
            phase = None

    def _follow(self, origin: Origin, phase: str | None) -> Generator[Accuracy | None, None, Origin | None]:
        """Iterate in one scaling. Return where to go on if the iterates outgrow it."""
        form = origin.form
        scaled = origin.form.scaled
        is_linear = scaled.problem.is_linear()
        history = scaled.work.monitor.history
        steps = InteriorFirst(form, WARM if origin.is_warm else COLD, is_interior=self._jams < _JAMS)
        progress = _Progress(_LINEAR_PATIENCE if is_linear else _PATIENCE)
        u, slacks = form.split(origin.x)
        limit = np.inf if is_linear else _OUTGROWN * np.maximum(np.abs(u), 1.0)
        balance = form.pairs.distances(u) / slacks
        for count, (x, F, radius) in enumerate(
            trust_region(form, origin.x, _widened(self._settings, form), steps)
        ):
            u, slacks = form.split(x)
            step = steps.take_report()
            if count:
                phase = "interior" if step else "trust-region"
            if phase:
                scaled.record(u, phase, radius)

            # A pair is active if its distance falls faster than its slack (Tapia), in any units.
            earlier = balance
            balance = form.pairs.distances(u) / slacks
            if self._is_finish_due(largest(F), step if len(slacks) else None):
                before = len(history)
                face = form.pairs.face(balance < earlier) if step else None
                with scaled.work.excursion(u * scaled.units):
                    found = active_set(scaled, scaled.settled(u), bounds=face)
                if found:
                    yield found
                if found or len(history) - before >= MOST_STEPS - 1:
                    return None

            share = progress.note(np.sqrt(F @ F))
            if progress.has_ended or (step and largest(F[len(u) :] if len(slacks) else F) < _EXHAUSTED):
                break
            if is_linear and len(slacks) and count and not step:
                break  # the pairs have run to the boundary, and bound-aware steps would only crawl
            if (np.abs(u) > limit).any():
                return _rescaled(form, x)
            if step:
                self._jams = self._jams + 1 if step.length < _SHORT or share > _LITTLE else 0
            if step and self._jams == _JAMS:
                if not self._is_patient:
                    yield None
                if not is_linear:
                    steps.is_interior = False
                    progress.renew()
        yield active_set(scaled, scaled.settled(u), leeway=3)
        return None

    def _is_finish_due(self, error: float, step: Report | None) -> bool:
        threshold = self._threshold
        if step and step.left <= _DECIDED:
            threshold = _HANDOVER
        elif step and step.left > _UNDECIDED:
            threshold *= _OVERDUE
        if not error <= threshold:
            return False
        self._threshold = min(self._threshold, _AGAIN * error)
        return True


class _Progress:
    """Counts the iterations since ‖F‖ last fell by a good share."""

    def __init__(self, patience: int) -> None:
        self._patience = patience
        self._idle = 0
        self._best = self._last = np.inf

    @property
    def has_ended(self) -> bool:
        return self._idle >= self._patience

    def renew(self) -> None:
        self._idle = 0

    def note(self, norm: float) -> float:
        """Return the share of the last ‖F‖ that this one is."""
        self._idle += 1
        if norm < _GAIN * self._best:
            self._best = norm
            self._idle = 0
        share = norm / self._last
        self._last = norm
        return share


def _widened(settings: TrustRegionSettings, form: SlackForm) -> TrustRegionSettings:
    """The default radius lets each unknown of a large model move as far as those of a small one."""
    if settings.radius != AUTO_SETTINGS.radius:
        return settings
    if form.scaled.problem.is_linear():
        return replace(settings, radius=settings.max_radius)
    return replace(settings, radius=settings.radius * max(1.0, len(form.lower) / _SMALL) ** 0.5)


def _rescaled(form: SlackForm, x: Array) -> Origin:
    work = form.scaled.work
    v = form.split(x)[0] * form.scaled.units
    larger = SlackForm(Scaled(work, grown(form.scaled.scales, v, work.value(v), work.slopes(v))))
    return Origin(larger, larger.converted(x, form))
