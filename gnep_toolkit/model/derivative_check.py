"""Comparing given derivatives with finite differences."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.arguments import read_matrix
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.differences import ACCURATE_STEP, Differences
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.functions import constraint_slopes, constraint_values, value_in_trial

_NOISE = 1e-7  # of a row's value and slopes: the error of a difference
_LEAST_NOISE = 1e-12  # for a row of zeros
_NOISE_MARGIN = 1e4  # so that an error under ten times the noise is never called wrong
_WRONG = 1e-3  # relative error
_NESTED_STEP = 1e-3  # long, since what is differenced may itself be a difference


def sample_point(lower: Array, upper: Array) -> Array:
    """Return a point inside the bounds with no special values in it."""
    share = np.random.default_rng(0).uniform(0.3, 0.7, len(lower))
    inset = share * np.minimum(upper - lower, 1.0)
    return np.clip(share, lower + inset, np.maximum(upper - inset, lower + inset))


def wrong_derivatives(declaration: Declaration) -> dict[str, str]:
    """Compare each given derivative with finite differences. Return a complaint for each that fails."""
    callbacks = declaration.callbacks
    block = declaration.blocks[0]
    assert callbacks is not None
    x = sample_point(block.lower, block.upper)
    rows = callbacks.constraints
    plain = Differences(block.lower, block.upper)
    weights = np.random.default_rng(1).uniform(0.5, 1.5, len(declaration.equality))
    complaints = {}

    def compare(
        name: str, given: Callable[[], Matrix], function: Callable[[Array], Array], step: float
    ) -> None:
        found = plain.jacobian(function, x, step, second_order=True)
        try:
            matrix = read_matrix(given(), found.shape, name)
        except ModelError as error:
            complaints[name] = str(error)
            return
        matrix = matrix.toarray() if sp.issparse(matrix) else matrix
        noise = _NOISE * (np.abs(function(x)) + np.abs(found).max(axis=1))[:, None] + _LEAST_NOISE
        errors = np.nan_to_num(np.abs(matrix - found) / (np.abs(found) + _NOISE_MARGIN * noise), nan=np.inf)
        errors[:, block.lower == block.upper] = errors[~np.isfinite(found)] = 0.0
        row, column = np.unravel_index(np.argmax(errors), errors.shape)
        if errors[row, column] > _WRONG:
            complaints[name] = (
                f"{name} disagrees with finite differences. The worst entry is [{row}, {column}]: "
                f"it is {matrix[row, column]:.6g}, and should be about {found[row, column]:.6g}."
            )

    def forces(z: Array) -> Array:
        slopes = [constraint_slopes(callbacks, part, plain, z) for part in rows]
        return np.asarray(sp.vstack([sp.csr_array(block) for block in slopes]).T @ weights)

    F = callbacks.operator
    if F.derivative is not None:
        compare(f"The Jacobian of {F.name}", lambda: F.slopes(x), F.value, ACCURATE_STEP)
    for part in rows:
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
