"""A complementarity problem as the smooth equations (3.25), with one slack for each finite bound."""

from dataclasses import dataclass

import numpy as np

from gnep_toolkit._support.types import NO_INDICES, Array, Matrix
from gnep_toolkit.linalg.matrices import embed
from gnep_toolkit.solvers.workspace import Scaled


class Pairs:
    """The finite bounds of a complementarity problem. Each pairs its distance with a slack y >= 0.

    For a multiplier λ >= 0, the distance is λ itself and the slack is the w of (3.25).
    """

    def __init__(self, scaled: Scaled) -> None:
        lower, upper = scaled.lower, scaled.upper
        self.size = len(lower)
        fixed = lower == upper
        self.fixed = fixed if fixed.any() and not scaled.problem.is_equation else None
        below = np.flatnonzero((lower > -np.inf) & ~fixed)
        above = np.flatnonzero((upper < np.inf) & ~fixed)
        if scaled.problem.is_equation:
            below = above = NO_INDICES
        self._lower = lower
        self.are_one_sided = not (np.isfinite(lower) & np.isfinite(upper) & ~fixed).any()
        self.index = np.concatenate([below, above])
        self.sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._bound = np.concatenate([lower[below], upper[above]])

    def distances(self, u: Array) -> Array:
        """Return the distance to each bound."""
        return self.sign * (u[self.index] - self._bound)

    def moves(self, du: Array) -> Array:
        """Return how a step changes each distance."""
        return self.sign * du[self.index]

    def face(self, is_active: Array) -> Array:
        """Return the bound at which the active pairs hold each unknown, and NaN for the others."""
        face = np.full(self.size, np.nan) if self.fixed is None else np.where(self.fixed, self._lower, np.nan)
        face[self.index[is_active]] = self._bound[is_active]
        return face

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
        self.scaled = scaled
        self.pairs = Pairs(scaled)
        count = len(self.pairs.index)
        self.lower = np.concatenate([scaled.lower, np.zeros(count)])
        self.upper = np.concatenate([scaled.upper, np.full(count, np.inf)])

    def check_time(self) -> None:
        """Stop if the time is up."""
        self.scaled.work.monitor.check_time()

    def split(self, x: Array) -> tuple[Array, Array]:
        """Return u and the slacks."""
        return x[: self.pairs.size], x[self.pairs.size :]

    def value(self, x: Array) -> Array:
        """Evaluate F."""
        u, slacks = self.split(x)
        balance = self.pairs.balance(self.scaled.value(u), slacks)
        return np.concatenate([balance, self.pairs.distances(u) * slacks])

    def jacobian(self, x: Array) -> "SlackJacobian":
        """Evaluate the Jacobian of F."""
        u, slacks = self.split(x)
        return SlackJacobian(self.pairs, self.scaled.jacobian(u), self.pairs.distances(u), slacks)

    def converted(self, x: Array, other: "SlackForm") -> Array:
        """Express a point of another scaling in this one."""
        u, slacks = other.split(x)
        row_ratios = other.scaled.scales.rows / self.scaled.scales.rows
        return np.concatenate(
            [u * other.scaled.units / self.scaled.units, slacks * row_ratios[self.pairs.index]]
        )


@dataclass(frozen=True)
class SlackJacobian:
    """The Jacobian of the slack form, kept as that of G and two diagonals."""

    pairs: Pairs
    inner: Matrix
    distances: Array
    slacks: Array
    is_transposed: bool = False

    @property
    def T(self) -> "SlackJacobian":
        """The transpose."""
        return SlackJacobian(self.pairs, self.inner, self.distances, self.slacks, not self.is_transposed)

    def __matmul__(self, vector: Array) -> Array:
        pairs = self.pairs
        head, tail = vector[: pairs.size], vector[pairs.size :]
        if self.is_transposed:  # F is 0 in the rows of fixed variables, and it is the only vector used here
            of_unknowns = head @ self.inner + pairs.gather(pairs.sign * self.slacks * tail)
            return np.concatenate([of_unknowns, self.distances * tail - pairs.moves(head)])
        of_products = self.slacks * pairs.moves(head) + self.distances * tail
        return np.concatenate([pairs.balance(self.inner @ head, tail), of_products])

    def assembled(self) -> Matrix:
        """Return it as one matrix."""
        pairs = self.pairs
        extra = pairs.size + np.arange(len(pairs.index))
        rows = np.concatenate([pairs.index, extra, extra])
        columns = np.concatenate([extra, pairs.index, extra])
        values = np.concatenate([-pairs.sign, pairs.sign * self.slacks, self.distances])
        kept = np.ones(pairs.size) if pairs.fixed is None else 1.0 - pairs.fixed
        return embed(self.inner, kept, pairs.size + len(extra), rows, columns, values)
