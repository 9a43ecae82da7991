import runpy

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, lsq_linear, minimize, rosen, rosen_der, rosen_hess

from gnep_toolkit import ModelError, descent
from gnep_toolkit.descent import L1, Box, BoxedHyperplane, Simplex, Watchdog
from gnep_toolkit.nonmonotone import MaxWindow, Monotone
from tests.conftest import ROOT

METHODS = [descent.gradient, descent.conjugate_gradient, descent.projected_gradient]
random = np.random.default_rng(0)
A, b = random.normal(size=(30, 6)), 3 * random.normal(size=30)


def squares(x):
    return np.sum((A @ x - b) ** 2) / 2, A.T @ (A @ x - b)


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


@pytest.mark.parametrize(
    "rows", [{}, {"A_eq": [[1] * 6], "b_eq": [2], "A_ub": [[1, -1, 0, 0, 0, 0]], "b_ub": [-0.5]}]
)
@pytest.mark.parametrize("rule", [None, Monotone(), MaxWindow(10)])
def test_least_absolute_deviations(rows, rule):
    result = descent.unary(
        lambda t: np.abs(t - b), lambda t: np.sign(t - b), A, np.zeros(6), rule=rule, **rows
    )
    extra = {key: np.pad(rows.get(key, np.zeros((0, 6))), ((0, 0), (0, 30))) for key in ("A_eq", "A_ub")}
    matrix = np.vstack([np.block([[A, -np.eye(30)], [-A, -np.eye(30)]]), extra["A_ub"]])
    limits = np.concatenate([b, -b, rows.get("b_ub", [])])
    exact = linprog([0] * 6 + [1] * 30, matrix, limits, extra["A_eq"], rows.get("b_eq", []), (None, None))
    assert result.success and result.fun == pytest.approx(exact.fun, abs=1e-6)


def test_unary_with_smooth_terms_and_bounds():
    result = descent.unary(
        lambda t: (t - b) ** 2 / 2, lambda t: t - b, A, np.zeros(6), bounds=[(0, None)] * 6
    )
    assert result.success and result.fun == pytest.approx(
        lsq_linear(A, b, (0, np.inf), tol=1e-14).cost, abs=1e-6
    )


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
