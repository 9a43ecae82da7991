import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize

from gnep_toolkit import descent
from tests.support.regressions import poisson, regression


def test_a_small_poisson_regression():
    f, gradient, start = poisson(np.array([[1, 15], [1, 25], [1, 45.0]]), np.array([4, 9, 23]))
    result = descent.conjugate_gradient(f, start, jac=gradient)
    assert result.success and result.fun == pytest.approx(-61.3215307)


@pytest.mark.parametrize("count", [30, pytest.param(150, marks=pytest.mark.slow)])
def test_the_default_solves_seeded_regressions(count):
    for f, gradient, start in map(regression, range(count)):
        result = descent.conjugate_gradient(f, start, jac=gradient)
        with np.errstate(all="ignore"):
            least = minimize(f, start, jac=gradient, method="BFGS").fun
        assert result.success and result.fun <= least + 1e-9 * abs(least)


@pytest.mark.parametrize("method", [descent.conjugate_gradient, descent.gradient, descent.cost_approximation])
@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.sum((5 - x) / (1 + np.exp(x - 7))),
        lambda x: np.sum(np.exp(-x) - np.exp(-((x - 3) ** 2))),
        lambda x: np.sum(0.05 * (x - 9) ** 2 + np.sin(3 * x)),
    ],
    ids=["logistic", "well", "ripples"],
)
def test_no_success_at_a_point_worse_than_an_iterate(method, f):
    for start in np.linspace(-2, 3, 11):
        visited = [np.array([start])]
        result = method(f, [start], callback=visited.append)
        with np.errstate(all="ignore"):
            assert result.success and result.fun <= min(map(f, visited)) + 1e-11


@pytest.mark.parametrize(("unit", "start"), [(1e-9, 0), (1e-9, 1), (1e12, 0), (1e-30, 0)])
def test_a_median_in_any_unit(unit, start):
    b = unit * np.array([1, 2, 7])
    result = descent.unary(lambda t: abs(t - b), lambda t: np.sign(t - b), np.ones((3, 1)), [start])
    assert result.success and result.x[0] == pytest.approx(2 * unit, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("data", "cost", "columns"), [(1, 1, 1), (1e-8, 1e-9, [1, 1e6, 1e-6]), (1e7, 1e11, [1e-5, 1, 1e4])]
)
def test_a_constrained_quantile_fit_in_any_units(data, cost, columns):
    random = np.random.default_rng(0)
    A, b = random.normal(size=(20, 3)), random.normal(size=20)
    free, split = [(None, None)] * 3 + [(0, None)] * 40, np.hstack([A, -np.eye(20), np.eye(20)])
    exact = linprog(
        np.repeat([0, 0.3, 0.7], [3, 20, 20]), [-np.repeat([1, 0], [3, 40])], [-1], split, b, free
    ).x[:3]
    result = descent.unary(
        lambda t: cost * np.maximum(0.3 * (t - data * b), -0.7 * (t - data * b)),
        lambda t: cost * ((t > data * b) - 0.7),
        A * columns,
        np.zeros(3),
        A_ub=[-np.ones(3) * columns],
        b_ub=[-data],
    )
    assert result.success
    assert_allclose(result.x * columns / data, exact, atol=1e-6)


def test_a_smooth_fit_with_tiny_values():
    b = np.array([1e-7, 2e-7, 6e-7])
    assert_allclose(
        descent.unary(lambda t: (t - b) ** 2, lambda t: 2 * (t - b), np.ones((3, 1)), [0]).x, 3e-7, rtol=1e-6
    )
