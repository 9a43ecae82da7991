"""How far each row of a model is from holding at a given point."""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.responses.sizes import sizes_without_origin
from gnep_toolkit.solvers.tolerances import ACTIVE

_MOST_DENSE_ENTRIES = 250_000  # beyond this, the exact method for small matrices takes too long
_FIT_TOL = 1e-13


def residuals(compiled: Compiled, x: Array, parameters: Array) -> tuple[list[str], Array]:
    """Return names and values: a natural residual for each variable, and each constraint's violation."""
    declaration = compiled.declaration
    model = DeclaredModel(declaration, None if declaration.callbacks else compiled.expressions, parameters)
    with np.errstate(all="ignore"):
        instance = compiled.formulation(cones=False).instance(parameters)
        rows = instance.value(_with_best_multipliers(instance, x))[: len(x)]
        lower, upper = instance.variable_bounds
        natural = rows if instance.is_equation else np.clip(rows, x - upper, x - lower)
        violations = model.evaluate(x).violations
    names = list(declaration.operator_names or declaration.symbols.names[: len(x)])
    for row, price in zip(*declaration.markets):
        names[price] = declaration.row_name(row)
    constraints = np.setdiff1d(np.arange(len(violations)), declaration.markets.rows)
    names += map(declaration.row_name, constraints.tolist())
    return names, np.append(natural, violations[constraints]) + 0.0


def _with_best_multipliers(instance: Instance, x: Array) -> Array:
    """Fit those of the constraints that hold with equality or are broken, and the forces of bounds."""
    from scipy.optimize import lsq_linear  # slow to import

    v, n, primal = instance.point(x), instance.variables, instance.primal
    value = instance.value(v)
    if len(v) == primal or not np.isfinite(value).all():
        return v
    scales = sizes_without_origin(instance, v)
    is_active = (value <= ACTIVE * scales.rows) | (instance.lower == -np.inf)
    active = primal + np.flatnonzero(is_active[primal:])
    if not len(active):
        return v
    near = ACTIVE * scales.unknowns[:n]
    at_lower, at_upper = x <= instance.lower[:n] + near, x >= instance.upper[:n] - near
    held = np.flatnonzero(at_lower | at_upper)
    slopes = sp.csc_array(condense(instance, instance.jacobian(v)).block(slice(n), active))
    slopes = sp.diags_array(1 / scales.rows[:n]) @ slopes @ sp.diags_array(scales.unknowns[active])
    matrix = sp.hstack([slopes, sp.eye_array(n, format="csc")[:, held]], format="csr")
    least = np.append(instance.lower[active], np.where(at_lower, -np.inf, 0.0)[held])
    most = np.append(instance.upper[active], np.where(at_upper, np.inf, 0.0)[held])
    is_small = matrix.shape[0] * matrix.shape[1] <= _MOST_DENSE_ENTRIES
    best = lsq_linear(
        matrix.toarray() if is_small else matrix,
        -(value / scales.rows)[:n],
        (least, np.maximum(most, np.nextafter(least, np.inf))),
        "bvls" if is_small else "trf",
        _FIT_TOL,
    )
    v[active] = best.x[: len(active)] * scales.unknowns[active]
    return instance.point(x, v[primal:])
