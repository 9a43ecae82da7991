import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess

from gnep_toolkit import descent
from gnep_toolkit.descent import L1, Simplex, Watchdog
from gnep_toolkit.nonmonotone import Monotone
from tests.support.objectives import A, b, squares


@pytest.mark.parametrize("watchdog", [None, Watchdog(every=3)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gamma": 0.02},
        {"approximation": "scaled", "hess": np.diag((A * A).sum(axis=0))},
        {"approximation": "newton", "hess": lambda x: A.T @ A},
        {"approximation": "jacobi"},
        {"approximation": "gauss-seidel", "blocks": [[0, 1], slice(2, 6)]},
        {"approximation": "proximal"},
        {"approximation": "regularization", "regularizer": (lambda x: np.cosh(x).sum(), np.sinh)},
    ],
)
def test_lasso_by_its_optimality_conditions(options, watchdog):
    result = descent.cost_approximation(squares, np.ones(6), jac=True, u=L1(8), watchdog=watchdog, **options)
    x, slopes = result.x, squares(result.x)[1]
    zero = np.abs(x) < 1e-6
    assert result.success and zero.any() and not zero.all() and (np.abs(slopes[zero]) <= 8).all()
    assert_allclose(slopes[~zero], -8 * np.sign(x[~zero]), atol=1e-5)
    assert result.fun == pytest.approx(squares(x)[0] + 8 * np.abs(x).sum())


def test_the_watchdog_saves_evaluations():
    plain, watched = (
        descent.cost_approximation(
            rosen, [-1.2, 1], jac=rosen_der, approximation="newton", hess=rosen_hess, watchdog=dog
        )
        for dog in (None, Watchdog(radius=10))
    )
    assert plain.success and watched.success and watched.nfev < plain.nfev / 2


def test_simplex_and_a_term_of_ones_own():
    target = np.array([0.5, 0.4, 0.4])
    for approximation in ("gradient", "frank-wolfe"):
        result = descent.cost_approximation(
            lambda x: np.sum((x - target) ** 2),
            [5, 0, 0],
            u=Simplex(),
            approximation=approximation,
            rule=Monotone(),
        )
        assert_allclose(result.x, target - 0.1, atol=1e-6)

    class Ridge:
        def value(self, x):
            return x @ x / 2

        def prox(self, x, step):
            return x / (1 + step)

    result = descent.cost_approximation(squares, np.zeros(6), jac=True, u=Ridge())
    assert_allclose(result.x, np.linalg.solve(A.T @ A + np.eye(6), A.T @ b), atol=1e-6)
