"""The finish: Newton steps with the active bounds held, which give exact complementarity."""

from __future__ import annotations

import cython

from gnep_toolkit.linalg.newton import NewtonSystem
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.spurious import is_flat_by_rounding, is_too_rough, with_rounding_noise
from gnep_toolkit.solvers.tolerances import NEARLY_EXACT, ONE_ROUNDING, ROUNDING
from gnep_toolkit.solvers.workspace import Scaled

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        NAN,
        Index,
        Vector,
        are_equal,
        as_array,
        combined,
        copied,
        filled,
        has_nan,
        isfinite,
        max_norm,
        multiplied,
        sqrt,
        vector,
    )

_MOST_STEPS = 80  # a steep exponential takes many
_GAIN = 0.6  # a step pays if it leaves at most this share of the error; at a double root it leaves 1/2
_BLOW_UP = 1e3  # a step this many times the point comes from an inconsistent active set
_SETBACK = 5.0  # an error this many times the least so far shows an inconsistent active set
_POLISHED = 1e-2  # a solution's absolute residual is brought down to this share of tol, if steps can
_LAST_PLACES = 1e-15  # of a row's terms: no step improves on this, whatever the absolute residual
_SHORT_ROW = 100.0  # terms, beyond which the rounding of a sum grows with their root
_TIED = 1e-12  # a scaled residual with which an unknown may as well be held as free
_STRAIGHT = 0.1  # of a row's miss. Far from a simple root, or near a multiple one, a step leaves 1/4 or more.
_ENCLOSED = 1e-13  # the relative radius of the box over which the rows of an exact point are enclosed
_MULTIPLE = 30.0  # a root of multiplicity m lies m times as far away as the slopes say
_CLOSE = 1e-5  # the scaled error below which tiny entries may be noise
_NOISE_LEVELS = (1e1, 1e4, 1e8)  # tried in turn, as multiples of the entries of the rows that fail
_LOUDEST = 1e-3  # in typical sizes: no larger entry is noise
_NEGLIGIBLE = 1e-10  # a move of this share of the largest variable is the linear solve's noise

# At a root of multiplicity m each step is 1 - 1/m of the last. These ratios cover m from 2 to 30.
_LEAST_RATIO, _MOST_RATIO = 0.45, 0.97
_STEADY = 0.02  # the relative change of m between two steps, up to which their sum is extrapolated
_EXTRAPOLATED = 0.99  # the share of the summed steps that is taken: a double root may be two simple ones


