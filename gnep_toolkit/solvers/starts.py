"""The first unknowns and slacks of a run, with the scales that suit them. No one start serves all models."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import magnitudes, scaled
from gnep_toolkit.linalg.newton import Solve
from gnep_toolkit.solvers import scaling
from gnep_toolkit.solvers.problem import largest, project
from gnep_toolkit.solvers.scaling import Scales, push_inside
from gnep_toolkit.solvers.slack_form import Pairs, SlackForm
from gnep_toolkit.solvers.workspace import Scaled, Workspace

# All of these are in typical sizes.
_NEAR = 1e-2  # the model is first evaluated this far inside its bounds, where it is more likely defined
_ASLANT = 0.5  # and with these entries in a cone's direction, or its multiplier would have no force
_PUSH = 0.1  # the close start's distance from its bounds
_EQUATION_PUSH = 1e-6  # equations have no pairs to keep positive
_FIRST = 0.3  # its multipliers and slacks
_DISTANT = 30.0  # a bound further than this from it
_LEAST_PRODUCT = 0.1  # in the sized start, a pair's product over the typical one
_BOX_MARGIN = 0.3  # there, a variable's least distance from a bound over the typical one
_WARM_PRODUCT = 10.0  # in the warm start, the sum of the products over the worth Σ |v_i G_i| of the errors
_LEAP = 0.5  # the share of its way to a bound that a variable may leap
_FAR, _MOST_LEAPS = 1e6, 4  # a leap this long may have been cut short by the shift of its linear solve
_SWEEP, _SWEEP_STEPS = 0.8, 300  # the factor of a step in the search for a change of sign; in all 1e-29

_LOPSIDED, _MOST_WEIGHTS = 0.05, 5  # a share of a push that calls for another ratio, and the tries
_EVENED = 1.5  # the factor by which each try must raise the smaller share
_FEWEST_PAIRS = 100  # a coarser mesh is not ill-conditioned

_DOUBTFUL = 8.0  # a size this many times the guess is put to the test:
_PROBE, _SURPRISE = 0.2, 0.25  # after this share of it, the linear model must hold to this share of the terms
_MOST_HALVINGS = 512.0
_SHORTER_PUSHES = (1e-3, 1e-6)  # of the push, for functions that are undefined after a full one
_START_ERROR = 1e-3  # the relative error allowed in a step that only sizes the start


class Origin(NamedTuple):
    """A point of a slack form."""

    form: SlackForm
    x: Array
    is_warm: bool = False


class Guess:
    """Given variables x, and the model's value and slopes at `near`, a point just inside the bounds."""

    def __init__(self, work: Workspace, x: Array, near: Array) -> None:
        self.work = work
        self.x = x
        self.near = near
        self.value = work.value(near)
        self.jacobian = work.jacobian(near)

    @classmethod
    def at(cls, work: Workspace, x: Array) -> "Guess | None":
        """Return None if the model is undefined there."""
        problem = work.problem
        n = len(x)
        bounds = problem.lower[:n], problem.upper[:n]
        near = np.zeros(len(problem.lower))
        near[:n] = push_inside(x, *bounds, _NEAR * scaling.guess_sizes(x, *bounds))
        near[problem.directions] = _ASLANT
        problem.settle(near)
        return cls(work, x, near) if np.isfinite(work.value(near)).all() else None

    @cached_property
    def balanced(self) -> Scales:
        """Scales from the slopes alone."""
        return scaling.equilibrated(self.jacobian, self.work.problem.is_linear())

    @cached_property
    def scales(self) -> Scales:
        """The typical sizes near the guess."""
        problem = self.work.problem
        estimate = partial(
            scaling.estimate_scales, problem, self.x, self.near, self.value, self.jacobian, self.balanced
        )
        widths = (problem.upper - problem.lower)[: len(self.x)]
        widths[widths == 0] = np.inf
        scales = estimate(widths)
        if problem.is_linear():
            return scales
        reach = self._linear_reach(scales.unknowns[: len(self.x)])
        return scales if np.isinf(reach).all() else estimate(np.minimum(widths, reach))

    def _linear_reach(self, sizes: Array) -> Array:
        """Return how far each variable's row stays near its linear model, or infinity if beyond its size.

        Where G is nearly flat its slopes suggest a huge size, and a push of that size would lose the guess.
        """
        is_doubtful = (sizes > _DOUBTFUL * np.abs(self.x)) & (self.value[: len(sizes)] != 0)
        if is_doubtful.any():
            is_doubtful &= self._is_surprised(sizes * is_doubtful)
        if not is_doubtful.any():
            return np.full(len(sizes), np.inf)
        too_few = np.zeros(len(sizes))
        enough = np.full(len(sizes), _MOST_HALVINGS)
        while (enough - too_few).max() > 1:  # bisect the number of halvings
            middle = 0.5 * (too_few + enough)
            is_surprised = self._is_surprised(sizes * 0.5**middle * is_doubtful)
            too_few = np.where(is_surprised, middle, too_few)
            enough = np.where(is_surprised, enough, middle)
        is_smooth = enough < _MOST_HALVINGS  # a kink at the guess surprises at any distance
        return np.where(is_doubtful & is_smooth, sizes * 0.5**enough, np.inf)

    def _is_surprised(self, sizes: Array) -> Array:
        problem = self.work.problem
        n = len(self.x)
        point = self.near.copy()
        point[:n] += _PROBE * sizes * np.where(self.value[:n] > 0, -1.0, 1.0)
        point = problem.settled(point)
        move = point - self.near
        surprise = self.work.value(point) - self.value - self.jacobian @ move
        terms = np.abs(self.value) + magnitudes(self.jacobian) @ (np.abs(self.near) + np.abs(move) / _PROBE)
        return ~(np.abs(surprise) <= _SURPRISE * terms)[:n]


