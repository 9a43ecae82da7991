import casadi as ca
import numpy as np
from numpy.testing import assert_allclose

from gnep_toolkit import MCP


def test_one_big_linear_block():
    z = ca.MX.sym("z", 2048)
    solution = MCP(z, ca.DM(2 * np.tri(2048) - np.eye(2048)) @ z - 1).solve()
    assert_allclose(solution.x, np.eye(1, 2048)[0], atol=1e-8)
