"""Remarks on what an equilibrium leaves open."""

import numpy as np
import scipy.linalg

from gnep_toolkit._support.errors import listing
from gnep_toolkit.driver.result import Result
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.linalg.matrices import dense, finite

_MOST_RANKED = 4e6  # entries of the matrix of active gradients, or of their products
_TIGHT = 1e-8  # a row whose sides agree to this share is active
_SINGULAR = 1e-14  # the square of the least singular value that counts, over the largest
_INVOLVED = 1e-6  # a constraint's least share in a null vector


def notes(result: Result) -> list[str]:
    """Remark on what the equilibrium leaves open."""
    found = list(result.formulation.cautions)
    idle = result.formulation.undetermined
    if len(idle):
        names = listing((result.declaration.symbols.names[k] for k in idle), len(idle))
        found.append(f"Any value of {names} would do: it is undetermined.")
    with np.errstate(all="ignore"):
        if result.success and (names := _dependent_constraints(result)):
            found.append(f"The multipliers of {names} are not unique: their gradients are dependent.")
    return found


def _dependent_constraints(result: Result) -> str:
    instance = result.instance()
    outcome = result.outcome
    layout, n = instance.layout, instance.variables
    if not layout.general:
        return ""
    v = instance.point(outcome.x, outcome.multipliers)
    rows = layout.row[: layout.general]
    left, right = result.declared.left[rows], result.declared.right[rows]
    tight = np.abs(left - right) <= _TIGHT * (np.abs(left) + np.abs(right))
    active = np.flatnonzero((tight & np.isfinite(left - right)) | (v[instance.primal :] != 0))
    if not len(active) or max(n, len(active)) * len(active) > _MOST_RANKED:
        return ""
    jacobian = condense(instance, finite(instance.jacobian(v)))
    gradients = dense(jacobian.block(slice(n), instance.primal + active))
    lengths = np.abs(gradients).max(axis=0)
    free = ((v > instance.lower) & (v < instance.upper))[:n]
    gradients = gradients[free][:, lengths > 0] / lengths[lengths > 0]
    active = active[lengths > 0]
    if not len(active):
        return ""
    null = scipy.linalg.null_space(gradients.T @ gradients + 0.0, rcond=_SINGULAR)
    is_involved = (np.abs(null) > _INVOLVED).any(axis=1)
    return listing(dict.fromkeys(f"'{layout.name(k)}'" for k in active[is_involved]))