class Finish:
    """Semismooth Newton steps on the natural residual, from one point, for as long as they pay.

    `_bounds` say where the next step holds each unknown, with NaN for a free one. `_residual` is what that
    step must remove: the distance to the bound, or else G. All three are scaled, as is `_u`.
    """

    def set_up(self, scaled: Scaled, u: Vector) -> Finish:
        self._scaled = scaled
        self._tol = scaled.work.tol
        self._exact = min(ROUNDING, self._tol)
        self._last_step = self._last_ratio = filled(len(u), NAN)
        self.is_exhausted = False  # whether it took all its steps, as it does running down a tail
        self._system: NewtonSystem | None = None  # of the last step
        self._move_to(scaled.settled(u))
        self._predict_active_set()
        self._error = max_norm(self._residual)
        return self

    def hold(self, bounds: Vector) -> None:
        """Say where the first step holds each unknown."""
        self._bounds = bounds
        self._residual = self._scaled.value(self._point)
        for i in range(len(bounds)):
            if isfinite(bounds[i]):
                self._residual[i] = self._u[i] - bounds[i]

    def solution(self, leeway: Index = 1) -> Point | None:
        """Take the steps. `leeway` in a row may fail to pay, as those on a new active set often do."""
        found: Point | None = None if has_nan(self._point.G) else self._iterate(leeway)
        if found is None or self._is_spurious(found):
            return None
        found.is_isolated = not self._scaled.problem.is_linear and self._is_regular(found)
        self._scaled.work.monitor.record(found.x, found.measure(), "newton")
        return found

    def _iterate(self, leeway: Index) -> Point | None:
        """Go on until a point is exact. If the steps cease to pay first, the best one may be near enough.

        A tolerance relative to the terms grows with the origin of the unknowns, so it never ends the steps.
        """
        work, tol = self._scaled.work, self._tol
        best: Point | None = None  # within `tol`, and with a small step from it
        least_error = self._error
        unpaid = 0
        for count in range(_MOST_STEPS):
            self.is_exhausted = count == _MOST_STEPS - 1
            if self._error <= max(_CLOSE, tol):
                self._drop_noise()
            before = self._point
            if self._is_exact(before):
                return before
            if (
                best is not None
                and best.measure() <= NEARLY_EXACT
                and before.measure() > _GAIN * best.measure()
            ):
                break
            step: Vector = self._newton_step()
            is_small = self._is_small(step)
            if count:
                work.record(before, "newton")
            work.monitor.check_iterations()
            if not max_norm(step) <= _BLOW_UP * (1 + max_norm(self._u)):
                best = before if before.measure() <= self._exact else best
                break

            self._take(self._extrapolated(step))
            # The last Jacobian still serves in a linear model, or after a small step.
            after = self._point.with_slopes_of(before)
            if (work.problem.is_linear or is_small) and self._is_exact(after):
                return after

            is_better: bool = best is None or before.measure() < best.measure()
            if (
                is_better
                and before.measure() <= (tol if is_small else self._exact)
                and self._has_followed_its_tangent(before)
            ):
                best = before
            self._predict_active_set()
            if work.problem.is_linear and is_small:
                nearest = before if count and before.measure() < after.measure() else after
                if self._has_settled(nearest):
                    return nearest
            self._error = max_norm(self._residual_beyond(ROUNDING, before))
            unpaid = 0 if self._error <= _GAIN * least_error else unpaid + 1
            if unpaid and self._error <= _CLOSE and not work.problem.is_linear:
                move = as_array(multiplied(step, self._scaled.units))
                noisy: Point = with_rounding_noise(work.problem, before, move, tol)
                if (
                    noisy.measure() <= (tol if is_small else self._exact)
                    and self._has_followed_its_tangent(noisy)
                    and self._is_near_enough(noisy)
                ):
                    return noisy
            if unpaid > leeway or not self._error < _SETBACK * max(least_error, _CLOSE):
                break
            if self._error:  # at a multiple root the terms shrink too, so an error of 0 may not last
                least_error = min(least_error, self._error)
        return best if best is not None and self._is_near_enough(best) else None

    def _is_exact(self, point: Point) -> bool:
        """Tell whether the rows hold to rounding, and no step is worth taking."""
        if not point.measure() <= self._exact:
            return False
        last_places = _LAST_PLACES * max(1.0, sqrt(len(point.x) / _SHORT_ROW))
        if point.measure() > last_places and max_norm(point.row_misses) > _POLISHED * self._tol:
            return False
        return self._scaled.problem.is_linear or point.is_enclosed(_ENCLOSED)

    def _has_settled(self, point: Point) -> bool:
        """In a linear model, a step that keeps its active set leaves only the error of its linear solve."""
        for i in range(len(self._held)):
            if isfinite(self._bounds[i]) != (self._held[i] != 0) and abs(self._residual[i]) > _TIED:
                return False
        return point.measure() <= self._tol and max_norm(point.row_misses) <= self._tol

    def _has_followed_its_tangent(self, before: Point) -> bool:
        """Tell whether the rows that were off have done as their slopes said, over the last step.

        If not, Newton's method is still far from its goal, however small the step is beside the unknowns.
        """
        if self._scaled.problem.is_linear:
            return True
        after = self._point
        change: Vector = before.measured_by().times(combined(after.x, -1.0, before.x))
        for i in range(len(change)):
            surprise = abs(after.G[i] - before.G[i] - change[i])
            if (
                before.row_errors[i] > ROUNDING
                and not surprise <= _STRAIGHT * before.row_misses[i] + ROUNDING * before.row_terms[i]
            ):
                return False
        return True

    def _is_near_enough(self, point: Point) -> bool:
        """A row that no step brings to rounding must be within `tol` in its own unit too."""
        for i in range(len(point.x)):
            if point.row_errors[i] > NEARLY_EXACT and point.row_misses[i] > self._tol:
                return False
        return self._scaled.problem.is_linear or point.is_enclosed(
            max(_ENCLOSED, _MULTIPLE * point.measure())
        )

    def _move_to(self, u: Vector) -> None:
        self._u = u
        self._point = self._scaled.point(u)

    def _predict_active_set(self) -> None:
        """Hold an unknown if G would carry it past its bound."""
        scaled = self._scaled
        G: Vector = scaled.value(self._point)
        bounds: Vector = filled(len(G), NAN)
        for i in range(0 if scaled.problem.is_equation else len(G)):
            u, lower, upper = self._u[i], scaled.lower[i], scaled.upper[i]
            if u - lower <= G[i] or lower == upper:
                bounds[i] = lower
            elif u - upper >= G[i]:
                bounds[i] = upper
            # Holding these would let the tail of a diffusion spread by only one node a step.
            if (
                G[i] == 0
                and u == bounds[i]
                and lower < upper
                and self._point.derivative().diagonal_entry(i) > 0
            ):
                bounds[i] = NAN
        self.hold(bounds)

    def _residual_beyond(self, share: float, point: Point) -> Vector:
        """Return the residual without the rows that are within a share of their terms at a measured point."""
        rest: Vector = copied(self._residual)
        for i in range(len(rest)):
            if abs(rest[i]) * self._scaled.scales.of_rows[i] <= share * point.row_terms[i]:
                rest[i] = 0.0
        return rest

    def _newton_step(self) -> Vector:
        """Rounding in one row would only stir up the others, so it is left alone."""
        b: Vector = self._residual_beyond(ONE_ROUNDING, self._point)
        held: Vector = vector(len(b))
        for i in range(len(b)):
            held[i] = 1.0 if isfinite(self._bounds[i]) else 0.0
            b[i] = -self._residual[i] if held[i] else -b[i]
        return self._factor(self._point, held).solve(b, 0.0)

    def _factor(self, point: Point, held: Vector) -> NewtonSystem:
        self._system = self._scaled.factor(point, filled(len(held), 0.0), held)
        self._factored, self._held = point, held
        return self._system

    def _is_regular(self, found: Point) -> bool:
        """Tell whether the factors that have led to a solution recover an arbitrary move from its effect."""
        problem = self._scaled.problem
        held: Vector = vector(len(found.x))
        for j in range(len(held)):
            held[j] = found.x[j] == problem.least[j] or found.x[j] == problem.most[j]
        if (
            self._system is None
            or self._factored.derivative() is not found.measured_by()
            or not are_equal(held, self._held)
        ):
            self._factor(found, held)
        assert self._system is not None
        return self._system.recovers_a_move()

    def _is_small(self, step: Vector) -> bool:
        """A small residual is not a small error, so one more step must change each row's terms by little."""
        point, n = self._point, self._scaled.problem.variables
        negligible = _NEGLIGIBLE * max_norm(self._u[:n])
        move: Vector = filled(len(step), 0.0)
        for j in range(n):
            move[j] = 0.0 if abs(step[j]) <= negligible else step[j] * self._scaled.units[j]
        changes: Vector = point.derivative().terms(move)
        share = sqrt(self._tol)
        for i in range(len(changes)):
            if point.row_terms[i] > 0 and not changes[i] <= share * point.row_terms[i]:
                return False
        return True

    def _extrapolated(self, step: Vector) -> Vector:
        """Where the steps shrink by a steady ratio, take most of their geometric sum at once."""
        ratios: Vector = vector(len(step))
        longer: Vector = copied(step)
        for i in range(len(step)):
            ratio = ratios[i] = step[i] / self._last_step[i]
            if _LEAST_RATIO < ratio < _MOST_RATIO and abs(ratio - self._last_ratio[i]) < _STEADY * (
                1 - ratio
            ):
                longer[i] = _EXTRAPOLATED * step[i] / (1 - ratio)
        self._last_step, self._last_ratio = step, ratios
        return longer

    def _take(self, step: Vector) -> None:
        """A held unknown goes exactly to its bound, whatever the rounding."""
        scaled = self._scaled
        u: Vector = copied(self._bounds)
        for i in range(len(u)):
            if not isfinite(u[i]):
                u[i] = min(max(self._u[i] + step[i], scaled.lower[i]), scaled.upper[i])
        self._move_to(scaled.settled(u))

    def _drop_noise(self) -> None:
        """Set the smallest entries to 0, if only they keep the point from being a solution.

        Any such guess is safe, as the point so made is the one that is judged.
        """
        scaled, point = self._scaled, self._point
        if point.measure() <= self._tol:
            return
        unit_terms: Vector = point.derivative().terms(scaled.units)
        entries = 0.0  # the mean scaled entry of a row, and the largest of those among the rows that fail
        for i in range(len(unit_terms)):
            if not point.row_errors[i] <= self._tol:
                entries = max(entries, point.row_terms[i] / unit_terms[i])
        dropped = 0
        level: float
        for level in _NOISE_LEVELS:
            loudest = min(level * entries, _LOUDEST)
            clean: Vector = copied(self._u)
            noise: Vector = filled(len(clean), 0.0)
            count = 0
            for j in range(len(clean)):
                if 0 < abs(clean[j]) <= loudest and scaled.lower[j] <= 0 <= scaled.upper[j]:
                    clean[j], noise[j] = 0.0, point.x[j]
                    count += 1
            if count > dropped and self._explains_misses(noise):
                clean = scaled.settled(clean)
                if scaled.point(clean).with_slopes_of(point).measure() <= self._tol:
                    self._move_to(clean)
                    self._predict_active_set()
                    return
            dropped = count

    def _explains_misses(self, noise: Vector) -> bool:
        point = self._point
        terms: Vector = point.derivative().terms(noise)
        for i in range(len(terms)):
            if not (point.row_errors[i] <= self._tol or point.row_misses[i] <= 2 * terms[i]):
                return False
        return True

    def _is_spurious(self, found: Point) -> bool:
        """The probes are plain Python, so they are called only if a row is steep or flat."""
        problem = self._scaled.problem
        if problem.is_linear:
            return False
        if found.ranges is None and max_norm(found.row_misses) > self._tol and is_too_rough(problem, found):
            return True
        return max_norm(found.flat_rows()) > 0 and is_flat_by_rounding(problem, found)
