"""Typical sizes of the unknowns and of the rows, which make "auto" independent of units."""

from __future__ import annotations

from collections.abc import Callable

import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import Problem

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        INFINITY,
        Index,
        Vector,
        absolute,
        as_array,
        assign,
        copied,
        divided,
        exp,
        filled,
        log,
        max_norm,
        multiple,
        multiplied,
        power_of_two,
        powers_of_two,
        reciprocals,
        sqrt,
        total,
        vector,
    )

_PASSES = 10  # of either equilibration; each halves the remaining imbalance, on a logarithmic scale
_BALANCED = 2.0  # maxima within this factor of 1 end the passes early
_DUST = 1e-14  # an entry of a start or a Jacobian this far below its neighbours is rounding
_LOST_INTERCEPT = 1e-10  # an intercept below this share of its row's linear terms is rounding
# Once the Jacobian is equilibrated, no size lies further than this below the mean size, and likewise for
# the rows. So an entry of 1e-17 in the start or the data cannot set a scale.
_LEAST_SIZE = 0.1
_LEAST_ROW = 0.01
_BESIDE_FLAT = 1e-2  # where most rows are flat, the others' multipliers are not sized far below theirs
_SIZING_ROUNDS = 3  # rows without terms get them from the sizes of the round before


class Scales:
    """The sizes of the unknowns and of the rows. The solver's own are powers of two, so scaling is exact."""

    def set_up(self, of_unknowns: Vector, of_rows: Vector) -> Scales:
        self.of_unknowns = of_unknowns
        self.of_rows = of_rows
        return self

    def __reduce__(self) -> tuple[Callable[[Array, Array], Scales], tuple[Array, Array]]:
        return scales_of, (self.unknowns, self.rows)

    @property
    def unknowns(self) -> Array:
        """The sizes of the unknowns, for plain Python."""
        return as_array(self.of_unknowns)

    @property
    def rows(self) -> Array:
        """The sizes of the rows, likewise."""
        return as_array(self.of_rows)

    def detached(self) -> Scales:
        """Return the same for keeping: short vectors would keep their whole block of memory alive."""
        size = len(self.of_rows)
        both: Vector = np.empty(2 * size)
        assign(both[:size], self.of_unknowns)
        assign(both[size:], self.of_rows)
        return Scales().set_up(both[:size], both[size:])

    def times(self, level: float) -> Scales:
        """Multiply all sizes by a number, which leaves the scaled Jacobian as it is."""
        return Scales().set_up(multiple(level, self.of_unknowns), multiple(level, self.of_rows))


def scales_of(unknowns: Vector, rows: Vector) -> Scales:
    """Take over two arrays of sizes."""
    return Scales().set_up(unknowns, rows)


def typical(values: Vector) -> float:
    """Return the geometric mean of the positive, finite values, or 1 if there are none."""
    logarithms = 0.0
    count = 0
    for i in range(len(values)):
        if 0 < values[i] < INFINITY:
            logarithms += log(values[i])
            count += 1
    return exp(logarithms / count) if count else 1.0


def guess_sizes(x: Vector, lower: Vector, upper: Vector) -> Vector:
    """Guess the variables' sizes before anything has been evaluated."""
    sizes: Vector = absolute(x)
    dust = _DUST * max_norm(x)
    are_known = True
    for i in range(len(x)):
        if not sizes[i] > dust:
            sizes[i], are_known = 0.0, False
    if not are_known:
        usual = typical(sizes)
        for i in range(len(x)):
            sizes[i] = min(sizes[i] if sizes[i] > 0 else usual, _width(lower[i], upper[i]))
    return sizes


@cython.cfunc
def _width(lower: float, upper: float) -> float:
    """The bounds of a fixed variable say nothing of its size."""
    return upper - lower if upper > lower else INFINITY


def push_inside(x: Vector, lower: Vector, upper: Vector, distances: Vector) -> Vector:
    """Move away from the bounds by these distances, but no further than a quarter of the way across."""
    result: Vector = vector(len(x))
    for i in range(len(x)):
        margin = min(distances[i], 0.25 * (upper[i] - lower[i]))
        result[i] = min(max(x[i], lower[i] + margin), upper[i] - margin)
    return result


def outweighing_moves(jacobian: Csc, terms: Vector) -> Vector:
    """Return for each unknown j the least move that outweighs the terms of a row: min terms[i] / |J[i, j]|.

    That is the size of an unknown whose own value tells none. It is infinite if no row with terms holds j.
    """
    weights: Vector = vector(len(terms))
    for i in range(len(terms)):
        weights[i] = 1 / terms[i] if terms[i] > 0 else 0.0
    return reciprocals(jacobian.column_maxima(weights))


