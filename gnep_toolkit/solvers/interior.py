"""Step 3 of "auto": a Newton step on (3.25) that keeps every pair positive (Mehrotra, 1992)."""

from __future__ import annotations

import cython

from gnep_toolkit.solvers.slack_form import SlackForm
from gnep_toolkit.solvers.steps import BoundAwareStep
from gnep_toolkit.solvers.trust_region import Step

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        Vector,
        combined,
        dot,
        filled,
        isfinite,
        joined,
        max_norm,
        multiple,
        sqrt,
        total,
    )

# A step stops short of the boundary by a share equal to the mean product, within these limits. So it
# becomes a whole Newton step near a solution.
_LEAST_MARGIN, _MOST_MARGIN = 1e-6, 1e-2
_INEXACT = 1e-3  # of ‖F‖∞: the defect that a linear solve may leave
_LEAST_CENTRING, _MOST_CENTRING = 0.1, 0.5  # the share of the mean product at which the plain step aims
_LAST_PLACE, _LEAST_DISTANCE = 3e-16, 1e-200  # where a step that rounding has put on a bound ends instead
_BLOCKED = 0.1  # a reach below this shows that the predictor's second-order term misled

# Gondzio's (1996) centrality correctors each cost a solve, and together they save factorisations. These are
# the most that a step takes, a reach that needs none, and the factor of the target to within which they pull
# the products. A warm start lies near the boundary, where steps are easily blocked.
_COLD_CORRECTORS = 2, 0.9, 10.0
_WARM_CORRECTORS = 5, 0.99, 3.0


class Direction:
    """A Newton direction towards some `products`. Its multiple `reach` meets the boundary."""

    def set_up(self, products: Vector, du: Vector, ds: Vector, dy: Vector, reach: float) -> Direction:
        self.products = products
        self.du, self.ds, self.dy = du, ds, dy  # of the unknowns, the distances and the slacks
        self.reach = reach
        return self


