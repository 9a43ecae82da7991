"""Typical sizes of the unknowns and of the rows, which make "auto" independent of units.

Every estimate is a ratio of quantities of the model, so it changes with the units as the model does.
"""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._types import Array, Matrix
from gnep_toolkit.linalg.matrices import column_maxima, column_of_entries, magnitudes
from gnep_toolkit.solvers.problem import Problem

_MANY = 3000  # variables; among so many rows, some have terms that nearly cancel by chance
_OUTLIER = 0.3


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
    if sizes.all():
        return sizes
    sizes = np.where(sizes > 0, sizes, typical(sizes))
    return np.where(upper > lower, np.minimum(sizes, upper - lower), sizes)


def push_inside(x: Array, lower: Array, upper: Array, distance: Array | float) -> Array:
    """Move away from the bounds by `distance`, but no further than a quarter of the way across."""
    margin = np.minimum(distance, 0.25 * (upper - lower))
    return np.minimum(np.maximum(x, lower + margin), upper - margin)


def estimate_scales(problem: Problem, x: Array, v: Array, value: Array, jacobian: Matrix) -> Scales:
    """Estimate the scales for a start x from G and its Jacobian at v, a nearby point without multipliers."""
    n, primal, slopes = problem.variables, problem.primal, magnitudes(jacobian)
    start = v.copy()
    start[:n] = x
    intercept = np.abs(value - jacobian @ v)
    intercept[intercept < 1e-10 * (slopes @ np.abs(v))] = 0.0  # rounding
    terms = intercept + slopes @ np.abs(start)
    terms[n:primal] = 0.0

    # A variable's size is the smallest move that outweighs the other terms of some row.
    sizes = np.zeros(len(v))
    for _ in range(3):
        estimate = 1 / column_maxima(slopes, np.where(terms > 0, 1 / terms, 0.0))[:primal]
        sizes[:primal] = np.where((sizes[:primal] == 0) & (estimate < np.inf), estimate, sizes[:primal])
        if sizes[:n].all():
            break
        terms = np.where(terms > 0, terms, slopes @ sizes)
    else:
        sizes[:n] = np.where(sizes[:n] > 0, sizes[:n], typical(sizes[:n]))
    if n > _MANY and not isinstance(slopes, np.ndarray):
        sizes[:n] = np.maximum(sizes[:n], _OUTLIER * _mean_moves(slopes, terms)[:n])
    width = (problem.upper - problem.lower)[:n]
    sizes[:n] = np.maximum(np.where(width > 0, np.minimum(sizes[:n], width), sizes[:n]), np.abs(x))
    if primal > n:
        sizes[n:primal] = np.abs(v[n:primal])
        totals = (slopes @ sizes)[n:primal] - sizes[n:primal]
        sizes[n:primal] = np.maximum(totals, sizes[n:primal])
        sizes[n:primal][sizes[n:primal] == 0] = typical(sizes[:n])

    rows = np.abs(value) + slopes @ sizes
    rows[n:primal] = sizes[n:primal]
    money = typical(rows[:n] * sizes[:n])  # x_j G_j has the unit of the objective
    if not rows.all():
        rows[:n] = np.where(rows[:n] > 0, rows[:n], money / sizes[:n])
        rows[rows == 0] = 1.0
    if len(v) > primal:
        # A multiplier's size balances a gradient. The second estimate serves where its row is flat.
        balance = 1 / column_maxima(slopes, 1 / rows)[primal:]
        sizes[primal:] = np.minimum(balance, n * money / rows[primal:])
    return Scales(_power_of_two(sizes), _power_of_two(rows))


def _mean_moves(slopes: Matrix, terms: Array) -> Array:
    """Return the geometric mean, over each variable's rows, of the move that outweighs the row's terms."""
    known = (slopes.data > 0) & (terms[slopes.indices] > 0)
    columns, moves = column_of_entries(slopes)[known], terms[slopes.indices[known]] / slopes.data[known]
    counts = np.bincount(columns, minlength=slopes.shape[1])
    return np.where(counts > 0, np.exp(np.bincount(columns, np.log(moves), len(counts)) / counts), 0.0)


def _power_of_two(values: Array) -> Array:
    return np.ldexp(0.5, np.frexp(np.minimum(np.maximum(1.4 * values, 1e-100), 1e100))[1])