def equilibrated(jacobian: Csc, is_exact: bool) -> Scales:
    """Return scales in which the largest entry of each row and column is near 1 (Ruiz, 2001).

    Many scales do that, and Ruiz's method stops at the first. If the entries `is_exact`, as in a linear
    model, their geometric means are balanced beforehand, which undoes the units of single rows and columns.
    """
    size = jacobian.pattern.width
    rows: Vector = filled(size, 1.0)
    columns: Vector = filled(size, 1.0)
    if is_exact:
        _balance_means(jacobian, rows, columns)
    for _ in range(_PASSES):
        of_rows: Vector = multiplied(rows, jacobian.row_maxima(columns))
        of_columns: Vector = multiplied(columns, jacobian.column_maxima(rows))
        if _are_balanced(of_rows) and _are_balanced(of_columns):
            break
        for i in range(size):
            rows[i] /= sqrt(of_rows[i]) if of_rows[i] != 0 else 1.0
            columns[i] /= sqrt(of_columns[i]) if of_columns[i] != 0 else 1.0
    return Scales().set_up(powers_of_two(columns), powers_of_two(reciprocals(rows)))


@cython.cfunc
def _are_balanced(maxima: Vector) -> bool:
    for i in range(len(maxima)):
        if maxima[i] != 0 and not 1 / _BALANCED < maxima[i] < _BALANCED:
            return False
    return True


@cython.cfunc
def _balance_means(jacobian: Csc, rows: Vector, columns: Vector) -> None:
    """Set factors that bring the geometric mean of each row and column near 1 (Curtis and Reid, 1972)."""
    pattern = jacobian.pattern
    size = pattern.width
    ones: Vector = filled(size, 1.0)
    row_maxima: Vector = jacobian.row_maxima(ones)
    column_maxima: Vector = jacobian.column_maxima(ones)
    is_kept: Vector = vector(len(jacobian.values))
    row_sums: Vector = filled(size, 0.0)
    column_sums: Vector = filled(size, 0.0)
    for k in range(len(is_kept)):
        i, j = pattern.rows[k], pattern.columns[k]
        entry: float = abs(jacobian.values[k])
        is_kept[k] = entry > _DUST * min(row_maxima[i], column_maxima[j])
        logarithm = log(entry) if is_kept[k] and entry != 1 else 0.0
        row_sums[i] += logarithm
        column_sums[j] += logarithm
    kept = Csc().set_up(pattern, is_kept)
    row_counts: Vector = kept.times(ones)
    column_counts: Vector = kept.transposed_times(ones)
    row_logs: Vector = filled(size, 0.0)
    column_logs: Vector = filled(size, 0.0)
    for _ in range(_PASSES):  # a row or column takes half of what its entries ask for
        in_rows: Vector = kept.times(column_logs)
        in_columns: Vector = kept.transposed_times(row_logs)
        for j in range(size):
            row_logs[j] = 0.5 * (row_logs[j] - (row_sums[j] + in_rows[j]) / max(row_counts[j], 1.0))
            column_logs[j] = 0.5 * (
                column_logs[j] - (column_sums[j] + in_columns[j]) / max(column_counts[j], 1.0)
            )
    for j in range(size):
        rows[j], columns[j] = exp(row_logs[j]), exp(column_logs[j])


def linear_scales(point: Point) -> Scales:
    """Equilibrate a linear model, at the level of a point. Rounding noise in the point sets no size."""
    balanced = equilibrated(point.derivative(), True)
    level = total(absolute(divided(point.x, balanced.of_unknowns))) / len(point.x)
    return balanced.times(power_of_two(level) if level > 0 else 1.0)


def grown(scales: Scales, point: Point) -> Scales:
    """Return scales that are at least as large as the unknowns and the rows' terms at a point."""
    sizes: Vector = vector(len(point.x))
    for i in range(len(sizes)):
        sizes[i] = max(abs(point.x[i]), scales.of_unknowns[i])
    rows: Vector = point.measured_by().terms(sizes)
    for i in range(len(rows)):
        rows[i] = max(rows[i] + abs(point.G[i]), scales.of_rows[i])
    return Scales().set_up(powers_of_two(sizes), powers_of_two(rows))


