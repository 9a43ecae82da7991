"""The first unknowns and slacks of a run, with the scales that suit them. No one start serves all models.

All lengths here are in typical sizes.
"""

from __future__ import annotations

import cython

from gnep_toolkit._support import size_rules
from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.linalg.newton import NewtonSolver, NewtonSystem
from gnep_toolkit.solvers.guess import Guess
from gnep_toolkit.solvers.pairs import Pairs
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.solvers.slack_form import SlackForm
from gnep_toolkit.solvers.workspace import Scaled, Workspace

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        INFINITY,
        Vector,
        assign,
        combined,
        divided,
        dot,
        filled,
        joined,
        max_norm,
        multiple,
        power_of_two,
        reciprocals,
        sqrt,
        total,
        vector,
    )
    from gnep_toolkit.solvers.scaling import grown, linear_scales, push_inside

# The close start
_PUSH = 0.1  # its distance from the bounds, in typical sizes
_EQUATION_PUSH = 1e-6  # its distance in a system of equations, which has no pairs to keep positive
_SHORTER_PUSHES = (1e-3, 1e-6)  # shares of the push, for functions that are undefined after a full one
_FIRST = 0.3  # its multipliers and slacks
_DISTANT = 30.0  # beyond this distance, a bound's slack falls in proportion

# The sized start
_START_ERROR = 1e-3  # the relative error allowed in its least-squares step
_LEAST_PRODUCT = 0.1  # a pair's product over the typical one
_BOX_MARGIN = 0.3  # a variable's least distance from a bound over the typical one
# If the distances or the slacks take less than _LOPSIDED of a push, their ratio is changed. That is repeated
# while it raises the smaller share by the factor _EVENED, at most _MOST_WEIGHTS times.
_LOPSIDED, _EVENED, _MOST_WEIGHTS = 0.05, 1.5, 5

# The warm start
_WARM_PRODUCT = 10.0  # the sum of the products over the worth Σ |v_i G_i| of the errors


class InitialIterate:
    """A point x of a slack form. `surprise` is G's departure from its tangent, over the predicted change."""

    def set_up(
        self, form: SlackForm, x: Vector, is_warm: bool = False, surprise: float = 0.0
    ) -> InitialIterate:
        self.form = form
        self.x = x
        self.is_warm = is_warm
        self.surprise = surprise
        return self


def close_start(guess: Guess, push: float = _PUSH, first: float = _FIRST) -> InitialIterate | None:
    """Stay near the guess, with small multipliers and slacks. A nonlinear model needs that."""
    scaled = Scaled(guess.work, guess.scales())
    problem, n = scaled.problem, len(guess.x)
    distance: float
    for distance in [
        _EQUATION_PUSH if problem.is_equation else push,
        *[share * push for share in _SHORTER_PUSHES],
    ]:
        u: Vector = filled(len(scaled.units), 0.0)
        assign(
            u[:n],
            push_inside(divided(guess.x, scaled.units), scaled.lower, scaled.upper, filled(n, distance)),
        )
        for j in range(problem.primal, len(u)):
            u[j] = first if scaled.lower[j] == 0 else 0.0
        u = scaled.settled(u)
        G: Vector = scaled.value(scaled.point(u))
        if max_norm(G) < INFINITY:
            form = SlackForm(scaled)
            distances: Vector = form.pairs.distances(u)
            slacks: Vector = form.pairs.moves(G)
            for k in range(len(slacks)):
                # A distant bound gets a small slack, or centring would carry the point half the way there.
                slacks[k] = _DISTANT / max(distances[k], _DISTANT) * (max(slacks[k], 0.0) + first)
            return InitialIterate().set_up(form, joined(u, slacks))
    return None


def sized_start(guess: Guess) -> InitialIterate | None:
    """Take a least-squares step, and lift all pairs until they are positive and alike (Mehrotra, 1992).

    The pairs then have the size of the answer, however far that is. It suits a model that is nearly linear.
    """
    scaled = Scaled(guess.work, guess.balanced())
    pairs = Pairs().set_up(scaled.lower, scaled.upper, scaled.problem.is_equation)
    if not pairs.count:
        return None
    u: Vector = scaled.unknowns(guess.near.x)
    G: Vector = scaled.value(guess.near)
    J = guess.near.derivative().scaled(reciprocals(scaled.scales.of_rows), scaled.units)
    weight = _slack_weight(scaled.problem.newton, J, pairs)
    system = _least_squares_system(scaled.problem.newton, J, pairs, weight)
    du: Vector = multiple(-1.0, system.solve(pairs.balance(G, pairs.centre(0.0)), _START_ERROR * max_norm(G)))
    start: Vector = combined(u, 1.0, du)
    slacks: Vector = multiple(-weight, pairs.moves(du))
    distance_lift, slack_lift = _lifts(pairs.distances(start), slacks)
    typical_product = distance_lift * slack_lift
    if not 0 < typical_product < INFINITY:
        return None

    # The two lifts of a variable between two bounds cancel, so it is only kept away from both.
    start = combined(start, distance_lift, pairs.forces(pairs.centre(1.0)))
    for j in range(len(start)):
        margin = min(_BOX_MARGIN * distance_lift, 0.5 * (scaled.upper[j] - scaled.lower[j]))
        start[j] = min(max(start[j], scaled.lower[j] + margin), scaled.upper[j] - margin)
    start = scaled.settled(start)
    distances: Vector = pairs.distances(start)
    for k in range(pairs.count):
        slacks[k] = max(slacks[k] + slack_lift, _LEAST_PRODUCT * typical_product / distances[k])
    surprise = 0.0
    if not scaled.problem.is_linear:
        change: Vector = J.times(combined(start, -1.0, u))
        actual: Vector = combined(scaled.value(scaled.point(start)), -1.0, G)
        surprise = max_norm(combined(actual, -1.0, change)) / max(max_norm(change), 1e-300)
    if surprise == INFINITY:
        return None
    level = power_of_two(sqrt(typical_product))
    form = SlackForm(Scaled(guess.work, scaled.scales.times(level)))
    return InitialIterate().set_up(form, multiple(1 / level, joined(start, slacks)), False, surprise)


