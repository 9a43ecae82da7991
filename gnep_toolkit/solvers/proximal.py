"""The proximal restart: Algorithm 1 on G(u) + weight * (u - anchor), moving the anchor to each solution.

With enough weight each of these problems is monotone, and the anchors can climb out of a local minimum of
the residual (Billups and Ferris, 1997).
"""

from itertools import islice

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.accuracy import Accuracy
from gnep_toolkit.solvers.active_set import MOST_STEPS, active_set
from gnep_toolkit.solvers.interior import InteriorFirst
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.scaling import push_inside
from gnep_toolkit.solvers.slack_form import SlackForm
from gnep_toolkit.solvers.starts import Guess, close_start
from gnep_toolkit.solvers.trust_region import TrustRegionSettings, trust_region
from gnep_toolkit.solvers.workspace import Proximal, Scaled

_ROUNDS = 25
_ITERATIONS = 12  # of a round; one that needs more has too little weight
_SOLVED = 1e-4  # the error at which a round ends
_HEAVIER = 10.0
_LIGHTER = 0.5
_HEAVIEST = 1e4
_PUSH = 1e-2  # how far inside its bounds a round begins
_SLACK = 1e-1


def proximal(guess: Guess, settings: TrustRegionSettings) -> Accuracy | None:
    """Follow the anchors from the guess, and try the finish at each."""
    origin = close_start(guess, _PUSH, _PUSH)
    if origin is None:
        return None
    scaled = origin.form.scaled
    history = scaled.work.monitor.history
    weight = 1.0
    anchor = origin.form.split(origin.x)[0]
    for _ in range(_ROUNDS):
        solution = _solve_round(scaled, anchor, weight, settings)
        if solution is None:
            weight *= _HEAVIER
            if weight > _HEAVIEST:
                break
            continue
        before = len(history)
        found = active_set(scaled, solution)
        if found or len(history) - before >= MOST_STEPS - 1:  # Newton's method is running down a tail
            return found
        anchor = solution
        weight = _LIGHTER * weight
    return None


def _solve_round(scaled: Scaled, anchor: Array, weight: float, settings: TrustRegionSettings) -> Array | None:
    problem = scaled.problem
    weights = np.full(len(anchor), weight)
    weights[problem.variables : problem.primal] = 0.0
    form = SlackForm(Proximal(scaled.work, scaled.scales, anchor, weights))
    u = scaled.settled(push_inside(anchor, scaled.lower, scaled.upper, _PUSH))
    x = np.concatenate([u, np.maximum(form.pairs.moves(form.scaled.value(u)), 0.0) + _SLACK])
    for point, F, radius in islice(trust_region(form, x, settings, InteriorFirst(form)), 1, _ITERATIONS + 1):
        u = form.split(point)[0]
        scaled.record(u, "proximal", radius)
        if largest(F) < _SOLVED:
            return u
    return None
