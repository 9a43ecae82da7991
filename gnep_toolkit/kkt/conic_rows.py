"""The conditions of a cone ‖a‖ <= r in a form that is smooth at its tip.

With a direction d as further unknowns they are r d - a = 0 and λ ⊥ 1 - ‖d‖², and the Lagrangian gets
λ (d'a - r). Unless the bounds keep r from being negative there is also ν ⊥ r, with the term -ν r.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array, Column
from gnep_toolkit.algebra.base import Algebra, runs
from gnep_toolkit.kkt.cones import Cones

_TINY = 1e-300


class GeneralRows(NamedTuple):
    """For each general multiplier: what it multiplies in the Lagrangian, and minus its row of G."""

    priced: Column
    g: Column


class ConicRows:
    """The helpers d and ν for the multipliers of the given rows, which they follow in that order."""

    def __init__(self, algebra: Algebra, cones: Cones, rows: Array) -> None:
        self._algebra = algebra
        self._stated = len(rows)
        numbers = cones.number(rows)
        self.entries = np.flatnonzero(numbers >= 0)  # the multipliers λ
        numbers = numbers[self.entries]
        self._owners, components = runs(cones.starts, numbers)  # of each d, among those
        self._tips = np.flatnonzero(cones.may_be_negative[numbers])
        self._vectors = algebra.take(cones.vectors, components)
        self._radii = algebra.take(cones.radii, numbers)
        self._is_squared = cones.is_squared[numbers]
        self.served = self.entries[np.append(self._owners, self._tips)]  # by each helper
        self.directions = self._stated + np.arange(len(components))

    def _by_cone(self, values: Column) -> Column:
        return self._algebra.add_up(values, self._owners, len(self.entries))

    def rows(self, g: Column, multipliers: Column) -> GeneralRows:
        """Replace the cones among the rows g, and append those of the helpers."""
        algebra = self._algebra
        d = algebra.take(multipliers, self.directions)
        others = np.setdiff1d(np.arange(self._stated), self.entries)
        sources = np.argsort(np.append(others, self.entries))
        tips = -algebra.take(self._radii, self._tips)

        def joined(of_cones: Column, of_directions: Column) -> Column:
            stated = algebra.take(algebra.stack(algebra.take(g, others), of_cones), sources)
            return algebra.stack(stated, of_directions, tips)

        priced = joined(self._by_cone(d * self._vectors) - self._radii, algebra.constant(np.zeros(d.numel())))
        return GeneralRows(
            priced, joined(self._by_cone(d * d) - 1.0, self._vectors - self._radius_of_each() * d)
        )

    def _radius_of_each(self) -> Column:
        return self._algebra.take(self._radii, self._owners)

    def aims(self) -> Column:
        """Return the direction that suits the variables: a / r, cut to length 1."""
        algebra = self._algebra
        lengths = algebra.apply(ca.OP_SQRT, self._by_cone(self._vectors * self._vectors))
        longest = algebra.apply(ca.OP_FMAX, lengths, self._radii) + _TINY
        return self._vectors / algebra.take(longest, self._owners)

    def shorten(self, v: Array) -> None:
        """Cut each direction to length 1. A Newton step along the sphere leaves it in second order."""
        last = len(v) - len(self._tips)  # the helpers end v
        directions = v[last - len(self._owners) : last]
        directions /= np.maximum(np.sqrt(np.bincount(self._owners, directions**2)), 1.0)[self._owners]

    def gains(self, multipliers: Column, has_force: Array) -> Column:
        """Return the gain from loosening each row as it was written: infinite at a squared row's tip.

        `has_force` marks the multipliers that enter any row. A ν that does not may take any value.
        """
        algebra = self._algebra
        count = len(self.entries)
        places = self._stated + len(self.directions) + np.arange(len(self._tips))
        of_tips = algebra.take(multipliers, places) * algebra.constant(1.0 * has_force[places])
        total = algebra.take(multipliers, self.entries) + algebra.add_up(of_tips, self._tips, count)
        squared = algebra.constant(1.0 * self._is_squared)
        divisors = 2.0 * squared * self._radii + (1.0 - squared)
        return algebra.apply(ca.OP_IF_ELSE_ZERO, total, total / divisors)