def close_start(guess: Guess, push: float = _PUSH, first: float = _FIRST) -> Origin | None:
    """Stay near the guess, with small multipliers and slacks. A nonlinear model needs that."""
    form = SlackForm(Scaled(guess.work, guess.scales))
    units = form.scaled.units
    lower = form.scaled.lower
    upper = form.scaled.upper
    problem = guess.work.problem
    n = len(guess.x)
    u = np.zeros(len(units))
    u[problem.primal :] = np.where(lower[problem.primal :] == 0, first, 0.0)
    full = _EQUATION_PUSH if problem.is_equation else push
    for distance in (full, *(share * push for share in _SHORTER_PUSHES)):
        u[:n] = push_inside(guess.x / units[:n], lower[:n], upper[:n], distance)
        u = form.scaled.settled(u)
        G = form.scaled.value(u)
        if np.isfinite(G).all():
            # A distant bound gets a small slack, or centring would carry the point half the way there.
            nearness = _DISTANT / np.maximum(form.pairs.distances(u), _DISTANT)
            slacks = nearness * (np.maximum(form.pairs.moves(G), 0.0) + first)
            return Origin(form, np.concatenate([u, slacks]))
    return None


class SizedStart(NamedTuple):
    """`surprise` is how far G there is from its linear prediction, over the predicted change."""

    origin: Origin | None
    surprise: float


def sized_start(guess: Guess) -> SizedStart:
    """Take a least-squares step, and lift all pairs until they are positive and alike (Mehrotra, 1992).

    The pairs then have the size of the answer, however far that is. It suits a model that is nearly linear.
    """
    work, scales = guess.work, guess.balanced
    form = SlackForm(Scaled(work, scales))
    pairs = form.pairs
    lower = form.scaled.lower
    upper = form.scaled.upper
    if not len(pairs.index):
        return SizedStart(None, np.inf)
    u, G = guess.near / scales.unknowns, guess.value / scales.rows
    J = scaled(guess.jacobian, 1 / scales.rows, scales.unknowns)
    ones = np.ones(len(pairs.index))
    weight, solve = _weighted_factors(work, J, pairs)
    du = solve(-pairs.balance(G, 0 * ones), _START_ERROR * largest(G))
    slacks = -weight * pairs.moves(du)
    distance_lift, slack_lift = _lifts(pairs.distances(u + du), slacks)
    typical_product = distance_lift * slack_lift
    if not 0 < typical_product < np.inf:
        return SizedStart(None, np.inf)

    # The two lifts of a variable between two bounds cancel, so it is only kept away from both.
    margin = np.minimum(_BOX_MARGIN * distance_lift, 0.5 * (upper - lower))
    start = project(u + du + pairs.gather(pairs.sign * distance_lift), lower + margin, upper - margin)
    start = form.scaled.settled(start)
    slacks = np.maximum(slacks + slack_lift, _LEAST_PRODUCT * typical_product / pairs.distances(start))
    surprise = 0.0
    if not work.problem.is_linear():
        change = J @ (start - u)
        surprise = largest(form.scaled.value(start) - G - change) / max(largest(change), 1e-300)
    if surprise == np.inf:
        return SizedStart(None, surprise)
    level = scaling.power_of_two(np.sqrt(typical_product))
    levelled = SlackForm(Scaled(work, Scales(level * scales.unknowns, level * scales.rows)))
    return SizedStart(Origin(levelled, np.concatenate([start, slacks]) / level), surprise)


