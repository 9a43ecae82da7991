"""The ways to look for a solution from one point, of which the starts and restarts of "auto" are made."""

from collections.abc import Callable, Iterator

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.attempt import Attempt
from gnep_toolkit.solvers.finish import Finish
from gnep_toolkit.solvers.guess import guess_at
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.solvers.settings import TrustRegionSettings
from gnep_toolkit.solvers.starts import InitialIterate, close_start, sized_start, warm_start
from gnep_toolkit.solvers.workspace import Scaled, Workspace

_WARM_LEEWAY = 2  # steps of the finish that need not pay, when it starts from another model's active set

Outcomes = Iterator[Point | None]  # a solution or None for each attempt, so that the caller may ask for more
Descent = Callable[[Array], Iterator[Array]]  # from variables to ever better points with multipliers


class Runs:
    """They share the work space of one solve."""

    def __init__(
        self, work: Workspace, settings: TrustRegionSettings, descent: Descent | None = None
    ) -> None:
        self.work = work
        self.settings = settings
        self._descent = descent

    def refine(self, v: Array, scales: Scales | None = None) -> Point | None:
        """Run the finish alone, from a point that has multipliers."""
        scaled = Scaled(self.work, scales or self.work.scales)
        return Finish().set_up(scaled, scaled.unknowns(v)).solution(_WARM_LEEWAY)

    def warm(self, v: Array, scales: Scales | None = None) -> Iterator[Point]:
        """Solve from v with its multipliers. If the active set hardly changes, the finish is enough."""
        if found := self.refine(v, scales):
            yield found
        start = warm_start(self.work, self.work.at(v), scales or self.work.scales)
        if found := Attempt(start, self.settings).until_jammed():
            yield found

    def descend(self, v: Array) -> Iterator[Point]:
        """Let the players lower their costs, and solve from each point that they reach."""
        for point in self._descent(v[: self.work.problem.variables]) if self._descent else ():
            self.work.record(self.work.at(point), "descent")
            yield from self.warm(point)

    def restart(self, start: InitialIterate | None) -> Point | None:
        """Run from a start until the interior steps jam."""
        return Attempt(start, self.settings, "restart").until_jammed()

    def restart_at(self, x: Array) -> Point | None:
        """Run to the end from these variables, in scales of their own."""
        if (guess := guess_at(self.work, x)) is None:
            return None
        start = (self.work.problem.is_linear and sized_start(guess)) or close_start(guess)
        return Attempt(start, self.settings, "restart").to_the_end()

    def best_variables(self) -> Array:
        """Return the variables of the best iterate so far."""
        return np.asarray(self.work.monitor.best)[: self.work.problem.variables]
