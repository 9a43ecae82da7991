"""The finish: Newton steps with the active bounds held, which give exact complementarity."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._types import Array
from gnep_toolkit.solvers.accuracy import Accuracy, confirmed_residual, measure
from gnep_toolkit.solvers.problem import largest, project
from gnep_toolkit.solvers.workspace import Scaled

_MOST_STEPS = 80  # a multiple root takes many
_CLOSE = 1e-5
_BLOW_UP = 1e5


class Found(NamedTuple):
    """A solution of the KKT conditions."""

    v: Array
    value: Array
    residual: float
    accuracy: Accuracy


def active_set(scaled: Scaled, u: Array, leeway: int = 1) -> Found | None:
    """Take semismooth Newton steps on the natural residual while they pay.

    `leeway` steps in a row may fail to, since the first steps after a change of active set often do.
    """
    work, problem, tol = scaled.work, scaled.problem, scaled.work.tol
    close = max(_CLOSE, tol)
    G = scaled.value(u)
    held, residual = _residual(scaled, u, G)
    best, best_error, misses = u, largest(residual), 0
    for _ in range(_MOST_STEPS):
        work.monitor.check_iterations()
        step = problem.newton.factor(scaled.jacobian(u), scaled.shift, held)(-residual)
        trial = project(u + step, scaled.lower, scaled.upper)
        if held is not None:  # exactly on the bound, whatever the rounding
            trial = np.where(held, project(u - G, scaled.lower, scaled.upper), trial)
        # A singular system that is inconsistent gives multipliers so large that they cancel in rounding.
        if not np.isfinite(trial).all() or largest(step[problem.primal :]) > _BLOW_UP * (1 + largest(u)):
            break
        u = scaled.settled(trial)
        G = scaled.value(u)
        held, residual = _residual(scaled, u, G)
        error = largest(residual)
        misses = 0 if error < 0.6 * best_error or error == 0 else misses + 1
        if misses > (leeway if best_error > 1e-11 else 0) or not error < 1e4 * max(best_error, 1e-3):
            break
        if error <= best_error:
            best, best_error = u, error
        v = u * scaled.units
        if error <= close:
            accuracy = measure(work, v)
            # A small residual can still leave an ill-conditioned system far from its root.
            converged = (
                accuracy.relative <= 1e-3 * tol or largest(step * scaled.units / accuracy.sizes) <= tol**0.5
            )
            if max(accuracy.relative, accuracy.absolute) <= tol and converged:
                return _verdict(scaled, v, accuracy)
        work.record(v, "newton")
        if error == 0:
            break
    if best_error > close:
        return None
    v = best * scaled.units
    return _verdict(scaled, v, measure(work, v))


def _verdict(scaled: Scaled, v: Array, accuracy: Accuracy) -> Found | None:
    residual = confirmed_residual(scaled.work, v, accuracy)
    if not residual <= scaled.work.tol:
        return None
    scaled.work.monitor.record(v, residual, "newton")
    return Found(v, scaled.work.value(v), residual, accuracy)


def _residual(scaled: Scaled, u: Array, G: Array) -> tuple[Array | None, Array]:
    """Return which unknowns belong on a bound, and the signed natural residual."""
    if scaled.problem.is_equation:
        return None, G
    above, below = u - scaled.upper, u - scaled.lower
    held = (above >= G) | (below <= G) | (above == below)
    return held if held.any() else None, np.minimum(np.maximum(G, above), below)
