"""The default method: Algorithm 1 with interior steps, and a table of restarts for when it stalls."""

from collections.abc import Callable, Iterator

import numpy as np

from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.accuracy import Accuracy
from gnep_toolkit.solvers.active_set import active_set
from gnep_toolkit.solvers.attempt import Attempt
from gnep_toolkit.solvers.monitor import Stop
from gnep_toolkit.solvers.multipliers import with_multipliers
from gnep_toolkit.solvers.problem import project, reflect
from gnep_toolkit.solvers.proximal import proximal
from gnep_toolkit.solvers.scaling import Scales, grown, guess_sizes
from gnep_toolkit.solvers.starts import (
    Guess,
    Origin,
    close_start,
    leap,
    sign_changes,
    sized_start,
    warm_start,
)
from gnep_toolkit.solvers.trust_region import TrustRegionSettings
from gnep_toolkit.solvers.workspace import Scaled, Workspace

_MANY_UNKNOWNS = 2000  # below this, bound-aware steps are cheap, and solve more if they go first
_NEARLY_LINEAR = 0.01  # the sized start goes first if the linear model predicts G there to this share
_WARM_LEEWAY = 2  # steps of the finish that need not pay, when it starts from another model's active set
_SPREADS = (0.3, 3.0, 1.0, 10.0, 0.1)  # of the random restarts, in typical sizes
_SEARCH_SPREADS = np.geomspace(1e-2, 1.0, 12)  # likewise, of the search for a point that is defined
_SHRINKINGS = np.geomspace(1e-3, 1e-18, 6)  # and then towards the default start

Outcomes = Iterator[Accuracy | None]
Descent = Callable[[Array], Iterator[Array]]  # from variables to ever better points with multipliers


