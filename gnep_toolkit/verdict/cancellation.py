"""Multipliers of dependent constraints can grow and cancel, until any gradient is lost beside their terms."""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.fitting import fit
from gnep_toolkit.linalg.probes import terms
from gnep_toolkit.responses.sizes import sizes_without_origin
from gnep_toolkit.solvers.finish import Finish
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.workspace import Scaled, Workspace
from gnep_toolkit.verdict.screens import has_cancelling_multipliers
from gnep_toolkit.verdict.second_order.structure import choices_of

_TINY = 1e-100
# What the shortest multipliers may leave of a gradient: a share of itself, and the rounding of its terms.
_UNBALANCED, _ROUNDED = 1e-7, 1e-13


def with_modest_multipliers(instance: Instance, work: Workspace, found: Point) -> Point | None:
    """Solve again from the shortest multipliers. Failing that, keep the point only if they balance it too."""
    v = found.v
    held = instance.primal + np.flatnonzero(v[instance.primal :][: instance.layout.stated])
    bare = v.copy()
    bare[held] = 0.0
    bare = instance.settled(bare)
    rows, places, players = choices_of(instance)
    is_inside = ((v > instance.lower) & (v < instance.upper))[places]
    rows, places, players = rows[is_inside], places[is_inside], players[is_inside]
    gradient = instance.value(bare)[rows]
    if not gradient.any():  # then the multipliers have nothing to hide
        return found

    # Each row counts by its variable's size, and each player by its largest term.
    scales = sizes_without_origin(instance, bare)
    allowed = _UNBALANCED * np.abs(gradient) + _ROUNDED * terms(instance.value, bare)[rows]
    weights = scales.unknowns[places]
    largest_allowed = np.zeros(players.max() + 1)
    np.maximum.at(largest_allowed, players, weights * allowed)
    weights = np.where(largest_allowed[players] > 0, weights / largest_allowed[players], 0.0)
    slopes = sp.diags_array(weights) @ sp.csr_array(condense(instance, found.jacobian).block(rows, held))
    lengths = np.maximum(abs(slopes).max(axis=0).toarray(), _TINY)
    shortest = fit(slopes @ sp.diags_array(1 / lengths), weights * gradient)
    if (weights > 0).all():
        bare[held] = shortest.x / lengths
        if (
            modest := Finish()
            .set_up(Scaled(work, scales), instance.project(bare) / scales.unknowns)
            .solution()
        ):
            owners = np.full(len(v), -1, dtype=np.int32)
            owners[rows] = players
            if not has_cancelling_multipliers(instance, modest, scales, owners):
                return modest
    return found if largest(shortest.residual) <= 1 else None
