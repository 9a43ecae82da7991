"""A verdict that lasts: where G is affine, convex players are at an optimum at every KKT point.

A sweep or a receding horizon then checks curvature once, for as long as the Jacobian stays the same.
"""

from collections.abc import Callable

import numpy as np

from gnep_toolkit._support.types import Matrix
from gnep_toolkit.checks.inertia import OwnBlocks
from gnep_toolkit.checks.suspects import FLAT
from gnep_toolkit.checks.viewpoints import Viewpoint, viewpoints
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.solvers.scaling import Scales


def is_known_convex(instance: Instance, jacobian: Matrix, scales: Callable[[], Scales]) -> bool:
    """Decide the second time that a Jacobian is seen, so that a single solve pays nothing."""
    if not instance.is_linear or instance.may_have_kinks():
        return False
    cache = instance.formulation.cache
    entries = jacobian if isinstance(jacobian, np.ndarray) else jacobian.data
    seen, verdict = cache.get("convexity", (None, None))
    if seen is None or not np.array_equal(seen, entries):
        cache["convexity"] = entries.copy(), None
        return False
    if verdict is None:
        verdict = all(_is_convex(instance, view, jacobian, scales()) for view in viewpoints(instance))
        cache["convexity"] = seen, verdict
    return bool(verdict)


def _is_convex(instance: Instance, view: Viewpoint, jacobian: Matrix, scales: Scales) -> bool:
    """Test the whole of each own Hessian, whichever bounds and constraints hold at this point."""
    if not view.groups:
        return True
    n, players = instance.variables, np.concatenate([group.players for group in view.groups])
    parts = condense(instance, view.rows(jacobian))
    curvatures = parts.direct.diagonal()[:n]
    if (curvatures[np.isin(view.owner, players)] < 0).any():  # however small in the scales of this point
        return False
    weights = np.sqrt(scales.unknowns[:n] / view.rows(scales.rows)[:n])
    weights[curvatures > 0] = curvatures[curvatures > 0] ** -0.5
    blocks = OwnBlocks(parts, view.owner, weights * np.isin(view.owner, players))
    return bool(blocks.exceed(-FLAT, [])[players].all())
