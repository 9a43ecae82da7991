import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_hess

from gnep_toolkit import ModelError, descent
from gnep_toolkit.descent import Box
from tests.support.objectives import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_trouble_ends_with_a_message_and_the_best_point(method):
    assert method(lambda x: np.sum(x - np.log(x)), [30.0], jac=lambda x: 1 - 1 / x).x == pytest.approx(
        [1], abs=1e-5
    )
    for wrong in (lambda x: -2 * x, lambda x: 2 * x - 3):
        result = method(lambda x: x @ x, [1.0, 2], jac=wrong)
        assert not result.success and "gradient seems to be wrong" in result.message and result.fun <= 5
    for unbounded in (np.sum, lambda x: -x @ x, lambda x: -np.exp(x[0]) + x[1] ** 2):
        result = method(unbounded, [1.0, 2])
        assert "unbounded" in result.message and result.fun == unbounded(result.x) < -10
    assert method(lambda x: np.nan, [1.0]).status == 5
    assert method(rosen, [-1.2, 1], maxiter=3).status == 1
    assert method(rosen, [-1.2, 1], callback=lambda _: next(iter(()))).status == 99


def test_what_cannot_be_honoured_is_refused():
    for method, given in [
        (descent.gradient, {"bounds": [(0, 1)] * 2}),
        (descent.conjugate_gradient, {"hess": rosen_hess}),
        (descent.projected_gradient, {"constraints": {"type": "eq", "fun": np.sum}}),
        (descent.gradient, {"options": {"ftol": 1}}),
    ]:
        with pytest.raises(ModelError, match="cannot honour"):
            minimize(rosen, [0, 0], method=method, **given)
    with pytest.raises(ModelError, match="finite bounds"):
        descent.cost_approximation(rosen, [0, 0], u=Box(0), approximation="frank-wolfe")
