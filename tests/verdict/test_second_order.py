import casadi as ca
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from gnep_toolkit._support import size_rules
from gnep_toolkit.verdict.second_order.corners import copositivity
from tests.support.pitfalls import player
from tests.support.power import constant

SIZE = 150
RULES = ("OUTER_PRODUCT_UP_TO", "SHORT_CONSTRAINT", "DENSE_INERTIA_UP_TO", "DENSE_EIGENVALUES_UP_TO")


def planted(seed, curvature, with_total):
    """A player at a KKT point of 0. On its constraints, its least curvature is the given one."""
    random, n = np.random.default_rng(seed), SIZE
    rows = random.normal(size=(10, n)) * (random.random((10, n)) < 0.02) + np.eye(10, n)
    hessian = np.diag(random.uniform(1, 2, n)) - 3 * rows.T @ rows
    weights = random.uniform(0.5, 1, n) * with_total
    basis = null_space(rows)
    least = np.linalg.eigvalsh(basis.T @ (hessian - np.outer(weights, weights)) @ basis)[0]
    hessian += (curvature - least) * np.eye(n)
    v = ca.SX.sym("v", n)
    cost = (ca.dot(v, constant(hessian) @ v) - ca.dot(ca.DM(weights), v) ** 2) / 2 - 1e-3 * v[0] ** 4
    return player(v, minimize=cost, subject_to=constant(rows) @ v == 0, lower=-1, upper=1)


@pytest.mark.parametrize("rule", [0, 10**9])
@pytest.mark.parametrize("with_total", [False, True])
@pytest.mark.parametrize("curvature", [0.05, -0.05])
@pytest.mark.parametrize("seed", range(2))
def test_sparse_and_dense_tests_agree_with_the_reduced_hessian(
    seed, curvature, with_total, rule, monkeypatch
):
    for name in RULES:
        monkeypatch.setattr(size_rules, name, rule)
    game = planted(seed, curvature, with_total)
    assert bool(game._compiled.formulation().aggregates) == with_total
    solution = game.solve(np.zeros(SIZE))
    assert (
        (solution.guarantee == "local" and not solution.x.any())
        if curvature > 0
        else solution.objective("only") < 0
    )


def test_copositivity_against_a_search_of_the_simplex():
    random, seen = np.random.default_rng(0), set()
    for _ in range(40):
        matrix = np.triu(random.uniform(-0.8, 1.2, (5, 5)), 1)
        matrix += matrix.T + np.eye(5)
        starts = random.dirichlet(np.ones(5), 8)
        least = min(
            minimize(lambda d, A=matrix: d @ A @ d / d.sum() ** 2, start, bounds=[(1e-12, 1)] * 5).fun
            for start in starts
        )
        is_copositive, direction = copositivity(matrix, np.ones(5, dtype=bool))
        assert is_copositive == (least > 0)
        assert is_copositive or (direction @ matrix @ direction < 0 and (direction >= 0).all())
        seen.add(is_copositive)
    assert seen == {True, False}
