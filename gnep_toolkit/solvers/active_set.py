"""The finish: Newton steps with the active bounds held, which give exact complementarity."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.accuracy import ROUNDING, Accuracy, measure, with_noise
from gnep_toolkit.solvers.mirages import is_beside_a_pole, is_flat_by_rounding
from gnep_toolkit.solvers.problem import largest, project
from gnep_toolkit.solvers.workspace import Scaled

MOST_STEPS = 80  # a steep exponential takes many
_GAIN = 0.6  # a step pays if it leaves at most this share of the error; at a double root it leaves 1/2
_BLOW_UP = 1e3  # a step this many times the point comes from an inconsistent active set
_SETBACK = 5.0  # and so does an error this many times the least
_POLISHED = 1e-2  # a solution's absolute residual is brought down to this share of tol, if steps can
_CLOSE = 1e-5  # the scaled error below which tiny entries may be noise
_NOISE_LEVELS = (1e1, 1e4, 1e8)  # tried in turn, as multiples of the entries of the rows that fail
_LOUDEST = 1e-3  # in typical sizes: no larger entry is noise
_EXACT = 2e-16  # a residual of this share of its row's terms is one rounding error
_NEGLIGIBLE = 1e-10  # a move of this share of the largest variable is the linear solve's noise


class _Face(NamedTuple):
    """The bound at which each unknown is held, or NaN; and what a Newton step must remove."""

    bounds: Array
    held: Array | None
    residual: Array

    @classmethod
    def of(cls, scaled: Scaled, u: Array, bounds: Array | None = None) -> "_Face":
        """By default an unknown is held if G would carry it past its bound."""
        G = scaled.value(u)
        if scaled.problem.is_equation:
            return cls(u, None, G)
        if bounds is None:
            at_upper = np.where(u - scaled.upper >= G, scaled.upper, np.nan)
            at_lower = (u - scaled.lower <= G) | (scaled.lower == scaled.upper)
            bounds = np.where(at_lower, scaled.lower, at_upper)
            if (is_tied := (G == 0) & (u == bounds) & (scaled.lower < scaled.upper)).any():
                # Holding these would let the tail of a diffusion spread by only one node a step.
                bounds[is_tied & (scaled.jacobian(u).diagonal() > 0)] = np.nan
        held = np.isfinite(bounds)
        return cls(bounds, held if held.any() else None, np.where(held, u - bounds, G))


def active_set(scaled: Scaled, u: Array, leeway: int = 1, bounds: Array | None = None) -> Accuracy | None:
    """Take semismooth Newton steps on the natural residual while they pay. Return a solution or None.

    `leeway` steps in a row may fail to pay, since the first steps after a change of active set often do.
    `bounds` says where the first step holds each unknown, with NaN for a free one.
    """
    found = _iterate(scaled, u, leeway, bounds)
    work = scaled.work
    if (
        found is None
        or is_beside_a_pole(work.problem, found, work.tol)
        or is_flat_by_rounding(work.problem, found)
    ):
        return None
    work.monitor.record(found.v, found.residual, "newton")
    return found


def _iterate(scaled: Scaled, u: Array, leeway: int, bounds: Array | None) -> Accuracy | None:
    work = scaled.work
    tol = scaled.work.tol
    face = _Face.of(scaled, u, bounds)
    extrapolation = _Extrapolation()
    error = best_error = largest(_Face.of(scaled, u).residual)
    found, misses = None, 0
    is_linear = work.problem.is_linear()
    exact = min(ROUNDING, tol)
    for count in range(MOST_STEPS):
        accuracy = measure(work, u * scaled.units)
        if error <= max(_CLOSE, tol) and (clean := _without_noise(scaled, u, accuracy)) is not None:
            u = clean
            accuracy = measure(work, clean * scaled.units)
            face = _Face.of(scaled, clean)
        if accuracy.residual <= exact:
            return accuracy
        # Rounding in one row would only stir up the others.
        is_right = np.abs(face.residual) * scaled.scales.rows <= _EXACT * accuracy.terms
        if face.held is not None:
            is_right &= ~face.held
        step = scaled.factor(u, np.zeros(len(u)), face.held)(np.where(is_right, 0.0, -face.residual))
        is_small = _is_small(scaled, u, step, accuracy)
        if is_small and accuracy.residual <= tol:
            found = accuracy
            if largest(accuracy.misses) <= _POLISHED * tol:
                break
        if count:
            scaled.record(u, "newton")
        work.monitor.check_iterations()
        if not largest(step) <= _BLOW_UP * (1 + largest(u)):
            break

        u = project(u + extrapolation(step), scaled.lower, scaled.upper)
        if face.held is not None:  # exactly on the bound, whatever the rounding
            u = np.where(face.held, face.bounds, u)
        u = scaled.settled(u)
        # After a small step the slopes are still good, which spares a Jacobian.
        if is_linear and (after := measure(work, u * scaled.units, accuracy.slopes)).residual <= exact:
            return after
        if is_small and (after := measure(work, u * scaled.units, accuracy.slopes)).residual <= tol:
            if largest(after.misses) <= _POLISHED * tol or after.residual > _GAIN * accuracy.residual:
                return after
            found = after
        elif found is accuracy and largest(accuracy.misses) <= tol:
            break

        face = _Face.of(scaled, u)
        is_rounding = np.abs(face.residual) * scaled.scales.rows <= ROUNDING * accuracy.terms
        error = largest(face.residual[~is_rounding])
        misses = 0 if error <= _GAIN * best_error else misses + 1
        if misses and found is None and error <= _CLOSE and not is_linear:
            noisy = with_noise(work.problem, accuracy, step * scaled.units, tol)
            if noisy.residual <= (tol if is_small else exact):  # a long step must be all noise
                return noisy
        if misses > leeway or not error < _SETBACK * max(best_error, _CLOSE):
            break
        best_error = min(best_error, error)
    return found


class _Extrapolation:
    """At a root of multiplicity m each step is 1 - 1/m of the last, so most of their sum can be taken."""

    _RATIOS = (0.45, 0.97)  # m from 2 to 30
    _STEADY = 0.02  # the relative change of m between two steps
    _SHARE = 0.99  # what looks like a double root from afar may be two simple ones

    def __init__(self) -> None:
        self._step: Array | float = np.nan
        self._ratio: Array | float = np.nan

    def __call__(self, step: Array) -> Array:
        ratio = step / self._step
        is_steady = np.abs(ratio - self._ratio) < self._STEADY * (1 - ratio)
        self._step, self._ratio = step, ratio
        if not is_steady.any():
            return step
        is_steady &= (ratio > self._RATIOS[0]) & (ratio < self._RATIOS[1])
        return np.where(is_steady, self._SHARE * step / (1 - ratio), step)


def _is_small(scaled: Scaled, u: Array, step: Array, accuracy: Accuracy) -> bool:
    """A small residual is not a small error, so one more step must change the terms of each row by little."""
    n = scaled.problem.variables
    move = np.abs(step)
    move[n:] = 0.0
    move[move <= _NEGLIGIBLE * largest(u[:n])] = 0.0
    changes = accuracy.slopes @ (move * scaled.units)
    return bool((changes <= scaled.work.tol**0.5 * accuracy.terms)[accuracy.terms > 0].all())


def _without_noise(scaled: Scaled, u: Array, accuracy: Accuracy) -> Array | None:
    """Return u with its smallest entries at 0, if only they keep it from being a solution.

    Any such guess is safe, as the point so made is the one that is judged.
    """
    tol = scaled.work.tol
    count = 0
    failing = ~(accuracy.errors <= tol)
    if not failing.any():
        return None
    may_vanish = (u != 0) & (scaled.lower <= 0) & (scaled.upper >= 0)
    entries = (accuracy.terms / (accuracy.slopes @ scaled.units))[failing].max()
    for level in _NOISE_LEVELS:
        is_noise = may_vanish & (np.abs(u) <= min(level * entries, _LOUDEST))
        if np.count_nonzero(is_noise) == count:
            continue
        count = int(np.count_nonzero(is_noise))
        explained = 2 * (accuracy.slopes @ np.abs(accuracy.v * is_noise))
        if (accuracy.misses <= explained)[failing].all():
            clean = scaled.settled(np.where(is_noise, 0.0, u))
            if measure(scaled.work, clean * scaled.units, accuracy.slopes).residual <= tol:
                return clean
    return None
