"""Typical sizes of the unknowns and of the rows, which make "auto" independent of units."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.matrices import column_maxima, magnitudes, row_maxima, with_values
from gnep_toolkit.solvers.problem import Problem

_PASSES = 10  # of either equilibration; each halves the remaining imbalance, on a logarithmic scale
_BALANCED = 2.0  # maxima within this factor of 1 end the passes early
_NOISE = 1e-14  # a slope this far below the largest of its row and of its column is rounding
# Once the Jacobian is equilibrated, no size lies further than this below the mean size, and likewise for
# the rows. So an entry of 1e-17 in the start or the data cannot set a scale.
_LEAST_SIZE = 0.1
_LEAST_ROW = 0.01
_BESIDE_FLAT = 1e-2  # where most rows are flat, the others' multipliers are not sized far below theirs
_WIDEST = 1e100  # products of three scales stay finite


class Scales(NamedTuple):
    """Powers of two, so that scaling is exact."""

    unknowns: Array
    rows: Array


def typical(values: Array, default: float = 1.0) -> float:
    """Return the geometric mean of the positive, finite values."""
    known = values[(values > 0) & (values < np.inf)]
    return float(np.exp(np.log(known).sum() / len(known))) if len(known) else default


def guess_sizes(x: Array, lower: Array, upper: Array) -> Array:
    """Guess the variables' sizes before anything has been evaluated."""
    sizes = np.abs(x)
    is_known = sizes > _NOISE * sizes.max()
    if is_known.all():
        return sizes
    sizes = np.where(is_known, sizes, typical(sizes[is_known]))
    return np.where(upper > lower, np.minimum(sizes, upper - lower), sizes)


def push_inside(x: Array, lower: Array, upper: Array, distance: Array | float) -> Array:
    """Move away from the bounds by `distance`, but no further than a quarter of the way across."""
    margin = np.minimum(distance, 0.25 * (upper - lower))
    return np.minimum(np.maximum(x, lower + margin), upper - margin)


def power_of_two(values: Array) -> Array:
    """Round positive values to the nearest power of two, within a range in which products stay finite."""
    return np.ldexp(0.5, np.frexp(np.minimum(np.maximum(1.4 * values, 1 / _WIDEST), _WIDEST))[1])


def equilibrated(jacobian: Matrix, is_exact: bool) -> Scales:
    """Return scales in which the largest entry of each row and column is near 1 (Ruiz, 2001).

    Many scales do that, and Ruiz's method stops at the first. If the entries `is_exact`, as in a linear
    model, their geometric means are balanced beforehand, which undoes the units of single rows and columns.
    """
    slopes = magnitudes(jacobian)
    ones = np.ones(slopes.shape[0])
    rows, columns = _balance_means(slopes) if is_exact else (ones, ones)
    for _ in range(_PASSES):
        maxima = np.array([rows * row_maxima(slopes, columns), columns * column_maxima(slopes, rows)])
        maxima[maxima == 0] = 1.0
        if maxima.min() > 1 / _BALANCED and maxima.max() < _BALANCED:
            break
        roots = np.sqrt(maxima)
        rows, columns = rows / roots[0], columns / roots[1]
    return Scales(power_of_two(columns), power_of_two(1 / rows))


def _balance_means(slopes: Matrix) -> tuple[Array, Array]:
    """Return factors that bring the geometric mean of each row and column near 1 (Curtis and Reid, 1972)."""
    ones = np.ones(slopes.shape[0])
    kept, logs = _significant(slopes)
    row_counts, column_counts = np.maximum(kept @ ones, 1), np.maximum(ones @ kept, 1)
    row_sums, column_sums = logs @ ones, ones @ logs
    rows = columns = np.zeros(len(ones))
    for _ in range(_PASSES):  # a row or column takes half of what its entries ask for
        row_means = (row_sums + kept @ columns) / row_counts
        column_means = (column_sums + rows @ kept) / column_counts
        rows = 0.5 * (rows - row_means)
        columns = 0.5 * (columns - column_means)
    return np.exp(rows), np.exp(columns)


def _significant(slopes: Matrix) -> tuple[Matrix, Matrix]:
    """Return 1 for each slope that is no rounding noise, and the logarithms of those."""
    ones = np.ones(slopes.shape[0])
    of_rows, of_columns = row_maxima(slopes, ones), column_maxima(slopes, ones)
    if isinstance(slopes, np.ndarray):
        is_kept = slopes > _NOISE * np.minimum.outer(of_rows, of_columns)
        return 1.0 * is_kept, np.log(np.where(is_kept, slopes, 1.0))
    neighbours = np.minimum(of_rows[slopes.indices], np.repeat(of_columns, np.diff(slopes.indptr)))
    is_kept = slopes.data > _NOISE * neighbours
    return with_values(slopes, 1.0 * is_kept), with_values(
        slopes, np.log(np.where(is_kept, slopes.data, 1.0))
    )


