"""When a point counts as a solution: by its componentwise backward error (Oettli and Prager, 1964).

A row whose unknown is on a bound must have the right sign, and any other must be zero, to `tol` times the
size of the row's own terms at the point. So the test depends on neither the units nor the start.
`active_set` adds that one more Newton step must be short.
"""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.probes import section
from gnep_toolkit.solvers.problem import Problem, largest
from gnep_toolkit.solvers.workspace import Workspace

ROUNDING = 2e-14  # a relative residual that no step can improve
_STRETCHES = (1e2, 1e4)  # of a Newton step: far enough to cross several steps of rounding
_STRAIGHT = 0.25  # the share of its predicted change by which a row may depart from its tangent there
_CANCELLED = 100.0  # a total's terms over its value
_NESTING = 3  # levels of totals that are looked into; along a recursion the bound would grow without end
# The tail of a diffusion on a long mesh underflows, and its rows lose their digits. In a small model such
# entries are a root of 0 that is not yet exact.
_UNDERFLOW, _LONG_TAIL = 1e-300, 1000  # of a row, and unknowns
NOISE_BAND = 4.0  # the largest noise, over the scatter of a few samples


class Accuracy(NamedTuple):
    """A point with G there, and how far each row is from holding."""

    v: Array
    value: Array
    misses: Array  # in the row's own unit
    terms: Array  # Σ |∂row/∂v_j| |v_j| + |row|
    slopes: Matrix  # |∂row/∂v_j|
    noise: Array | float = 0.0  # a miss no larger counts as none

    @property
    def errors(self) -> Array:
        """The misses, relative to the terms."""
        noise = np.maximum(self.noise, _UNDERFLOW) if len(self.v) >= _LONG_TAIL else self.noise
        return np.where(self.misses <= noise, 0.0, self.misses / self.terms)

    @property
    def residual(self) -> float:
        """The largest error."""
        return largest(self.errors)


def measure(work: Workspace, v: Array, slopes: Matrix | None = None) -> Accuracy:
    """Measure a point against its own slopes, or against given ones."""
    value = work.value(v)
    if slopes is None:
        slopes = work.slopes(v)
    terms = _terms(work.problem, v, slopes) + np.abs(value)
    return Accuracy(v, value, _misses(work.problem, v, value), terms, slopes)


def _terms(problem: Problem, v: Array, slopes: Matrix) -> Array:
    """A lifted total whose terms cancel counts as those terms, as it would if it were written out."""
    totals = slice(problem.variables, problem.primal)
    sizes = np.abs(v)
    terms = slopes @ sizes
    for _ in range(_NESTING if problem.aggregates else 0):
        inner = terms[totals] - sizes[totals]  # the row of a total is a - A(x)
        has_cancelled = inner > _CANCELLED * sizes[totals]
        if not has_cancelled.any():
            break
        sizes[totals][has_cancelled] = inner[has_cancelled]
        terms = slopes @ sizes
    return np.asarray(terms)


def _misses(problem: Problem, v: Array, value: Array) -> Array:
    if problem.is_equation:
        return np.abs(value)
    too_high = np.where(v == problem.lower, 0.0, np.maximum(value, 0.0))
    too_low = np.where(v == problem.upper, 0.0, np.maximum(-value, 0.0))
    misses = too_high + too_low
    if not np.isfinite(value.sum()):
        # A player may be pushed into a bound by an infinite slope, as in min sqrt(x). Any other is a pole.
        is_excused = np.isinf(value) & (np.arange(len(v)) < problem.variables) & problem.has_objectives()
        misses[~np.isfinite(value) & ~is_excused] = np.nan
    return misses


def with_noise(problem: Problem, accuracy: Accuracy, step: Array, tol: float) -> Accuracy:
    """Measure the rounding noise of the rows, where a Newton step has failed to improve them.

    Constants are terms too, but no slope shows them: exp(x) - 1 - 1e-10 is known to 1e-16, not to 1e-26.
    """
    v = accuracy.v
    noise = np.zeros(len(v))
    for stretch in _STRETCHES:
        move = stretch * step
        if (problem.project(v + move) != v + move).any() or (problem.project(v - move) != v - move).any():
            break
        # Only noise makes a row stray from its tangent over a short move and keep to it over a long one.
        strays = np.abs(problem.value(v + step)) + np.abs(problem.value(v - step) - 2 * accuracy.value)
        is_rough = strays > _STRAIGHT * accuracy.misses
        if not (is_rough | (accuracy.errors <= tol)).all():
            break
        found = section(problem.value, v, move)
        expected = stretch * accuracy.value
        surprise = np.abs(found.ahead + expected) + np.abs(found.behind - expected)
        is_straight = surprise <= _STRAIGHT * np.abs(expected)
        noise = np.where(is_rough & is_straight & (noise == 0), NOISE_BAND * found.noise, noise)
    return accuracy._replace(noise=noise)