def estimate_scales(problem: Problem, x: Vector, near: Point, balanced: Scales, reach: Vector) -> Scales:
    """Estimate the scales for a start x from a nearby point without multipliers.

    Each estimate is a ratio of quantities of the model, so it changes with the units as the model does.
    No variable's size exceeds its `reach` or the width of its bounds, unless its start does.
    """
    n, primal = problem.variables, problem.primal
    jacobian = near.derivative()
    sizes: Vector = _sizes_from_terms(problem, jacobian, _terms_at_start(problem, x, near))
    _limit(sizes, problem, x, reach)
    _raise_to_mean(sizes[:n], balanced.of_unknowns, _LEAST_SIZE)
    _limit(sizes, problem, x, reach)
    if primal > n:
        _size_aggregates(sizes, problem, near)
    sizes[problem.first_direction : problem.last_direction] = 1.0

    rows: Vector = jacobian.terms(sizes)
    for i in range(len(rows)):
        rows[i] = sizes[i] if n <= i < primal else rows[i] + abs(near.G[i])
    _raise_to_mean(rows[:n], balanced.of_rows, _LEAST_ROW)
    for i in range(len(rows)):
        if rows[i] == 0:
            rows[i] = 1 / sizes[i] if i < n else 1.0
    if len(sizes) > primal:
        _size_multipliers(sizes, problem, jacobian, rows)
    return Scales().set_up(powers_of_two(sizes), powers_of_two(rows))


@cython.cfunc
def _terms_at_start(problem: Problem, x: Vector, near: Point) -> Vector:
    """Return the intercept of each row's tangent, plus its other terms at x. The rows of totals get none."""
    jacobian = near.derivative()
    start: Vector = copied(near.x)
    assign(start[: len(x)], x)
    terms: Vector = jacobian.terms(start)
    linear: Vector = jacobian.times(near.x)
    linear_terms: Vector = jacobian.terms(near.x)
    for i in range(len(terms)):
        intercept = abs(near.G[i] - linear[i])
        terms[i] += 0.0 if intercept < _LOST_INTERCEPT * linear_terms[i] else intercept
    terms[problem.variables : problem.primal] = 0.0
    return terms


@cython.cfunc
def _sizes_from_terms(problem: Problem, jacobian: Csc, terms: Vector) -> Vector:
    """Size the variables and the aggregates by `outweighing_moves`. Multipliers get 0."""
    n = problem.variables
    sizes: Vector = filled(len(terms), 0.0)
    for _ in range(_SIZING_ROUNDS):
        moves: Vector = outweighing_moves(jacobian, terms)
        unsized: Index = 0
        for j in range(problem.primal):
            if sizes[j] == 0 and moves[j] < INFINITY:
                sizes[j] = moves[j]
            unsized += j < n and sizes[j] == 0
        if not unsized:
            return sizes
        at_sizes: Vector = jacobian.terms(sizes)
        for i in range(len(terms)):
            terms[i] = terms[i] if terms[i] > 0 else at_sizes[i]
    _fill_zeros(sizes[:n], typical(sizes[:n]))
    return sizes


@cython.cfunc
def _fill_zeros(sizes: Vector, default: float) -> None:
    for j in range(len(sizes)):
        sizes[j] = sizes[j] if sizes[j] > 0 else default


@cython.cfunc
def _limit(sizes: Vector, problem: Problem, x: Vector, reach: Vector) -> None:
    for j in range(len(x)):
        sizes[j] = max(min(sizes[j], reach[j], _width(problem.least[j], problem.most[j])), abs(x[j]))


@cython.cfunc
def _raise_to_mean(values: Vector, units: Vector, share: float) -> None:
    """Raise the values to a share of their mean, both being measured in `units`."""
    least = share * total(divided(values, units)) / len(values)
    for i in range(len(values)):
        values[i] = max(values[i], least * units[i])


@cython.cfunc
def _size_aggregates(sizes: Vector, problem: Problem, near: Point) -> None:
    """A total is as large as its terms are at their sizes."""
    n, primal = problem.variables, problem.primal
    for j in range(n, primal):
        sizes[j] = abs(near.x[j])
    terms: Vector = near.derivative().terms(sizes)
    for j in range(n, primal):
        sizes[j] = max(terms[j] - sizes[j], sizes[j])
    _fill_zeros(sizes[n:primal], typical(sizes[:n]))


@cython.cfunc
def _size_multipliers(sizes: Vector, problem: Problem, jacobian: Csc, rows: Vector) -> None:
    """A multiplier's size balances a gradient. Where its row is flat, it is the objective over that row."""
    n, primal = problem.variables, problem.primal
    objective = n * typical(multiplied(rows[:n], sizes))  # x_j G_j has the unit of the objective
    moves: Vector = outweighing_moves(jacobian, rows)
    flat: Index = 0
    for j in range(primal, len(sizes)):
        flat += moves[j] == INFINITY
    least = _BESIDE_FLAT * flat / (len(sizes) - primal)
    for j in range(primal, len(sizes)):
        sizes[j] = min(max(moves[j], least * objective / rows[j]), objective / rows[j])
    sizes[problem.first_direction : problem.last_direction] = 1.0
