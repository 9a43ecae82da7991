import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import MCP, Game, ModelError


def test_constant_rows_keep_their_place():
    z, model = ca.SX.sym("z"), Game()
    model.add_player("one", z, minimize=(z - 2) ** 2, subject_to={"rows": ca.vertcat(z * z >= 0, z <= 1)})
    assert_allclose(model.solve().multiplier("rows"), [0, 2])
    with pytest.raises(ModelError, match="never hold"):
        model.add_shared(ca.SX(2) <= 1)


@pytest.mark.parametrize("name", ["A6", "A16a", "Heu", "bilinear-equality", "RHS1B1", "combustion"])
def test_jacobians_agree_with_differences(name):
    system = library.load(name).model.kkt(variational=False)
    random = np.random.default_rng(0)
    point, direction = random.uniform(1, 2, (2, len(system.lower)))
    difference = (
        system.residual(point + 1e-6 * direction) - system.residual(point - 1e-6 * direction)
    ) / 2e-6
    assert_allclose(system.jacobian(point) @ direction, difference, rtol=1e-5, atol=1e-5)


def test_a_jacobian_that_cannot_fit_is_refused():
    with pytest.raises(ModelError, match="GB of memory"):
        MCP.from_callbacks(lambda z: z - 1, 1_000_000).solve()