def linear_scales(matrix: Matrix, v: Array) -> Scales:
    """Equilibrate a linear model, at the level of a point. Rounding noise in the point sets no size."""
    balanced = equilibrated(matrix, is_exact=True)
    level = power_of_two(np.abs(v / balanced.unknowns).mean() if v.any() else np.ones(1))
    return Scales(level * balanced.unknowns, level * balanced.rows)


def grown(scales: Scales, v: Array, value: Array, slopes: Matrix) -> Scales:
    """Return scales that are at least as large as the unknowns and the rows' terms at v."""
    sizes = np.maximum(scales.unknowns, np.abs(v))
    rows = np.maximum(scales.rows, slopes @ sizes + np.abs(value))
    return Scales(power_of_two(sizes), power_of_two(rows))


def estimate_scales(
    problem: Problem, x: Array, v: Array, value: Array, jacobian: Matrix, balanced: Scales, widest: Array
) -> Scales:
    """Estimate the scales for a start x from G and its Jacobian at v, a nearby point without multipliers.

    Each estimate is a ratio of quantities of the model, so it changes with the units as the model does.
    No variable's size exceeds both `widest` and its start.
    """
    n = problem.variables
    primal = problem.primal
    slopes = magnitudes(jacobian)
    start = v.copy()
    start[:n] = x
    intercept = np.abs(value - jacobian @ v)
    intercept[intercept < 1e-10 * (slopes @ np.abs(v))] = 0.0  # rounding
    terms = intercept + slopes @ np.abs(start)
    terms[n:primal] = 0.0
    sizes = _outweighing_moves(problem, slopes, terms)

    sizes[:n] = np.maximum(np.minimum(sizes[:n], widest), np.abs(x))
    sizes[:n] = np.maximum(
        np.minimum(_raised(sizes[:n], balanced.unknowns[:n], _LEAST_SIZE), widest), np.abs(x)
    )
    if primal > n:
        sizes[n:primal] = np.abs(v[n:primal])
        totals = (slopes @ sizes)[n:primal] - sizes[n:primal]
        sizes[n:primal] = np.maximum(totals, sizes[n:primal])
        sizes[n:primal][sizes[n:primal] == 0] = typical(sizes[:n])

    sizes[problem.directions] = 1.0
    rows = np.abs(value) + slopes @ sizes
    rows[:n] = _raised(rows[:n], balanced.rows[:n], _LEAST_ROW)
    rows[n:primal] = sizes[n:primal]
    if not rows.all():
        rows[:n] = np.where(rows[:n] > 0, rows[:n], 1 / sizes[:n])
        rows[rows == 0] = 1.0
    if len(v) > primal:
        # A multiplier's size balances a gradient. The second estimate serves where its row is flat.
        money = typical(rows[:n] * sizes[:n])  # x_j G_j has the unit of the objective
        balance = 1 / column_maxima(slopes, 1 / rows)[primal:]
        flat = n * money / rows[primal:]
        sizes[primal:] = np.clip(balance, _BESIDE_FLAT * np.isinf(balance).mean() * flat, flat)
        sizes[problem.directions] = 1.0
    return Scales(power_of_two(sizes), power_of_two(rows))


def _outweighing_moves(problem: Problem, slopes: Matrix, terms: Array) -> Array:
    """Return for each variable the smallest move that outweighs the other terms of one of its rows."""
    n, primal = problem.variables, problem.primal
    sizes = np.zeros(len(terms))
    for _ in range(3):  # rows without terms get them from the sizes found so far
        estimate = 1 / column_maxima(slopes, np.where(terms > 0, 1 / terms, 0.0))[:primal]
        sizes[:primal] = np.where((sizes[:primal] == 0) & (estimate < np.inf), estimate, sizes[:primal])
        if sizes[:n].all():
            return sizes
        terms = np.where(terms > 0, terms, slopes @ sizes)
    sizes[:n] = np.where(sizes[:n] > 0, sizes[:n], typical(sizes[:n]))
    return sizes


def _raised(values: Array, units: Array, share: float) -> Array:
    """Raise the values to a share of their mean, both being measured in `units`."""
    return np.maximum(values, share * units * (values / units).mean())