def _weighted_factors(work: Workspace, J: Matrix, pairs: Pairs) -> tuple[float, Solve]:
    """Choose the ratio of slacks to distances, and factor the matrix of the least-squares step for it.

    All pairs are lifted alike, so a like push on all should be shared between distances and slacks. On a fine
    mesh one side takes nearly all of it, though the matrix is equilibrated. In a linear program no ratio
    changes the share, and it stays 1.
    """
    ones = np.ones(len(pairs.index))
    plain = solve = work.problem.newton.factor(J, pairs.gather(ones), pairs.fixed)
    weight, least = 1.0, 0.0
    for _ in range(_MOST_WEIGHTS if len(ones) >= _FEWEST_PAIRS and pairs.are_one_sided else 0):
        share = weight * pairs.moves(solve(pairs.gather(pairs.sign), _START_ERROR)).mean()
        if min(share, 1 - share) > _LOPSIDED:
            return weight, solve
        if not min(share, 1 - share) > least:
            break
        least = _EVENED * min(share, 1 - share)
        weight *= (1 - share) / share
        solve = work.problem.newton.factor(J, pairs.gather(weight * ones), pairs.fixed)
    return 1.0, plain


def _lifts(distances: Array, slacks: Array) -> tuple[float, float]:
    """Return what Mehrotra's section 7 adds to all distances, and to all slacks."""
    of_distances = max(-1.5 * distances.min(), 0.0)
    of_slacks = max(-1.5 * slacks.min(), 0.0)
    distances, slacks = distances + of_distances, slacks + of_slacks
    half_gap = 0.5 * (distances @ slacks)
    return of_distances + half_gap / slacks.sum(), of_slacks + half_gap / distances.sum()


def warm_start(work: Workspace, v: Array, scales: Scales) -> Origin | None:
    """Move a near-solution just far enough inside that its active set can change.

    Each pair keeps the difference of its distance and its slack, and all get one product.
    """
    if work.problem.is_linear():
        scales = scaling.linear_scales(work.jacobian(v), v)
    else:
        scales = scaling.grown(scales, v, work.value(v), work.slopes(v))
    form = SlackForm(Scaled(work, scales))
    pairs = form.pairs
    lower = form.scaled.lower
    upper = form.scaled.upper
    u = v / scales.unknowns
    G = form.scaled.value(u)
    errors = work.problem.natural(v, G, scales.unknowns)
    product = _WARM_PRODUCT * (errors @ (np.abs(u) + errors)) / max(len(pairs.index), 1)
    if not 0 < product < np.inf:
        return None
    distances = pairs.distances(u)
    excess = distances - np.maximum(pairs.moves(G), 0.0)
    larger = 0.5 * (np.abs(excess) + np.sqrt(excess**2 + 4 * product))
    wanted = np.where(excess > 0, larger, product / larger)
    moves = np.maximum(np.minimum(wanted, 0.5 * (upper - lower)[pairs.index]) - distances, 0.0)
    u = form.scaled.settled(u + pairs.gather(pairs.sign * moves))
    distances = pairs.distances(u)
    if not (distances.all() and np.isfinite(form.scaled.value(u)).all()):
        return None
    return Origin(form, np.concatenate([u, product / distances]), is_warm=True)


def leap(guess: Guess) -> Guess | None:
    """Take whole Newton steps while they lead far away. Each variable stops by itself short of its bounds.

    An interior step is cut as a whole, so one price that nears 0 holds back quantities that must grow a
    millionfold.
    """
    reached = None
    for _ in range(_MOST_LEAPS):
        if (following := _leap_once(guess)) is None:
            break
        distance = largest((following.x - guess.x) / guess.scales.unknowns[: len(guess.x)])
        reached = guess = following
        if distance < _FAR:
            break
    return reached


def _leap_once(guess: Guess) -> Guess | None:
    problem = Scaled(guess.work, guess.scales)
    u = guess.near / problem.units
    fixed = problem.lower == problem.upper
    held = fixed | (u == problem.lower)
    du = problem.factor(u, np.zeros(len(u)), held)(-problem.value(u) * ~held)
    du = project(du, _LEAP * (problem.lower - u), _LEAP * (problem.upper - u))
    if not np.isfinite(du).all():
        return None
    return Guess.at(guess.work, ((u + du) * problem.units)[: len(guess.x)])


def sign_changes(guess: Guess) -> Guess | None:
    """Scale the variables towards the default start and then away, and stop each where its row changes sign.

    On a flat tail or beside a pole, a row's slope leads away from its root.
    """
    work = guess.work
    problem = work.problem
    n = len(guess.x)
    home = problem.project(np.zeros(len(problem.lower)))
    point = guess.near.copy()
    is_open = (np.arange(len(point)) < n) & (point != home)
    for factor in (_SWEEP, 1 / _SWEEP):
        signs = np.sign(guess.value)
        for _ in range(_SWEEP_STEPS):
            if not is_open.any():
                break
            point = problem.settled(np.where(is_open, home + factor * (point - home), point))
            found = np.sign(np.nan_to_num(work.value(point)))
            is_open &= found * signs >= 0
            signs = np.where(found == 0, signs, found)
        point = np.where(is_open, guess.near, point)
    return Guess.at(work, point[:n]) if (point != guess.near)[:n].any() else None
