import casadi as ca
import numpy as np
from numpy.testing import assert_allclose

from gnep_toolkit import MCP


def test_a_failed_evaluation_is_not_read_as_zero():
    v = ca.MX.sym("v", 2)
    F = ca.solve(ca.diag(v) + ca.DM.ones(2, 2), ca.DM([1, 2])) - ca.DM([0.2, 0.4])
    model = MCP(v, F, lower=None)
    assert not model.verify([0, 0]).ok
    assert_allclose(model.solve(1).x, [2, 3.5])
    instance = model.solve(1)._result.instance()
    values = [instance.value(np.array(point)) for point in ([2, 3.5], [0.0, 0.0], [2, 3.5])]
    assert_allclose(values, [[0, 0], [np.nan, np.nan], [0, 0]], atol=1e-12)
