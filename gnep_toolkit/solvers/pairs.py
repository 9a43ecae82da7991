"""The complementary pairs of a problem, and their algebra.

Each finite bound pairs its distance s >= 0 with a slack y >= 0. For a multiplier λ >= 0, the distance is λ
itself and the slack is the w of (3.25). The interior step multiplies, divides and limits pairs only through
this class. So another cone than the orthant needs its own product here, and no other step.
"""

from __future__ import annotations

import cython
import numpy as np

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, NAN, Index, Vector, filled, multiplied, vector


class Pairs:
    """Pair k belongs to the unknown `index[k]`. Its `sign` is 1 at a lower bound, and those come first."""

    def set_up(self, lower: Vector, upper: Vector, is_equation: bool) -> Pairs:
        self.size = len(lower)
        self.fixed = filled(self.size, 0.0)
        self.are_one_sided = True
        below: Index = 0
        above: Index = 0
        for i in range(0 if is_equation else self.size):
            self.fixed[i] = lower[i] == upper[i]
            has_lower: bool = lower[i] > -INFINITY and not self.fixed[i]
            has_upper: bool = upper[i] < INFINITY and not self.fixed[i]
            below, above = below + has_lower, above + has_upper
            self.are_one_sided &= not (has_lower and has_upper)
        self.count = below + above
        self.index = np.empty(self.count, dtype=np.int32)
        self.sign = vector(self.count)
        self._bound = vector(self.count)
        if self.count:
            self._list(lower, 1.0, 0)
            self._list(upper, -1.0, below)
        return self

    def _list(self, bounds: Vector, sign: float, k: Index) -> None:
        for i in range(self.size):
            if sign * bounds[i] > -INFINITY and not self.fixed[i]:
                self.index[k], self.sign[k], self._bound[k] = i, sign, bounds[i]
                k += 1

    # From unknowns to pairs, and back

    def distances(self, u: Vector) -> Vector:
        """Return the distance to each bound."""
        s: Vector = vector(self.count)
        for k in range(self.count):
            s[k] = self.sign[k] * (u[self.index[k]] - self._bound[k])
        return s

    def moves(self, du: Vector) -> Vector:
        """Return how a step changes each distance."""
        ds: Vector = vector(self.count)
        for k in range(self.count):
            ds[k] = self.sign[k] * du[self.index[k]]
        return ds

    def forces(self, values: Vector) -> Vector:
        """Add up the pairs' values for each unknown, inwards: the transpose of `moves`."""
        result: Vector = filled(self.size, 0.0)
        for k in range(self.count):
            result[self.index[k]] += self.sign[k] * values[k]
        return result

    def balance(self, G: Vector, slacks: Vector) -> Vector:
        """Return what the slacks leave of G. A fixed variable's row takes any value."""
        rest: Vector = vector(self.size)
        for i in range(self.size):
            rest[i] = 0.0 if self.fixed[i] else G[i]
        for k in range(self.count):
            rest[self.index[k]] -= self.sign[k] * slacks[k]
        return rest

    def face(self, u: Vector, ratios: Vector, earlier: Vector) -> Vector:
        """Return the bound at which each unknown is held, or NaN, from two iterates' ratios s / y.

        A pair is active if its distance falls faster than its slack (Tapia's indicator), in any units.
        """
        bounds: Vector = vector(self.size)
        for i in range(self.size):
            bounds[i] = u[i] if self.fixed[i] else NAN
        for k in range(self.count):
            if ratios[k] < earlier[k]:
                bounds[self.index[k]] = self._bound[k]
        return bounds

    # The algebra of the orthant

    def products(self, s: Vector, y: Vector) -> Vector:
        """Return s ∘ y, the last block of (3.25)."""
        return multiplied(s, y)

    def centre(self, product: float) -> Vector:
        """Return the products of the point of the central path that has this mean."""
        return filled(self.count, product)

    def diagonal(self, s: Vector, y: Vector) -> Vector:
        """Return what eliminating the slacks from Newton's equations adds to the Jacobian of G."""
        result: Vector = filled(self.size, 0.0)
        for k in range(self.count):
            result[self.index[k]] += y[k] / s[k]
        return result

    def quotients(self, products: Vector, s: Vector) -> Vector:
        """Return the slacks that have these products with s."""
        y: Vector = vector(self.count)
        for k in range(self.count):
            y[k] = products[k] / s[k]
        return y

    def slack_step(self, s: Vector, y: Vector, ds: Vector, products: Vector) -> Vector:
        """Solve the linearisation s ∘ y + y ∘ ds + s ∘ dy = products for dy."""
        dy: Vector = vector(self.count)
        for k in range(self.count):
            dy[k] = (products[k] - y[k] * ds[k]) / s[k] - y[k]
        return dy

    def reach(self, values: Vector, step: Vector) -> float:
        """Return the multiple of a step at which distances or slacks meet the boundary."""
        fastest_fall = 0.0
        for k in range(self.count):
            fastest_fall = max(fastest_fall, -step[k] / values[k])
        return 1 / fastest_fall if fastest_fall > 0 else INFINITY

    def recentred(self, products: Vector, reached: Vector, least: float, most: float) -> Vector:
        """Add to the products what brings those `reached` between two limits, but no less than -`most`."""
        result: Vector = vector(self.count)
        for k in range(self.count):
            result[k] = products[k] + max(min(max(reached[k], least), most) - reached[k], -most)
        return result

    def are_interior(self, values: Vector) -> bool:
        """Tell whether distances or slacks are all off the boundary."""
        for k in range(self.count):
            if values[k] == 0:
                return False
        return True
