"""Comparing given derivatives with finite differences."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.arguments import read_matrix
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.differences import ACCURATE_STEP, Differences
from gnep_toolkit.linalg.matrices import dense
from gnep_toolkit.linalg.probes import Function, patterns
from gnep_toolkit.model.declaration import Block, Declaration
from gnep_toolkit.model.functions import constraint_slopes, constraint_values, value_in_trial

_NOISE = 1e-7  # of a row's value and slopes: the error of a difference
_LEAST_NOISE = 1e-12  # for a row of zeros
_NOISE_MARGIN = 1e4  # so that an error under ten times the noise is never called wrong
_WRONG = 1e-3  # relative error
_NESTED_STEP = 1e-3  # long, since what is differenced may itself be a difference
_FEW = 500  # variables, up to which every entry is compared
_WRONG_ALONG = 1e-4  # of the terms of a row along a direction
_ROUNDING = 1e-14  # of a row's value


class _Entry(NamedTuple):
    row: int
    column: int
    slope: float  # by differences


def sample_point(lower: Array, upper: Array, seed: int = 0) -> Array:
    """Return a point inside the bounds with no special values in it."""
    share = np.random.default_rng(seed).uniform(0.3, 0.7, len(lower))
    inset = share * np.minimum(upper - lower, 1.0)
    return np.clip(share, lower + inset, np.maximum(upper - inset, lower + inset))


def _entry_by_entry(matrix: Matrix, function: Function, x: Array, block: Block, step: float) -> _Entry | None:
    found = Differences(block.lower, block.upper).jacobian(function, x, step, second_order=True)
    noise = _NOISE * (np.abs(function(x)) + np.abs(found).max(axis=1))[:, None] + _LEAST_NOISE
    errors = np.nan_to_num(
        np.abs(dense(matrix) - found) / (np.abs(found) + _NOISE_MARGIN * noise), nan=np.inf
    )
    errors[:, block.lower == block.upper] = errors[~np.isfinite(found)] = 0.0
    row, column = np.unravel_index(np.argmax(errors), errors.shape)
    return _Entry(int(row), int(column), found[row, column]) if errors[row, column] > _WRONG else None


def _along_directions(
    matrix: Matrix, function: Function, x: Array, block: Block, step: float
) -> _Entry | None:
    """Find the worst row along a few random directions, and its worst entry by halving the columns."""
    value = function(x)
    steps = Differences(block.lower, block.upper).steps(x, step, reach=2.0)

    def misses(move: Array) -> Array:
        change = 2 * (function(x + move) - value) - 0.5 * (function(x + 2 * move) - value)
        return np.where(np.isfinite(change), np.nan_to_num(change - matrix @ move, nan=np.inf), 0.0)

    for move in steps * np.abs(patterns(len(x))):
        terms = abs(matrix) @ np.abs(move)
        allowed = _WRONG_ALONG * terms + _ROUNDING * np.abs(value) + _LEAST_NOISE * step
        errors = np.nan_to_num(np.abs(misses(move)) / allowed, nan=np.inf) * np.isfinite(value)
        row = int(np.argmax(errors))
        if not errors[row] > 1:
            continue
        columns = np.arange(len(x))
        while len(columns) > 1:
            halves = np.array_split(columns, 2)
            columns = max(halves, key=lambda half: abs(misses(np.bincount(half, move[half], len(x)))[row]))
        column = int(columns[0])
        alone = np.bincount(columns, move[columns], len(x))
        slope = (function(x + alone)[row] - value[row]) / move[column]
        # A kink that one direction happens to cross is no fault of the matrix.
        if not abs(slope - matrix[row, column]) <= _WRONG * abs(slope):
            return _Entry(row, column, slope)
    return None


def wrong_derivatives(declaration: Declaration) -> dict[str, str]:
    """Compare each given derivative with finite differences. Return a complaint for each that fails."""
    callbacks = declaration.callbacks
    block = declaration.blocks[0]
    assert callbacks is not None
    x = sample_point(block.lower, block.upper)
    rows = callbacks.constraints
    schemes = [Differences(block.lower, block.upper, part.pattern) for part in rows]
    weights = np.random.default_rng(1).uniform(0.5, 1.5, len(declaration.equality))
    complaints = {}

    def compare(
        name: str, given: Callable[[], Matrix], function: Callable[[Array], Array], step: float
    ) -> None:
        try:
            matrix = read_matrix(given(), (len(function(x)), len(x)), name)
        except ModelError as error:
            complaints[name] = str(error)
            return
        search = _entry_by_entry if len(x) <= _FEW else _along_directions
        if worst := search(matrix, function, x, block, step):
            complaints[name] = (
                f"{name} disagrees with finite differences. The worst entry is [{worst.row}, "
                f"{worst.column}]: it is {matrix[worst.row, worst.column]:.6g}, and should be about "
                f"{worst.slope:.6g}."
            )

    def forces(z: Array) -> Array:
        slopes = [constraint_slopes(callbacks, part, scheme, z) for part, scheme in zip(rows, schemes)]
        return np.asarray(sp.vstack([sp.csr_array(block) for block in slopes]).T @ weights)

    F = callbacks.operator
    if F.derivative is not None:
        compare(f"The Jacobian of {F.name}", lambda: F.slopes(x), F.value, ACCURATE_STEP)
    for part, scheme in zip(rows, schemes):
        if part.is_linear:
            elsewhere = partial(
                constraint_slopes, callbacks, part, scheme, sample_point(block.lower, block.upper, 2)
            )
            compare(
                f"The linearity of {part.name}",
                elsewhere,
                partial(value_in_trial, callbacks, part, x),
                ACCURATE_STEP,
            )
        if part.derivative is not None:
            given = partial(part.slopes, *callbacks.arguments(x, x))
            compare(
                f"The Jacobian of {part.name}",
                given,
                partial(value_in_trial, callbacks, part, x),
                ACCURATE_STEP,
            )
    if rows and (total := callbacks.total_jacobian) is not None:
        compare(
            "total_jacobian",
            lambda: total(x.copy()),
            lambda z: constraint_values(callbacks, z, z),
            ACCURATE_STEP,
        )
    if rows and (curvature := callbacks.curvature) is not None:
        compare("curvature", lambda: curvature(x.copy(), weights.copy()), forces, _NESTED_STEP)
    return complaints
