"""The default method: from a warm start to cold ones with their restarts, and then to random ones."""

import numpy as np

from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.vectors import as_array
from gnep_toolkit.solvers.guess import Guess, guess_at
from gnep_toolkit.solvers.monitor import Stop
from gnep_toolkit.solvers.multipliers import with_multipliers
from gnep_toolkit.solvers.problem import project, reflect
from gnep_toolkit.solvers.restarts import ColdStart
from gnep_toolkit.solvers.runs import Descent, Outcomes, Runs
from gnep_toolkit.solvers.scaling import Scales, grown, guess_sizes
from gnep_toolkit.solvers.settings import TrustRegionSettings
from gnep_toolkit.solvers.workspace import Workspace

_SPREADS = (0.3, 3.0, 1.0, 10.0, 0.1)  # of the random restarts, in typical sizes
_SEARCH_SPREADS = np.geomspace(1e-2, 1.0, 12)  # of the search for a defined point, in typical sizes
_SHRINKINGS = np.geomspace(1e-3, 1e-18, 6)  # sizes from the default start, at which that search ends


class Auto(Runs):
    """One solve."""

    def __init__(
        self,
        work: Workspace,
        settings: TrustRegionSettings,
        seed: int,
        restarts: int,
        descent: Descent | None = None,
    ) -> None:
        super().__init__(work, settings, descent)
        self._seed = seed
        self._restarts = restarts

    def attempts(self, v: Array, is_warm: bool, scales: Scales | None = None) -> Outcomes:
        """Try ever more costly ways to a solution from v. A warm v has multipliers, and may have scales."""
        for found in self._attempts(self.work.problem.settled(v), is_warm, scales):
            if found:
                self.work.adopt(grown(self.work.scales, found))
            yield found

    def _attempts(self, v: Array, is_warm: bool, scales: Scales | None) -> Outcomes:
        work = self.work
        if scales is not None and (start := work.at(v)).is_defined:
            work.adopt(scales)
            work.record(start, "start")
            yield from self.warm(v)
            guess = self.guess(v)
        else:
            guess = self.begin(v, is_warm)
            known = v if is_warm else with_multipliers(work, v, work.scales)
            if known is not None:
                yield from self.warm(known)
        yield from ColdStart(self, guess).attempts()
        # The given start is worse than none.
        default = work.problem.settled(np.zeros(len(v)))[: work.problem.variables]
        if self._restarts and (default != guess.variables).any() and (plain := guess_at(work, default)):
            yield from ColdStart(self, plain).attempts()
        yield from self._random(guess)

    def _random(self, guess: Guess) -> Outcomes:
        """The start lies in the wrong basin."""
        random = np.random.default_rng(self._seed)
        for count in range(self._restarts):
            centre = guess.variables if count % 2 else self.best_variables()
            spread = _SPREADS[count % len(_SPREADS)] * self.work.scales.unknowns[: len(centre)]
            yield self.restart_at(self._sample(random, centre, spread))

    def _bounds(self) -> tuple[Array, Array]:
        problem = self.work.problem
        return problem.lower[: problem.variables], problem.upper[: problem.variables]

    def _sample(self, random: np.random.Generator, centre: Array, spread: Array) -> Array:
        """Draw a point near `centre`, reflected into the bounds."""
        lower, upper = self._bounds()
        x = centre + np.minimum(spread, upper - lower) * random.normal(size=len(centre))
        return reflect(x, lower, upper)

    def guess(self, v: Array) -> Guess:
        """Find variables at or near those of v at which the model is defined."""
        x = v[: self.work.problem.variables]
        if guess := guess_at(self.work, x):
            return guess
        random, bounds = np.random.default_rng(self._seed), self._bounds()
        sizes = as_array(guess_sizes(x, *bounds))
        for spread in _SEARCH_SPREADS:
            if guess := guess_at(self.work, self._sample(random, x, spread * sizes)):
                return guess
        # In a very small unit, everything so far has overflowed.
        home = project(np.zeros(len(x)), *bounds)
        for share in _SHRINKINGS:
            if guess := guess_at(self.work, project(home + share * np.copysign(sizes, x), *bounds)):
                return guess
        self.work.monitor.record(v, np.inf, "start")
        raise Stop(Status.EVALUATION_ERROR)

    def begin(self, v: Array, is_warm: bool) -> Guess:
        """Set the first scales, and record the start."""
        work = self.work
        guess = self.guess(v)
        work.adopt(guess.scales())
        is_given = is_warm and np.isfinite(work.at(v).value).all()
        work.record(work.at(v) if is_given else guess.near, "start")
        return guess
