"""The first run of a cold start, and the table of what is tried if that fails.

Each restart answers one cause of failure. docs/method.md names models that need it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.solvers.attempt import Attempt
from gnep_toolkit.solvers.guess import Guess, guess_at
from gnep_toolkit.solvers.problem import Problem, largest, project
from gnep_toolkit.solvers.proximal import proximal
from gnep_toolkit.solvers.runs import Outcomes, Runs
from gnep_toolkit.solvers.starts import close_start, sized_start
from gnep_toolkit.solvers.workspace import Scaled, Workspace

_NEARLY_LINEAR = 0.01  # the sized start goes first if the linear model predicts G there to this share
_LEAP = 0.5  # the share of its way to a bound that a variable may leap
_FAR = 1e6  # typical sizes: a leap this long may have been cut short by the shift of its linear solve
_MOST_LEAPS = 4
_WIDER = 1e-6  # typical sizes, by which bounds are moved to make an interior
_LOOK_BACK = 0.01  # the share of a leap over which its landing is tested
_FOLLOWED = 0.1  # the share of its tangent's change that a row must make there
_SWEEP, _SWEEP_STEPS = 0.8, 300  # the factor of a step in the search for a change of sign; in all 1e-29


class ColdStart:
    """A guess, and the run from the start that suits it better."""

    def __init__(self, runs: Runs, guess: Guess) -> None:
        self.runs, self.guess = runs, guess
        sized = sized_start(guess)
        self._is_sized = sized is not None and sized.surprise <= _NEARLY_LINEAR
        self._unused = None if self._is_sized else sized
        phase = "restart" if len(runs.work.monitor.history) > 1 else ""
        self._first = Attempt(sized if self._is_sized else close_start(guess), runs.settings, phase)

    def attempts(self) -> Outcomes:
        """Yield the outcome of the first run, and then those of the restarts that apply."""
        yield self._first.until_jammed()
        for restart in RESTARTS:
            if restart.applies(self.runs.work.problem):
                yield from restart.run(self)

    def resume(self) -> Outcomes:
        """Let the first run go on through its jams."""
        yield self._first.to_the_end()

    def refactor(self) -> Outcomes:
        """Run again with smaller pivots, and then within slightly wider bounds."""
        runs, work = self.runs, self.runs.work
        with _fine_pivots(work.problem):
            found = runs.restart_at(self.guess.variables)
        yield found
        with _fine_pivots(work.problem):
            with _widened(work):
                relaxed = runs.restart_at(self.guess.variables)
            found = relaxed and next(runs.warm(work.problem.settled(relaxed.v)), None)
        yield found

    def other_start(self) -> Outcomes:
        """Run from the start that was not chosen."""
        yield self.runs.restart(close_start(self.guess) if self._is_sized else self._unused)

    def leap(self) -> Outcomes:
        """Run from where whole Newton steps lead."""
        if far := _after_leaps(self.guess):
            yield self.runs.restart(close_start(far))

    def descend(self) -> Outcomes:
        """Let the players of a game lower their costs."""
        yield from self.runs.descend(self.guess.variables)

    def bracket(self) -> Outcomes:
        """Solve from where the rows change sign."""
        if bracket := _at_sign_changes(self.guess):
            yield self.runs.refine(bracket.near.v, bracket.scales())
            yield self.runs.restart(close_start(bracket))

    def rescale(self) -> Outcomes:
        """Run from the best point so far, in its own scales."""
        yield self.runs.restart_at(self.runs.best_variables())

    def perturb(self) -> Outcomes:
        """Follow proximal perturbations of the problem."""
        yield proximal(self.guess, self.runs.settings)


class Restart(NamedTuple):
    """A row of the table."""

    cause: str
    run: Callable[[ColdStart], Outcomes]
    applies: Callable[[Problem], bool] = lambda _: True


RESTARTS = (
    Restart(
        "The interior steps of a linear model have jammed. Without conflicting rows, the jam passes.",
        ColdStart.resume,
        lambda problem: problem.is_linear,
    ),
    Restart(
        "A sparse linear model is nearly degenerate, or has no interior, so that its multipliers run off.",
        ColdStart.refactor,
        lambda problem: problem.is_linear and len(problem.lower) > size_rules.ALWAYS_DENSE,
    ),
    Restart("The first multipliers and slacks were far too small, or far too large.", ColdStart.other_start),
    Restart("The answer lies orders of magnitude away from the start.", ColdStart.leap),
    Restart(
        "Newton's method is drawn to saddles and flat tails, which a player's objective tells from optima.",
        ColdStart.descend,
        lambda problem: problem.has_objectives,
    ),
    Restart(
        "The run has ended on a flat tail or at a pole, where the slopes lead away from the root.",
        ColdStart.bracket,
        lambda problem: not problem.is_linear,
    ),
    Restart(
        "The first scales no longer fit. In a large model new ones cost less than bound-aware steps.",
        ColdStart.rescale,
        lambda problem: len(problem.lower) > size_rules.LARGE_MODEL,
    ),
    Restart("The interior steps have jammed where bound-aware ones can go on.", ColdStart.resume),
    Restart("The first scales no longer fit.", ColdStart.rescale),
    Restart(
        "The model is not monotone, and ‖F‖ has a local minimum or falls towards infinity.",
        ColdStart.perturb,
        lambda problem: not problem.is_equation,
    ),
)


@contextmanager
def _fine_pivots(problem: Problem) -> Iterator[None]:
    problem.newton.is_fine = True
    try:
        yield
    finally:
        problem.newton.is_fine = False


@contextmanager
def _widened(work: Workspace) -> Iterator[None]:
    """Unequal amounts also break ties. A point outside the true bounds must not become the best one."""
    problem = work.problem
    lower, upper = problem.lower, problem.upper
    room = _WIDER * work.scales.unknowns * np.abs(patterns(len(lower))[0]) * (lower < upper)
    problem.set_bounds(lower - room, upper + room)
    work.monitor.keeps_best = False
    try:
        yield
    finally:
        problem.set_bounds(lower, upper)
        work.monitor.keeps_best = True
        work.forget()


def _after_leaps(guess: Guess) -> Guess | None:
    """Take whole Newton steps while they lead far away. Each variable stops by itself short of its bounds.

    An interior step is cut as a whole, so one price that nears 0 holds back quantities that must grow a
    millionfold.
    """
    reached = None
    for _ in range(_MOST_LEAPS):
        if (following := _leap_once(guess)) is None:
            break
        x = guess.variables
        distance = largest((following.variables - x) / guess.scales().unknowns[: len(x)])
        reached = guess = following
        if distance < _FAR:
            break
    return reached


def _leap_once(guess: Guess) -> Guess | None:
    problem, v = guess.work.problem, guess.near.v
    held = (problem.lower == problem.upper) | (v == problem.lower)
    step = Scaled(guess.work, guess.scales()).newton_step(guess.near, held, -guess.near.value)
    step = project(step, _LEAP * (problem.lower - v), _LEAP * (problem.upper - v))
    landing = guess_at(guess.work, (v + step)[: problem.variables]) if np.isfinite(step).all() else None
    return landing if landing is not None and _keeps_its_slopes(landing, step) else None


def _keeps_its_slopes(landing: Guess, leap: Array) -> bool:
    """Tell whether the model is smooth on the scale of a leap. From a flat point, a periodic one is not."""
    near, problem = landing.near, landing.work.problem
    back = problem.settled(near.v - _LOOK_BACK * leap * (np.arange(len(leap)) < problem.variables)) - near.v
    change = landing.work.at(near.v + back).value - near.value
    return not (np.abs(change) + np.abs(near.value) < _FOLLOWED * np.abs(near.jacobian @ back)).any()


def _at_sign_changes(guess: Guess) -> Guess | None:
    """Scale the variables towards the default start and then away, each until its row changes sign."""
    work, near = guess.work, guess.near.v
    problem, n = work.problem, work.problem.variables
    home = problem.project(np.zeros(len(near)))
    point = near
    is_open = (np.arange(len(point)) < n) & (point != home)
    for factor in (_SWEEP, 1 / _SWEEP):
        signs = np.sign(guess.near.value)
        for _ in range(_SWEEP_STEPS):
            if not is_open.any():
                break
            point = problem.settled(np.where(is_open, home + factor * (point - home), point))
            value = work.at(point).value
            found = 1.0 * (value > 0) - (value < 0)
            is_open &= found * signs >= 0
            signs = np.where(found == 0, signs, found)
        point = np.where(is_open, near, point)
    return guess_at(work, point[:n]) if (point != near)[:n].any() else None
