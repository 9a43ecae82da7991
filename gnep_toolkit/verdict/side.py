"""Conditions that decide no variable, but that a solution must meet."""

import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.evaluator import evaluator_of
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.linalg.probes import terms
from gnep_toolkit.model.declaration import Declaration

_NOISE = 1e-14  # of the largest variable: a value that should be 0 may be off by so much


def broken_side_conditions(declaration: Declaration, x: Array, tol: float) -> str | None:
    """Name those that x breaks by more than `tol` of their own terms."""
    side = declaration.side
    if side is None:
        return None
    with using_casadi(), np.errstate(all="ignore"):
        formula = declaration.symbols.formula(side.values)
        evaluate, point = evaluator_of(formula).value, x[formula.places]
        values = evaluate(point)
        excess = np.maximum(side.lower - values, values - side.upper)
        if (excess <= 0).all():
            return None
        allowed = tol * (terms(evaluate, point) + np.abs(values)) + min(_NOISE * np.abs(x).max(), tol)
    if not len(broken := np.flatnonzero(~(excess <= allowed) | np.isinf(values))):
        return None
    faults = (
        f"{side.names[k]} is {values[k]:.6g}, outside [{side.lower[k]:g}, {side.upper[k]:g}]"
        for k in broken.tolist()
    )
    return f"The equations and pairs hold, but side constraints do not: {listing(faults, len(broken))}."
