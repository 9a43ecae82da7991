import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize, rosen, rosen_der

from gnep_toolkit import descent
from gnep_toolkit.descent import Watchdog
from gnep_toolkit.nonmonotone import Monotone
from tests.conftest import ROOT
from tests.support.objectives import METHODS, A, b, squares


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("jac", [lambda x, c: c * rosen_der(x), None])
def test_rosenbrock_through_scipy(method, jac):
    seen = []
    result = minimize(
        lambda x, c: c * rosen(x), [-1.2, 1, 1], args=(2,), jac=jac, method=method, callback=seen.append
    )
    assert result.success and np.abs(result.jac).max() <= 1e-6 and len(seen) == result.nit
    assert_allclose(result.x, 1, atol=1e-4)
    assert minimize(rosen, [-1.2, 1, 1], method=method, tol=1.0).nit < result.nit


@pytest.mark.parametrize("options", [{}, {"watchdog": Watchdog()}, {"rule": Monotone()}])
def test_rosenbrock_in_a_box(options):
    def inside(x):
        assert x[0] <= 0.5 and x[1] >= 0.4
        return rosen(x)

    problem = {"x0": [3.0, 1], "jac": rosen_der, "bounds": [(0, 0.5), (0.4, None)]}
    result = minimize(inside, method=descent.projected_gradient, options=options, **problem)
    assert result.success and result.fun == pytest.approx(
        minimize(rosen, method="L-BFGS-B", **problem).fun, abs=1e-6
    )


@pytest.mark.parametrize(
    "options",
    [
        {"step": "armijo"},
        {"step": "zhang-hager"},
        {"step": "predetermined", "length": lambda k: 0.03 * (k + 1) ** -0.51},
        {"step": "gradient-norm", "lipschitz": np.linalg.norm(A, 2) ** 2},
    ],
)
def test_the_steps_of_sachs_and_sachs(options):
    result = descent.gradient(squares, np.zeros(6), jac=True, **options)
    assert result.success
    assert_allclose(result.x, np.linalg.lstsq(A, b)[0], atol=1e-6)


def test_refinement_while_iterating():
    example = runpy.run_path(str(ROOT / "examples/refined_control.py"))
    result = example["solve"]()
    assert result.success and np.abs(result.x - example["EXACT"]).max() < 5e-3


@pytest.mark.parametrize(
    "options", [{}, {"sigma": 1.0}, {"sigma": 1.0, "search": "mixed", "rule": Monotone()}]
)
def test_conjugate_directions_descend(options):
    gradients = [rosen_der(np.array([-1.2, 1]))]

    def check(intermediate_result):
        assert gradients[-1] @ intermediate_result.direction == pytest.approx(
            -gradients[-1] @ gradients[-1], rel=1e-9
        )
        gradients.append(intermediate_result.jac)

    assert descent.conjugate_gradient(rosen, [-1.2, 1], jac=rosen_der, callback=check, **options).success
    assert len(gradients) > 10
