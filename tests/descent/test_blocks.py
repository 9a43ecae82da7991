import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import descent
from gnep_toolkit.descent import BoxedHyperplane, Simplex
from tests.support.objectives import A, b


@pytest.mark.parametrize("direction", ["gauss-southwell", "projected-gradient"])
def test_svm_dual(direction):
    labels = np.sign(b + 2 * A[:, 0])
    Q = np.outer(labels, labels) * np.exp(-np.sum((A[:, None] - A) ** 2, axis=2) / 8)
    z = ca.SX.sym("z", 30)
    nlp = {"x": z, "f": ca.bilin(ca.DM(Q), z, z) / 2 - ca.sum1(z), "g": ca.dot(ca.DM(labels), z)}
    quiet = {
        "print_time": False,
        "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0},
    }
    exact = float(ca.nlpsol("svm", "ipopt", nlp, quiet)(lbx=0, ubx=2, lbg=0, ubg=0)["f"])
    problem = {"jac": lambda x: Q @ x - 1, "blocks": [slice(30)], "sets": BoxedHyperplane(labels, 0, 0, 2)}
    result = descent.block_decomposition(
        lambda x: x @ Q @ x / 2 - x.sum(), np.zeros(30), direction=direction, **problem
    )
    assert result.success and result.fun == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("direction", ["gauss-southwell", "projected-gradient", "frank-wolfe"])
@pytest.mark.parametrize("search", ["quadratic", "armijo"])
def test_blocks_lose_no_digits_to_a_large_objective(direction, search):
    target = np.array([0.5, 0.4, 0.4, 1.1, 1.1])
    result = descent.block_decomposition(
        lambda x: 1e18 + np.cosh(x - target).sum(),
        np.eye(5)[0] + np.eye(5)[3],
        jac=lambda x: np.sinh(x - target),
        part=lambda x, moved: np.cosh(x - target)[moved].sum(),
        blocks=[[0, 1, 2], [3, 4]],
        sets=[Simplex(), Simplex(2)],
        direction=direction,
        search=search,
    )
    assert result.success
    assert_allclose(result.x, target - 0.1, atol=1e-5)
