"""The interior phase: predictor-corrector Newton steps on (3.25) that keep every pair positive."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from gnep_toolkit._types import Array
from gnep_toolkit.linalg.newton import Solve
from gnep_toolkit.solvers.problem import largest, project
from gnep_toolkit.solvers.slack_form import Pairs
from gnep_toolkit.solvers.workspace import Scaled

_WINDOW = 5
_PATIENCE = 15  # iterations without a gain of 10%; one that jams against the boundary counts as three
_BACKTRACKS = 12


def interior(scaled: Scaled, u: Array, least_slack: float) -> Iterator[tuple[Array, float]]:
    """Yield the points after u, each with its ‖F‖∞, until progress ends."""
    pairs = Pairs(scaled)
    G = scaled.value(u)
    s, y = pairs.distances(u), np.maximum(pairs.sign * G[pairs.index], 0.0) + least_slack
    F = np.concatenate([pairs.balance(G, y), s * y])
    merits = deque([np.sqrt(F @ F)], _WINDOW)
    best, idle = merits[0], 0
    while idle < _PATIENCE and 0 < best < np.inf:
        # Eliminating the slacks leaves J plus a diagonal.
        diagonal = scaled.shift + pairs.gather(y / s)
        solve = scaled.problem.newton.factor(scaled.jacobian(u), diagonal, pairs.fixed)
        reference, accepted = max(merits), False
        for du, dy, length in _directions(pairs, solve, G, s, y):
            for _ in range(_BACKTRACKS if length > 0 else 0):
                u_trial = scaled.settled(project(u + length * du, scaled.lower, scaled.upper))
                s_trial, y_trial = pairs.distances(u_trial), y + length * dy
                G_trial = scaled.value(u_trial)
                F = np.concatenate([pairs.balance(G_trial, y_trial), s_trial * y_trial])
                merit = np.sqrt(F @ F)
                if accepted := merit <= (1 - 1e-4 * length) * reference:
                    break
                length *= 0.5
            if accepted:
                break
        else:
            return
        u, s, y, G = u_trial, s_trial, y_trial, G_trial
        merits.append(merit)
        best, idle = (
            (merit, 0)
            if merit < (0.9 if length > 0.02 else 0.5) * best
            else (best, idle + (1 if length > 0.02 else 3))
        )
        yield u, largest(F)


def _directions(
    pairs: Pairs, solve: Solve, G: Array, s: Array, y: Array
) -> Iterator[tuple[Array, Array, float]]:
    """Yield Mehrotra's direction, then a plain centred one, each with a step that stays interior."""

    def towards(products: Array | float) -> tuple[Array, Array, Array, float]:
        aim = products / s
        du = solve(-pairs.balance(G, aim))
        ds = pairs.sign * du[pairs.index]
        relative = ds / s
        dy = aim - y - y * relative
        worst = -min(relative.min(initial=0.0), (dy / y).min(initial=0.0))
        return du, ds, dy, 0.0 if not np.isfinite(du.sum()) else 1 / worst if worst > 0 else np.inf

    du, ds, dy, reach = towards(0.0)
    if not len(s):
        yield du, dy, min(1.0, reach)
        return
    mean, length = (s @ y) / len(s), min(1.0, reach)
    centring = min(1.0, ((s + length * ds) @ (y + length * dy)) / len(s) / mean) ** 2
    fraction = 1 - min(0.01, max(mean, 1e-6))
    corrected = towards(centring * mean - ds * dy)
    if corrected[3] >= 0.5 * length and corrected[3] > 0.1:
        yield corrected[0], corrected[2], min(1.0, fraction * corrected[3])
    du, _, dy, reach = towards(min(max(centring, 0.1), 0.5) * mean)
    yield du, dy, min(1.0, 0.95 * reach)
