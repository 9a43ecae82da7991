"""A complementarity problem as the smooth equations (3.25), with one slack for each finite bound."""

import numpy as np

from gnep_toolkit._types import NO_INDICES, Array, Matrix
from gnep_toolkit.linalg.matrices import embed
from gnep_toolkit.solvers.workspace import Scaled


class Pairs:
    """The finite bounds of a complementarity problem. Each pairs its distance with a slack y >= 0.

    For a multiplier λ >= 0, the distance is λ itself and the slack is the w of (3.25).
    """

    def __init__(self, scaled: Scaled) -> None:
        lower, upper = scaled.lower, scaled.upper
        self.size, fixed = len(lower), lower == upper
        self.fixed = fixed if fixed.any() and not scaled.problem.is_equation else None
        below, above = np.flatnonzero((lower > -np.inf) & ~fixed), np.flatnonzero((upper < np.inf) & ~fixed)
        if scaled.problem.is_equation:
            below = above = NO_INDICES
        self.index = np.concatenate([below, above])
        self.sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._bound = np.concatenate([lower[below], upper[above]])

    def distances(self, u: Array) -> Array:
        """Return the distance to each bound."""
        return self.sign * (u[self.index] - self._bound)

    def gather(self, values: Array) -> Array:
        """Add up one value for each pair into one for each unknown."""
        return np.bincount(self.index, values, self.size)

    def balance(self, value: Array, slacks: Array) -> Array:
        """Return what the slacks leave of G. A fixed variable's row takes any value."""
        rest = value - self.gather(self.sign * slacks)
        if self.fixed is not None:
            rest[self.fixed] = 0.0
        return rest


class SlackForm:
    """F(u, y) = (G(u) - slacks, distances ∘ y), with u in its box and y >= 0."""

    def __init__(self, scaled: Scaled) -> None:
        self._scaled, self.pairs = scaled, Pairs(scaled)
        count = len(self.pairs.index)
        self.lower = np.concatenate([scaled.lower, np.zeros(count)])
        self.upper = np.concatenate([scaled.upper, np.full(count, np.inf)])
        extra = self.pairs.size + np.arange(count)
        self._rows = np.concatenate([self.pairs.index, extra, extra])
        self._columns = np.concatenate([extra, self.pairs.index, extra])

    def check_time(self) -> None:
        """Stop if the time is up."""
        self._scaled.work.monitor.check_time()

    def point(self, u: Array, least_slack: float) -> Array:
        """Extend u by the slacks that suit it."""
        pairs = self.pairs
        return np.concatenate([u, np.maximum(pairs.sign * self._scaled.value(u)[pairs.index], least_slack)])

    def value(self, x: Array) -> Array:
        """Evaluate F."""
        u, slacks = x[: self.pairs.size], x[self.pairs.size :]
        return np.concatenate(
            [self.pairs.balance(self._scaled.value(u), slacks), self.pairs.distances(u) * slacks]
        )

    def jacobian(self, x: Array) -> Matrix:
        """Evaluate the Jacobian of F."""
        pairs = self.pairs
        u, slacks = x[: pairs.size], x[pairs.size :]
        kept = np.ones(pairs.size) if pairs.fixed is None else 1.0 - pairs.fixed
        values = np.concatenate([-pairs.sign, pairs.sign * slacks, pairs.distances(u)])
        return embed(self._scaled.jacobian(u), kept, len(x), self._rows, self._columns, values)
