import numpy as np
import pytest
import sympy as sp

from gnep_toolkit.responses.sizes import local_scales
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.workspace import Workspace
from gnep_toolkit.verdict.cancellation import with_modest_multipliers
from tests.support.pitfalls import player, x1, x2


@pytest.mark.parametrize(("point", "is_stationary"), [([0.8, 0.6], False), ([-0.6, -0.8], True)])
def test_multipliers_that_cancel_hide_no_gradient(point, is_stationary):
    rows = [sp.Eq(k * (x1**2 + x2**2), k) for k in (1, 2)]
    instance = (
        player([x1, x2], minimize=3 * x1 + 4 * x2, subject_to=rows)
        ._compiled.formulation()
        .instance(np.zeros(0))
    )
    work = Workspace(instance, Monitor(), 1e-8)
    with np.errstate(all="ignore"):
        work.adopt(local_scales(instance, instance.point(np.array(point))))
        found = work.at(np.array([*point, 2e15, -1e15]))
        assert found.residual < 1e-13
        modest = with_modest_multipliers(instance, work, found)
    assert modest is not None or not is_stationary
    if modest is not None:  # it may have moved on to a KKT point
        assert abs(modest.v[:2]) == pytest.approx([0.6, 0.8]) and abs(modest.v[2:] @ [1, 2]) == pytest.approx(
            2.5
        )
