"""The proximal restart: Algorithm 1 on G(u) + weight * (u - anchor), moving the anchor to each solution.

With enough weight each of these problems is monotone, and the anchors can climb out of a local minimum of
the residual (Billups and Ferris, 1997).
"""

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.vectors import as_array
from gnep_toolkit.solvers.finish import Finish
from gnep_toolkit.solvers.guess import Guess
from gnep_toolkit.solvers.interior import InteriorFirst
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.scaling import push_inside
from gnep_toolkit.solvers.settings import TrustRegionSettings
from gnep_toolkit.solvers.slack_form import SlackForm
from gnep_toolkit.solvers.starts import close_start
from gnep_toolkit.solvers.trust_region import TrustRegion
from gnep_toolkit.solvers.workspace import Proximal, Scaled

_ROUNDS = 25
_ITERATIONS = 12  # of a round; one that needs more has too little weight
_SOLVED = 1e-4  # the scaled ‖F‖∞ at which a round ends
_HEAVIER, _LIGHTER = 10.0, 0.5  # the weight's factor after a round that fails, and after one that succeeds
_HEAVIEST = 1e4
_PUSH = 1e-2  # how far inside its bounds a round begins, in typical sizes
_SLACK = 1e-1  # the least scaled slack with which a round begins


def proximal(guess: Guess, settings: TrustRegionSettings) -> Point | None:
    """Follow the anchors from the guess, and try the finish at each."""
    start = close_start(guess, _PUSH, _PUSH)
    if start is None:
        return None
    scaled = start.form.scaled
    weight = 1.0
    anchor = as_array(start.x)[: len(scaled.units)]
    for _ in range(_ROUNDS):
        solution = _solve_round(scaled, anchor, weight, settings)
        if solution is None:
            weight *= _HEAVIER
            if weight > _HEAVIEST:
                break
            continue
        finish = Finish().set_up(scaled, solution)
        if (found := finish.solution()) or finish.is_exhausted:
            return found
        anchor = solution
        weight = _LIGHTER * weight
    return None


def _solve_round(scaled: Scaled, anchor: Array, weight: float, settings: TrustRegionSettings) -> Array | None:
    problem = scaled.problem
    weights = np.full(len(anchor), weight)
    weights[problem.variables : problem.primal] = 0.0
    form = SlackForm(Proximal(scaled, anchor, weights))
    u = scaled.settled(push_inside(anchor, scaled.lower, scaled.upper, np.full(len(anchor), _PUSH)))
    slacks = np.maximum(form.pairs.moves(form.scaled.value(scaled.point(u))), 0.0) + _SLACK
    loop, steps = (
        TrustRegion().set_up(form, np.append(u, slacks), settings, settings.radius),
        InteriorFirst(form),
    )
    for _ in range(_ITERATIONS):
        if not loop.advance(steps.next_step()):
            break
        scaled.work.record(form.point, "proximal", loop.radius)
        if largest(loop.F) < _SOLVED:
            return as_array(loop.x)[: len(anchor)]
    return None
