"""A complementarity problem as the smooth equations (3.25), with one slack for each finite bound."""

from __future__ import annotations

import cython
import numpy as np

from gnep_toolkit._support.types import Matrix
from gnep_toolkit.linalg.matrices import embed
from gnep_toolkit.solvers.equations import Equations
from gnep_toolkit.solvers.pairs import Pairs
from gnep_toolkit.solvers.workspace import Scaled

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, Vector, as_array, combined, filled, joined, vector


class SlackForm(Equations):
    """F(u, y) = (G(u) - slacks, s ∘ y), with u in its box, s its distances to the bounds, and y >= 0.

    At the current iterate it holds `point`, the scaled `G`, the `distances` and the `slacks`. The Jacobian
    is kept as that of G and those two diagonals.
    """

    def __init__(self, scaled: Scaled) -> None:
        self.scaled = scaled
        self.pairs = Pairs().set_up(scaled.lower, scaled.upper, scaled.problem.is_equation)
        lower: Vector = joined(scaled.lower, filled(self.pairs.count, 0.0))
        upper: Vector = joined(scaled.upper, filled(self.pairs.count, INFINITY))
        self.set_box(lower, upper, scaled.work.monitor)
        # Share the memory of the bounds.
        scaled.lower, scaled.upper = lower[: self.pairs.size], upper[: self.pairs.size]

    def value(self, x: Vector) -> Vector:
        pairs = self.pairs
        self._trial_point = self.scaled.point(x)
        self._trial_value = self.scaled.value(self._trial_point)
        self._trial_distances, self._trial_slacks = pairs.distances(x), x[pairs.size :]
        products: Vector = pairs.products(self._trial_distances, self._trial_slacks)
        return joined(pairs.balance(self._trial_value, self._trial_slacks), products)

    def accept(self) -> None:
        self.point, self.G = self._trial_point, self._trial_value
        self.distances, self.slacks = self._trial_distances, self._trial_slacks

    def times(self, d: Vector) -> Vector:
        pairs = self.pairs
        dy: Vector = d[pairs.size :]
        of_products: Vector = combined(
            pairs.products(pairs.moves(d), self.slacks), 1.0, pairs.products(self.distances, dy)
        )
        return joined(pairs.balance(self.scaled.jacobian(self.point).times(d), dy), of_products)

    def gradient(self, F: Vector) -> Vector:
        """F is 0 in the rows of fixed variables, so those need no care."""
        pairs = self.pairs
        products: Vector = F[pairs.size :]
        of_value: Vector = self.scaled.jacobian(self.point).transposed_times(F)
        of_unknowns: Vector = combined(of_value, 1.0, pairs.forces(pairs.products(products, self.slacks)))
        return joined(of_unknowns, combined(pairs.products(self.distances, products), -1.0, pairs.moves(F)))

    def matrix(self) -> Matrix:
        pairs = self.pairs
        index, sign = np.asarray(pairs.index), as_array(pairs.sign)
        extra = pairs.size + np.arange(pairs.count)
        rows, columns = np.concatenate([index, extra, extra]), np.concatenate([extra, index, extra])
        values = np.concatenate([-sign, sign * as_array(self.slacks), as_array(self.distances)])
        inner = self.scaled.jacobian(self.point).matrix()
        return embed(inner, 1.0 - as_array(pairs.fixed), pairs.size + pairs.count, rows, columns, values)

    def converted(self, other: SlackForm) -> Vector:
        """Express the current iterate of another scaling in this one."""
        slacks: Vector = vector(self.pairs.count)
        for k in range(len(slacks)):
            i = self.pairs.index[k]
            slacks[k] = other.slacks[k] * (other.scaled.scales.of_rows[i] / self.scaled.scales.of_rows[i])
        return joined(self.scaled.unknowns(other.point.x), slacks)