@cython.cfunc
def _least_squares_system(newton: NewtonSolver, J: Csc, pairs: Pairs, weight: float) -> NewtonSystem:
    diagonal: Vector = pairs.diagonal(pairs.centre(1.0), pairs.centre(weight))
    return newton.factor(J, diagonal, pairs.fixed, filled(pairs.size, 1.0), filled(pairs.size, 0.0))


@cython.cfunc
def _slack_weight(newton: NewtonSolver, J: Csc, pairs: Pairs) -> float:
    """Choose the ratio of slacks to distances in the least-squares step.

    All pairs are lifted alike, so a like push on all should be shared between distances and slacks. On a fine
    mesh one side takes nearly all of it, though the matrix is equilibrated. In a linear program no ratio
    changes the share, and it stays 1.
    """
    if pairs.count < size_rules.WEIGHTED_START_FROM or not pairs.are_one_sided:
        return 1.0
    push: Vector = pairs.forces(pairs.centre(1.0))
    weight, least = 1.0, 0.0
    for _ in range(_MOST_WEIGHTS):
        du: Vector = _least_squares_system(newton, J, pairs, weight).solve(push, _START_ERROR)
        share = weight * total(pairs.moves(du)) / pairs.count
        if min(share, 1 - share) > _LOPSIDED:
            return weight
        if not min(share, 1 - share) > least:
            break
        least = _EVENED * min(share, 1 - share)
        weight *= (1 - share) / share
    return 1.0


@cython.cfunc
def _lifts(distances: Vector, slacks: Vector) -> tuple[float, float]:
    """Return what Mehrotra's section 7 adds to all distances, and to all slacks."""
    of_distances = of_slacks = 0.0
    for k in range(len(slacks)):
        of_distances = max(of_distances, -1.5 * distances[k])
        of_slacks = max(of_slacks, -1.5 * slacks[k])
    ones: Vector = filled(len(slacks), 1.0)
    s: Vector = combined(distances, of_distances, ones)
    y: Vector = combined(slacks, of_slacks, ones)
    half_gap = 0.5 * dot(s, y)
    return of_distances + half_gap / total(y), of_slacks + half_gap / total(s)


def warm_start(work: Workspace, point: Point, scales: Scales) -> InitialIterate | None:
    """Move a near-solution just far enough inside that its active set can change.

    Each pair keeps the difference of its distance and its slack, and all get one product.
    """
    scaled = Scaled(work, linear_scales(point) if work.problem.is_linear else grown(scales, point))
    form = SlackForm(scaled)
    pairs = form.pairs
    u: Vector = scaled.unknowns(point.x)
    errors: Vector = work.problem.scaled_natural(point.x, point.G, scaled.units, scaled.scales.of_rows)
    worth: float = 0.0
    for j in range(len(u)):
        worth += errors[j] * (abs(u[j]) + errors[j])
    product = _WARM_PRODUCT * worth / max(pairs.count, 1)
    if not 0 < product < INFINITY:
        return None
    distances: Vector = pairs.distances(u)
    forces: Vector = pairs.moves(scaled.value(point))
    moves: Vector = vector(pairs.count)
    for k in range(pairs.count):
        excess = distances[k] - max(forces[k], 0.0)
        larger = 0.5 * (abs(excess) + sqrt(excess * excess + 4 * product))
        half_way = 0.5 * (scaled.upper[pairs.index[k]] - scaled.lower[pairs.index[k]])
        moves[k] = max(min(larger if excess > 0 else product / larger, half_way) - distances[k], 0.0)
    u = scaled.settled(combined(u, 1.0, pairs.forces(moves)))
    distances = pairs.distances(u)
    if not (pairs.are_interior(distances) and max_norm(scaled.value(scaled.point(u))) < INFINITY):
        return None
    return InitialIterate().set_up(form, joined(u, pairs.quotients(pairs.centre(product), distances)), True)