class Auto:
    """One solve. `attempts` yields the outcome of each attempt, so the caller may ask for more."""

    def __init__(
        self,
        work: Workspace,
        settings: TrustRegionSettings,
        seed: int,
        restarts: int,
        descent: Descent | None = None,
    ) -> None:
        self.work = work
        self._problem = work.problem
        self._settings = settings
        self._seed = seed
        self._restarts = restarts
        self._descent = descent
        self._size = work.problem.variables
        self._bounds = work.problem.lower[: self._size], work.problem.upper[: self._size]

    def attempts(self, v: Array, is_warm: bool, scales: Scales | None = None) -> Outcomes:
        """Try ever more costly ways to a solution from v. A warm v has multipliers, and may have scales."""
        for found in self._attempts(self._problem.settled(v), is_warm, scales):
            if found:
                self.work.scales = grown(self.work.scales, found.v, found.value, found.slopes)
            yield found

    def _attempts(self, v: Array, is_warm: bool, scales: Scales | None) -> Outcomes:
        work = self.work
        if scales is not None and not np.isnan(work.value(v)).any():
            work.scales = scales
            work.record(v, "start")
            yield from self.warm(v)
            guess = self.guess(v)
        else:
            guess = self.begin(v, is_warm)
            known = v if is_warm else with_multipliers(Scaled(work, work.scales), v)
            if known is not None:
                yield from self.warm(known)
        yield from self._cold(guess)
        # The given start is worse than none.
        default = self._problem.settled(np.zeros(len(v)))[: self._size]
        if self._restarts and (default != guess.x).any() and (plain := Guess.at(work, default)):
            yield from self._cold(plain)
        yield from self._random(guess)

    def warm(self, v: Array, scales: Scales | None = None) -> Iterator[Accuracy]:
        """Solve from v with its multipliers. If the active set hardly changes, the finish is enough."""
        if found := self.refine(v, scales):
            yield found
        if found := Attempt(
            warm_start(self.work, v, scales or self.work.scales), self._settings
        ).until_jammed():
            yield found

    def _cold(self, guess: Guess) -> Outcomes:
        """The first start, and then the restarts. Each answers one cause of failure."""
        phase = "restart" if len(self.work.monitor.history) > 1 else None
        sized = sized_start(guess)
        is_nearly_linear = sized.surprise <= _NEARLY_LINEAR
        first = Attempt(sized.origin if is_nearly_linear else close_start(guess), self._settings, phase)
        yield first.until_jammed()
        if self._problem.is_linear():  # the caller has found no conflict, so the jam will pass
            yield first.to_the_end()

        # The start was misjudged: the pairs were too small for the answer, or too large for the model.
        yield self._run(close_start(guess) if is_nearly_linear else sized.origin)
        # The answer lies orders of magnitude away.
        if far := leap(guess):
            yield self._run(close_start(far))
        # Newton's method is drawn to saddles and flat tails, which a player's objective tells from optima.
        yield from self.descend(guess.x)
        # The run has ended on a flat tail or at a pole.
        if not self._problem.is_linear() and (bracket := sign_changes(guess)):
            yield self.refine(bracket.near, bracket.scales)
            yield self._run(close_start(bracket))
        # In a large model a bound-aware step costs as much as many interior ones, so new scales go first.
        if len(self._problem.lower) > _MANY_UNKNOWNS:
            yield self._restart(self._best())
        # Interior steps jam where bound-aware ones go on.
        yield first.to_the_end()
        # The first scales no longer fit.
        yield self._restart(self._best())
        # The model is not monotone, and ‖F‖ has a local minimum or falls towards infinity.
        if not self._problem.is_equation:
            yield proximal(guess, self._settings)

    def _random(self, guess: Guess) -> Outcomes:
        """The start lies in the wrong basin."""
        random = np.random.default_rng(self._seed)
        for count in range(self._restarts):
            centre = guess.x if count % 2 else self._best()
            spread = _SPREADS[count % len(_SPREADS)] * self.work.scales.unknowns[: self._size]
            yield self._restart(self._sample(random, centre, spread))

    def _run(self, origin: Origin | None) -> Accuracy | None:
        return Attempt(origin, self._settings, "restart").until_jammed()

    def _restart(self, x: Array) -> Accuracy | None:
        guess = Guess.at(self.work, x)
        if guess is None:
            return None
        origin = (self._problem.is_linear() and sized_start(guess).origin) or close_start(guess)
        return Attempt(origin, self._settings, "restart").to_the_end()

    def refine(self, v: Array, scales: Scales | None = None) -> Accuracy | None:
        """Run the finish alone, from a point that has multipliers."""
        scaled = Scaled(self.work, scales or self.work.scales)
        u = scaled.settled(v / scaled.units)
        return None if np.isnan(scaled.value(u)).any() else active_set(scaled, u, _WARM_LEEWAY)

    def descend(self, v: Array) -> Iterator[Accuracy]:
        """Let the players lower their costs, and solve from each point that they reach."""
        for point in self._descent(v[: self._size]) if self._descent else ():
            self.work.record(point, "descent")
            yield from self.warm(point)

    def _best(self) -> Array:
        assert self.work.monitor.best is not None
        return self.work.monitor.best[: self._size]

    def _sample(self, random: np.random.Generator, centre: Array, spread: Array) -> Array:
        """Draw a point near `centre`, reflected into the bounds."""
        lower, upper = self._bounds
        x = centre + np.minimum(spread, upper - lower) * random.normal(size=len(centre))
        return reflect(x, lower, upper)

    def guess(self, v: Array) -> Guess:
        """Find variables at or near those of v at which the model is defined."""
        x = v[: self._size]
        if guess := Guess.at(self.work, x):
            return guess
        random = np.random.default_rng(self._seed)
        sizes = guess_sizes(x, *self._bounds)
        for spread in _SEARCH_SPREADS:
            if guess := Guess.at(self.work, self._sample(random, x, spread * sizes)):
                return guess
        # In a very small unit, everything so far has overflowed.
        home = project(np.zeros(len(x)), *self._bounds)
        for share in _SHRINKINGS:
            if guess := Guess.at(self.work, project(home + share * np.copysign(sizes, x), *self._bounds)):
                return guess
        self.work.monitor.record(v, np.inf, "start")
        raise Stop(Status.EVALUATION_ERROR)

    def begin(self, v: Array, is_warm: bool) -> Guess:
        """Set the first scales, and record the start."""
        work = self.work
        guess = self.guess(v)
        work.scales = guess.scales
        work.record(v if is_warm and np.isfinite(work.value(v)).all() else guess.near, "start")
        return guess