class InteriorStep(Step):
    """The predictor-corrector direction, or after a rejection the plain centred one, cut to the radius.

    Attributes
    ----------
    left : float
        The share of the mean product that the pure Newton step would leave. It tends to 0 once the active
        set is decided, and to 1/4 for degenerate pairs.
    length : float
        The last step as a share of its direction.
    """

    def __init__(self, form: SlackForm, is_warm: bool) -> None:
        self.stands_alone = True
        self._form = form
        self._pairs = form.pairs
        self._most_correctors, self._long_enough, self._spread = (
            _WARM_CORRECTORS if is_warm else _COLD_CORRECTORS
        )

    def prepare(self, x: Vector, F: Vector, damping: float) -> None:
        form, pairs = self._form, self._pairs
        self._F = F
        self._s, self._y = form.distances, form.slacks
        self._enough = _INEXACT * min(max_norm(F), 1.0)
        self._system = form.scaled.factor(form.point, pairs.diagonal(self._s, self._y), pairs.fixed)
        self.left = self.length = self._mean = self._norm = 0.0
        self._direction, self._is_plain = self._newton(), pairs.count == 0  # the predictor
        if self._is_plain:
            return
        self._mean = dot(self._s, self._y) / pairs.count
        self.left = (
            total(self._products_after(self._direction, self._direction.reach)) / pairs.count / self._mean
        )
        self._centring = min(1.0, self.left) ** 3
        self._direction = self._corrector(self._direction)
        self._centre()
        if not self._is_descent(self._direction):
            self._make_plain()

    def _newton(self) -> Direction:
        """Newton's direction to F = 0."""
        zeros: Vector = self._pairs.centre(0.0)
        du: Vector = self._system.solve(
            self._pairs.balance(multiple(-1.0, self._form.G), zeros), self._enough
        )
        return self._completed(zeros, du)

    def _towards(self, products: Vector, known: Direction) -> Direction:
        """Newton's direction to the point where G equals the slacks and the pairs have these products.

        Only its difference from a known direction is solved for, which needs less refinement.
        """
        pairs = self._pairs
        b: Vector = pairs.forces(pairs.quotients(combined(products, -1.0, known.products), self._s))
        return self._completed(products, combined(known.du, 1.0, self._system.solve(b, self._enough)))

    def _completed(self, products: Vector, du: Vector) -> Direction:
        pairs = self._pairs
        if not isfinite(total(du)):
            return Direction().set_up(
                products, filled(pairs.size, 0.0), pairs.centre(0.0), pairs.centre(0.0), 0.0
            )
        ds: Vector = pairs.moves(du)
        dy: Vector = pairs.slack_step(self._s, self._y, ds, products)
        return Direction().set_up(
            products, du, ds, dy, min(pairs.reach(self._s, ds), pairs.reach(self._y, dy))
        )

    def _products_after(self, direction: Direction, length: float) -> Vector:
        length = min(1.0, length)
        return self._pairs.products(
            combined(self._s, length, direction.ds), combined(self._y, length, direction.dy)
        )

    def _corrector(self, predictor: Direction) -> Direction:
        """Aim at the centre, less the second-order term of the predictor or of its feasible part."""
        target: Vector = self._pairs.centre(self._centring * self._mean)
        second_order: Vector = self._pairs.products(predictor.ds, predictor.dy)
        whole = self._towards(combined(target, -1.0, second_order), predictor)
        length = min(1.0, predictor.reach)
        if whole.reach >= max(0.5 * length, _BLOCKED):
            return whole
        part = self._towards(combined(target, -length * length, second_order), predictor)
        return part if part.reach > whole.reach else whole

    def _centre(self) -> None:
        """Lengthen the step by correcting the products that a longer one would spoil."""
        target = self._centring * self._mean
        least, most = target / self._spread, target * self._spread
        for _ in range(self._most_correctors):
            direction = self._direction
            if direction.reach >= self._long_enough:
                break
            reached: Vector = self._products_after(direction, 1.5 * direction.reach + 0.2)
            longer = self._towards(self._pairs.recentred(direction.products, reached, least, most), direction)
            if not longer.reach > 1.01 * direction.reach:
                break
            self._direction = longer

    def _is_descent(self, direction: Direction) -> bool:
        """Tell whether the linear model of F falls along a direction."""
        length = min(1.0, direction.reach)
        balance: Vector = self._F[: self._pairs.size]
        products: Vector = self._F[self._pairs.size :]
        after: Vector = combined(multiple(1 - length, products), length, direction.products)
        of_balance = dot(balance, balance)
        return (1 - length) ** 2 * of_balance + dot(after, after) < of_balance + dot(products, products)

    def _make_plain(self) -> None:
        centring = min(max(self._centring, _LEAST_CENTRING), _MOST_CENTRING)
        self._direction = self._towards(self._pairs.centre(centring * self._mean), self._direction)
        self._is_plain = True

    def within(self, radius: float) -> Vector:
        step: Vector = joined(self._direction.du, self._direction.dy)
        norm = max(sqrt(dot(step, step)), 1e-300)
        margin = min(max(self._mean, _LEAST_MARGIN), _MOST_MARGIN)
        self.length = min(1.0, (1 - margin) * self._direction.reach, radius / norm)
        self._norm = self.length * norm
        return multiple(self.length, step)

    def shrunk(self, radius: float, factor: float) -> float:
        if not self._is_plain:
            self._make_plain()
        return factor * min(radius, self._norm)

    def corrected(self, trial: Vector) -> Vector:
        scaled, size = self._form.scaled, self._pairs.size
        for j in range(size if scaled.problem.newton.is_fine else 0):  # such a run goes on to the last places
            lower, upper = scaled.lower[j], scaled.upper[j]
            if lower < upper and not lower < trial[j] < upper:
                inward = _LAST_PLACE * abs(trial[j]) + _LEAST_DISTANCE
                trial[j] += inward if trial[j] <= lower else -inward
        return joined(scaled.settled(trial[:size]), trial[size:]) if scaled.problem.has_dependents else trial


class InteriorFirst:
    """Chooses Step 3: interior steps until `is_interior` is cleared or a pair is on the boundary.

    From then on the steps are bound-aware.
    """

    def __init__(self, form: SlackForm, is_warm: bool = False, is_interior: bool = True) -> None:
        self._form = form
        self._is_warm = is_warm
        self.is_interior = is_interior
        self._bound_aware: Step | None = None

    def next_step(self) -> Step:
        """Return the step for the form's current iterate."""
        form = self._form
        self.is_interior &= form.pairs.are_interior(form.distances) and form.pairs.are_interior(form.slacks)
        if self.is_interior:
            return InteriorStep(form, self._is_warm)
        if self._bound_aware is None:
            self._bound_aware = BoundAwareStep(form)
        return self._bound_aware
