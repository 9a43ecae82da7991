"""Models stated by NumPy functions: checking what they return, and filling in missing derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.arguments import numbers, read_matrix
from gnep_toolkit._support.errors import ModelError, shorten
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.differences import ACCURATE_STEP, Differences
from gnep_toolkit.model import reading
from gnep_toolkit.model.declaration import Block, Constraint, Declaration
from gnep_toolkit.model.dialect import Relation


@dataclass(frozen=True, eq=False)
class Rows:
    """A vector function, with what is known of its derivative in its first argument."""

    name: str
    function: Any
    derivative: Callable[..., Any] | None = None
    pattern: Matrix = None
    count: int | None = None

    def value(self, *points: Array) -> Array:
        """Call the function on copies, so that it may change or keep them."""
        values = numbers(self.function(*(point.copy() for point in points)), f"The result of {self.name}")
        if np.squeeze(values).ndim > 1 or self.count not in (None, values.size):
            expected = "a vector" if self.count is None else f"{self.count} values"
            raise ModelError(f"{self.name} returned shape {values.shape}, but must return {expected}.")
        return values.ravel()

    def slopes(self, *points: Array) -> Matrix:
        """Call the derivative."""
        assert self.derivative is not None and self.count is not None
        result = self.derivative(*(point.copy() for point in points))
        return read_matrix(result, (self.count, len(points[0])), f"The Jacobian of {self.name}")


@dataclass(frozen=True, eq=False)
class Callbacks:
    """F, and the constraints g and h. In a QVI those take (y, x)."""

    operator: Rows
    constraints: tuple[Rows, ...] = ()
    is_quasi: bool = False
    total_jacobian: Callable[..., Any] | None = None
    curvature: Callable[..., Any] | None = None

    def arguments(self, y: Array, x: Array) -> tuple[Array, ...]:
        """Return what a constraint takes."""
        return (y, x) if self.is_quasi else (y,)


def declare(
    kind: str, name: Any, callbacks: Callbacks, size: Any, bounds: tuple[Any, Any], check_derivatives: bool
) -> Declaration:
    """Check the arguments of `from_callbacks`. Each constraint is called once, to count its rows."""
    if not isinstance(size, Integral) or size < 1:
        raise ModelError(f"The number of variables must be a positive integer, not {shorten(repr(size))}.")
    size = int(size)
    lower, upper = (reading.read_bound(b, (size,), side, "x") for b, side in zip(bounds, ("lower", "upper")))
    reading.require_ordered(lower, upper, lambda: [f"x_{k}" for k in range(size)])
    point = sample_point(lower, upper)

    def counted(rows: Rows, count: int | None) -> Rows:
        if not callable(rows.function) or not (rows.derivative is None or callable(rows.derivative)):
            raise ModelError(f"{rows.name} and its Jacobian must be functions.")
        if count is None:
            with np.errstate(all="ignore"):
                count = len(rows.value(*callbacks.arguments(point, point)))
        if rows.pattern is not None:
            rows = replace(
                rows, pattern=read_matrix(rows.pattern, (count, size), f"The sparsity of {rows.name}")
            )
        return replace(rows, count=count)

    given = [
        rows for rows in callbacks.constraints if rows.function is not None or rows.derivative is not None
    ]
    constraints = tuple(rows for rows in (counted(rows, None) for rows in given) if rows.count)
    callbacks = replace(callbacks, operator=counted(callbacks.operator, size), constraints=constraints)
    declaration = Declaration(
        kind,
        None if name is None else str(name),
        blocks=(Block("x", None, size, lower, upper),),
        constraints=tuple(
            Constraint(rows.name, Relation(None, None, np.full(count, rows.name == "h")), (count,), 0)
            for rows in constraints
            if (count := rows.count)
        ),
        callbacks=callbacks,
    )
    if check_derivatives:
        with np.errstate(all="ignore"):
            for complaint in wrong_derivatives(declaration).values():
                raise ModelError(complaint)
    return declaration


def sample_point(lower: Array, upper: Array) -> Array:
    """Return a point inside the bounds with no special values in it."""
    share = np.random.default_rng(0).uniform(0.3, 0.7, len(lower))
    inset = share * np.minimum(upper - lower, 1.0)
    return np.clip(share, lower + inset, np.maximum(upper - inset, lower + inset))


def wrong_derivatives(declaration: Declaration) -> dict[str, str]:
    """Compare each given derivative with finite differences. Return a complaint for each that fails."""
    callbacks, block = declaration.callbacks, declaration.blocks[0]
    assert callbacks is not None
    x, rows, plain = (
        sample_point(block.lower, block.upper),
        callbacks.constraints,
        Differences(block.lower, block.upper),
    )
    weights = np.random.default_rng(1).uniform(0.5, 1.5, len(declaration.equality))
    complaints = {}

    def compare(name: str, given: Callable[[], Any], function: Callable[[Array], Array], step: float) -> None:
        found = plain.jacobian(function, x, step, second_order=True)
        try:
            matrix = read_matrix(given(), found.shape, name)
        except ModelError as error:
            complaints[name] = str(error)
            return
        matrix = matrix.toarray() if sp.issparse(matrix) else matrix
        noise = 1e-7 * (np.abs(function(x)) + np.abs(found).max(axis=1))[:, None] + 1e-12
        errors = np.nan_to_num(np.abs(matrix - found) / (np.abs(found) + 1e4 * noise), nan=np.inf)
        errors[:, block.lower == block.upper] = errors[~np.isfinite(found)] = 0.0
        row, column = np.unravel_index(np.argmax(errors), errors.shape)
        if errors[row, column] > 1e-3:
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
                f"The Jacobian of {part.name}", given, partial(_in_trial, callbacks, part, x), ACCURATE_STEP
            )
    if rows and (total := callbacks.total_jacobian) is not None:
        compare(
            "total_jacobian",
            lambda: total(x.copy()),
            lambda z: constraint_values(callbacks, z, z),
            ACCURATE_STEP,
        )
    if rows and (curvature := callbacks.curvature) is not None:
        compare("curvature", lambda: curvature(x.copy(), weights.copy()), forces, 1e-3)
    return complaints


def _in_trial(callbacks: Callbacks, rows: Rows, x: Array, y: Array) -> Array:
    return rows.value(*callbacks.arguments(y, x))


def constraint_values(callbacks: Callbacks, y: Array, x: Array) -> Array:
    """Evaluate g and then h."""
    return np.concatenate(
        [np.zeros(0), *(_in_trial(callbacks, rows, x, y) for rows in callbacks.constraints)]
    )


def constraint_slopes(callbacks: Callbacks, rows: Rows, differences: Differences, x: Array) -> Matrix:
    """Differentiate one constraint in y at y = x. This enters the residual, so it has to be accurate."""
    if rows.derivative is not None:
        return rows.slopes(*callbacks.arguments(x, x))
    return differences.jacobian(partial(_in_trial, callbacks, rows, x), x, ACCURATE_STEP, second_order=True)
