"""Showing that constraints conflict, by cutting planes.

A tangent of a convex row underestimates it. If the tangents at a few points admit no common point, then
neither do the rows, and the linear program's duals name those that are to blame.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from gnep_toolkit._errors import listing
from gnep_toolkit._types import Array, Matrix
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.solvers.workspace import Workspace

_ROUNDS = 25
_SAMPLES = 24
_VIOLATED = 5e-9


class Conflict(NamedTuple):
    """Constraints that cannot hold together. For nonlinear ones this rests on sampled convexity."""

    message: str
    is_linear: bool


class _Cuts(NamedTuple):
    slopes: Matrix
    offsets: Array


def find_conflict(instance: Instance, work: Workspace) -> Conflict | None:
    """Look for a conflict, starting from the best point so far."""
    layout, n, best = instance.layout, instance.variables, work.monitor.best
    if not layout.general or best is None:
        return None
    units, row_sizes = work.scales.unknowns[:n], work.scales.rows[instance.primal :]
    lower, upper = (bound / units for bound in instance.variable_bounds)
    entries = np.concatenate([np.arange(layout.general), np.flatnonzero(layout.equality)])
    factors = np.where(np.arange(len(entries)) < layout.general, -1.0, 1.0) / row_sizes[entries]

    def rows_at(u: Array) -> Array:
        return factors * instance.value(instance.point(u * units))[instance.primal + entries]

    u, random = best[:n] / units, np.random.default_rng(0)
    if not rows_at(u).max() > _VIOLATED:
        return None
    spreads = np.geomspace(0.03, 30, _SAMPLES)
    samples = [np.clip(u + spread * random.normal(size=n), lower, upper) for spread in spreads]
    values = [rows_at(sample) for sample in samples]
    cuts: list[_Cuts] = []
    for _ in range(_ROUNDS):
        work.monitor.check_time()
        g = rows_at(u)
        if (g <= _VIOLATED).all():
            return None
        jacobian = condense(instance, instance.jacobian(instance.point(u * units)))
        slopes = sp.csr_array(jacobian.block(instance.primal + entries, slice(n)))
        slopes = sp.csr_array(sp.diags_array(factors) @ slopes @ sp.diags_array(units))
        cuts.append(_Cuts(slopes, g - slopes @ u))
        samples.append(u)
        values.append(g)
        convex, linear = _shapes(cuts, np.array(samples).T, np.array(values).T)
        offsets = np.concatenate([cut.offsets for cut in cuts])
        kept = np.flatnonzero(np.tile(convex, len(cuts)) & np.isfinite(offsets))
        if not len(kept):
            return None
        matrix = sp.hstack(
            [sp.vstack([cut.slopes for cut in cuts], format="csr")[kept], -np.ones((len(kept), 1))]
        )
        bounds = np.column_stack([np.append(lower, 0.0), np.append(upper, np.inf)])
        limit = {"time_limit": min(work.monitor.time_left(), 60.0), "primal_feasibility_tolerance": 1e-10}
        result = linprog(np.append(np.zeros(n), 1.0), matrix, -offsets[kept], bounds=bounds, options=limit)
        if not result.success:
            return None
        if result.fun > 10 * _VIOLATED:
            blamed = np.unique(kept[result.ineqlin.marginals < -1e-9] % len(entries))
            forces = (result.lower.marginals + result.upper.marginals)[:n]
            forces[np.abs(forces) < 1e-9] = 0.0
            limits = layout.binding(instance.offset, result.x[:n] * units, forces)
            names = list(
                dict.fromkeys(f"'{layout.name(k)}'" for k in [*entries[blamed], *(layout.general + limits)])
            )
            is_linear = bool(linear[blamed].all())
            proviso = "" if is_linear else " This takes them to be convex, as they were at every point tried."
            return Conflict(
                f"No point satisfies these constraints together: {listing(names)}.{proviso}", is_linear
            )
        u = result.x[:n]
        if (rows_at(u)[convex] <= _VIOLATED).all():
            return None
    return None


def _shapes(cuts: list[_Cuts], samples: Array, values: Array) -> tuple[Array, Array]:
    """Tell which rows lie above all their tangents at every sample, and which lie on them."""
    convex, linear = np.ones(len(values), dtype=bool), np.asarray(np.isfinite(values).all(axis=1))
    for slopes, offsets in cuts:
        excess = values - slopes @ samples - offsets[:, None]
        noise = 1e-7 * (abs(slopes) @ np.abs(samples) + np.abs(offsets)[:, None]) + 1e-12
        convex &= ~(excess < -noise).any(axis=1) & np.isfinite(slopes.sum(axis=1))
        linear &= (np.abs(excess) <= noise).all(axis=1)
    return convex, linear
