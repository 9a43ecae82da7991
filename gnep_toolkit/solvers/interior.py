"""Step 3 of "auto": a Newton step on (3.25) that keeps every pair positive (Mehrotra, 1992)."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.least_squares import DampedLeastSquares
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.slack_form import SlackForm, SlackJacobian
from gnep_toolkit.solvers.steps import BoundAwareStep, Step

# A step stops short of the boundary by a share equal to the mean product, within these limits. So it
# becomes a whole Newton step near a solution.
_MARGIN = (1e-6, 1e-2)
_INEXACT = 1e-3  # of ‖F‖∞: the defect that a linear solve may leave
_PLAIN_CENTRING = (0.1, 0.5)  # the least and most share of the mean product at which the plain step aims
_BLOCKED = 0.1  # a reach below this shows that the predictor's second-order term misled


class Correctors(NamedTuple):
    """Gondzio's (1996) centrality correctors. Each costs a solve, and together they save factorisations."""

    most: int
    long_enough: float  # a reach that needs none
    spread: float  # they pull the products to within this factor of the target


COLD = Correctors(2, 0.9, 10.0)
WARM = Correctors(5, 0.99, 3.0)  # a warm start lies near the boundary, where steps are easily blocked


class _Direction(NamedTuple):
    products: Array  # at which it aims
    du: Array
    ds: Array  # the change of the distances
    dy: Array  # and of the slacks
    reach: float  # the multiple of it that meets the boundary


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

    stands_alone = True

    def __init__(self, form: SlackForm, x: Array, F: Array, J: SlackJacobian, correctors: Correctors) -> None:
        u = form.split(x)[0]
        self._form = form
        self._pairs = form.pairs
        self._F = F
        self._s, self._y = J.distances, J.slacks
        self._G = form.scaled.value(u)
        self._enough = _INEXACT * min(largest(F), 1.0)
        # Eliminating the slacks leaves the Jacobian of G plus a diagonal.
        self._solve = form.scaled.factor(u, form.pairs.gather(self._y / self._s), form.pairs.fixed)
        self.left = self.length = self._mean = self._norm = 0.0
        self._direction = self._towards(np.zeros(len(self._s)))
        self._is_plain = not len(self._s)
        if self._is_plain:
            return
        self._mean = self._s @ self._y / len(self._s)
        self.left = float(self._products_after(self._direction, self._direction.reach).mean() / self._mean)
        self._centring = min(1.0, self.left) ** 3
        self._direction = self._centred(self._corrector(self._direction), correctors)
        if not self._is_descent(self._direction):
            self._make_plain()

    def _towards(self, products: Array) -> _Direction:
        """Newton's direction to the point where G equals the slacks and the pairs have these products."""
        aim = products / self._s
        du = self._solve(-self._pairs.balance(self._G, aim), self._enough)
        if not np.isfinite(du.sum()):
            return _Direction(products, np.zeros(len(du)), np.zeros(len(aim)), np.zeros(len(aim)), 0.0)
        ds = self._pairs.moves(du)
        relative = ds / self._s
        dy = aim - self._y - self._y * relative
        fastest_fall = -min(relative.min(initial=0.0), (dy / self._y).min(initial=0.0))
        return _Direction(products, du, ds, dy, 1 / fastest_fall if fastest_fall > 0 else np.inf)

    def _products_after(self, direction: _Direction, length: float) -> Array:
        length = min(1.0, length)
        return (self._s + length * direction.ds) * (self._y + length * direction.dy)

    def _corrector(self, predictor: _Direction) -> _Direction:
        """Aim at the centre, less the second-order term of the predictor or of its feasible part."""
        target, second_order = self._centring * self._mean, predictor.ds * predictor.dy
        whole = self._towards(target - second_order)
        length = min(1.0, predictor.reach)
        if whole.reach >= max(0.5 * length, _BLOCKED):
            return whole
        part = self._towards(target - length**2 * second_order)
        return part if part.reach > whole.reach else whole

    def _centred(self, direction: _Direction, correctors: Correctors) -> _Direction:
        """Lengthen the step by correcting the products that a longer one would spoil."""
        target = self._centring * self._mean
        for _ in range(correctors.most):
            if direction.reach >= correctors.long_enough:
                break
            reached = self._products_after(direction, 1.5 * direction.reach + 0.2)
            change = np.clip(reached, target / correctors.spread, target * correctors.spread) - reached
            longer = self._towards(direction.products + np.maximum(change, -correctors.spread * target))
            if not longer.reach > 1.01 * direction.reach:
                break
            direction = longer
        return direction

    def _is_descent(self, direction: _Direction) -> bool:
        """Tell whether the linear model of F falls along a direction."""
        length = min(1.0, direction.reach)
        balance = self._F[: self._pairs.size]
        products = (1 - length) * self._s * self._y + length * direction.products
        return bool((1 - length) ** 2 * (balance @ balance) + products @ products < self._F @ self._F)

    def _make_plain(self) -> None:
        target = np.clip(self._centring, *_PLAIN_CENTRING) * self._mean
        self._direction = self._towards(np.full(len(self._s), target))
        self._is_plain = True

    def __call__(self, radius: float) -> Array:
        direction = np.concatenate([self._direction.du, self._direction.dy])
        norm = max(np.sqrt(direction @ direction), 1e-300)
        margin = min(max(self._mean, _MARGIN[0]), _MARGIN[1])
        self.length = min(1.0, (1 - margin) * self._direction.reach, radius / norm)
        self._norm = self.length * norm
        return self.length * direction

    def shrunk(self, radius: float, factor: float) -> float:
        if not self._is_plain:
            self._make_plain()
        return factor * min(radius, self._norm)

    def corrected(self, trial: Array) -> Array:
        if not self._form.scaled.problem.has_dependents:
            return trial
        u, slacks = self._form.split(trial)
        return np.concatenate([self._form.scaled.settled(u), slacks])


class Report(NamedTuple):
    """The attributes of an `InteriorStep` that was taken."""

    left: float
    length: float


class InteriorFirst:
    """The step rule: interior steps until `is_interior` is cleared or a pair is on the boundary.

    From then on the steps are bound-aware.
    """

    def __init__(self, form: SlackForm, correctors: Correctors = COLD, is_interior: bool = True) -> None:
        self._correctors = correctors
        self._form, self.is_interior = form, is_interior
        self._least_squares = DampedLeastSquares(form.check_time)
        self._last: InteriorStep | None = None

    def take_report(self) -> Report | None:
        """Tell of the last step if it was an interior one, and let go of its factors."""
        step, self._last = self._last, None
        return Report(step.left, step.length) if step else None

    def __call__(self, x: Array, F: Array, J: SlackJacobian, damping: float) -> Step:
        form = self._form
        self.is_interior = self.is_interior and bool(J.distances.all() and J.slacks.all())
        if self.is_interior:
            self._last = InteriorStep(form, x, F, J, self._correctors)
            return self._last
        below, above = form.lower - x, form.upper - x
        return BoundAwareStep(J.assembled(), F, damping, self._least_squares, below, above)
