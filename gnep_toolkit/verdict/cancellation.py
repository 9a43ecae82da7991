"""Multipliers of dependent constraints can grow and cancel, until any gradient is lost beside their terms."""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.fitting import fit
from gnep_toolkit.linalg.probes import terms
from gnep_toolkit.responses.sizes import local_scales
from gnep_toolkit.solvers.finish import Finish
from gnep_toolkit.solvers.multipliers import with_multipliers
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.workspace import Scaled, Workspace
from gnep_toolkit.verdict.second_order.structure import choices_of

_SWAMPED = 1e-3  # a player's own terms, over those of its multipliers
_BLURRED = 1e-4  # times that: rounding then blurs the curvature, so other multipliers are sought
_TINY = 1e-100
_UNBALANCED = 1e-4  # of its own terms: what the best multipliers may leave of its gradient


def with_modest_multipliers(instance: Instance, work: Workspace, found: Point) -> Point | None:
    """If multipliers swamp a player's terms, judge the point by the shortest ones. None if it then fails."""
    n = instance.variables
    v = found.v
    held = instance.primal + np.flatnonzero(v[instance.primal :])
    if len(held) < 2:
        return found
    bare = instance.point(v[:n])
    gradient = instance.value(bare)
    free, places, owner = choices_of(instance)
    is_inside = ((v > instance.lower) & (v < instance.upper))[places]
    free, places, owner = free[is_inside], places[is_inside], owner[is_inside]

    def worths(rows: Array, sizes: Array = v) -> Array:
        """Sum over each player's variables, in the unit of its objective."""
        return np.bincount(owner, np.abs(sizes[places] * rows[free]))

    swamp = _SWAMPED * worths(found.slopes @ np.abs(v - bare))
    if not (worths(gradient) < swamp).any():
        return found
    own_terms = np.abs(gradient) + terms(instance.value, bare)
    is_swamped = (worths(own_terms) < swamp) & (worths(gradient) > 0)
    if not is_swamped.any():
        return found

    scales = local_scales(instance, bare)
    sizes = scales.unknowns
    slopes = sp.csr_array(condense(instance, found.jacobian).block(free, held))
    weights = sizes[places] / (worths(own_terms, sizes)[owner] + _TINY) * is_swamped[owner]
    slopes = sp.diags_array(weights) @ slopes
    lengths = np.maximum(abs(slopes).max(axis=0).toarray(), _TINY)
    shortest = fit(slopes @ sp.diags_array(1 / lengths), weights * gradient[free])
    if largest(shortest.residual) > _UNBALANCED:
        return None
    if (worths(own_terms) > _BLURRED * swamp)[is_swamped].all():
        return found
    modest = with_multipliers(work, bare, scales)
    return (
        None if modest is None else Finish().set_up(Scaled(work, scales), modest / sizes).solution()
    ) or found
