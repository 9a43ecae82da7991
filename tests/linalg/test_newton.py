import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit._support import size_rules
from gnep_toolkit.linalg.csc import CscReader
from gnep_toolkit.linalg.fitting import fit
from gnep_toolkit.linalg.newton import NewtonSolver
from gnep_toolkit.linalg.pivoted_lu import PivotedLU


@pytest.fixture(params=[0, np.inf], ids=["sparse", "dense"])
def read(request, monkeypatch):
    monkeypatch.setattr(size_rules, "ALWAYS_DENSE", request.param)
    monkeypatch.setattr(size_rules, "DENSE_SHARE", np.inf)
    return lambda matrix: CscReader().read(sp.csc_array(matrix))


def factor(solver, matrix, diagonal, held=False):
    ones = np.ones(len(diagonal))
    return solver.factor(matrix, diagonal, held * ones, ones, 0 * ones)


def market_matrix(seed, variables=90, prices=40):
    """Symmetric but for the signs and units of its rows, with an empty diagonal for the prices."""
    random = np.random.default_rng(seed)
    rows = sp.random_array((prices, variables), density=0.05, rng=random) + sp.eye_array(prices, variables)
    matrix = sp.block_array([[sp.diags_array(random.uniform(0.5, 2, variables)), -rows.T], [rows, None]])
    return sp.diags_array(10 ** random.uniform(-1, 1, variables + prices)) @ matrix


def plain_solve(matrix, diagonal, held, b):
    full = matrix.toarray() + np.diag(diagonal)
    full[held] = np.eye(len(b))[held]
    return np.linalg.solve(full, b)


@pytest.mark.parametrize("seed", range(4))
def test_every_path_agrees_with_a_dense_solve(read, seed):
    random, matrix = np.random.default_rng(seed), market_matrix(seed)
    solver, jacobian, systems = NewtonSolver(), read(matrix), []
    for share in (0.0, 0.3, 0.6):
        held = (random.random(130) < share) & (np.arange(130) >= 40) & (np.arange(130) < 90)
        diagonal = 10 ** random.uniform(-3, 3, 130) * (np.arange(130) < 90)
        systems.append((factor(solver, jacobian, diagonal, held), diagonal, held))
    for solve, diagonal, held in systems * 2:  # older factors stay usable
        b = random.normal(size=130)
        assert_allclose(solve(b), plain_solve(matrix, diagonal, held, b), rtol=1e-6, atol=1e-8)


def test_a_singular_market_needs_no_pivoting(read, monkeypatch):
    monkeypatch.delattr(PivotedLU, "factor")
    rows = sp.csr_array(np.tile(np.random.default_rng(0).normal(size=(5, 20)), (2, 1)))
    matrix = sp.block_array([[sp.eye_array(20), -rows.T], [rows, None]])
    b = matrix @ np.ones(30)
    assert_allclose(matrix @ NewtonSolver().factor_scaled(read(matrix))(b), b, atol=1e-10)


def test_a_zero_pivot_in_a_later_factorisation_is_noticed(read):
    matrix = sp.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(6, 6))
    solver, jacobian, b = NewtonSolver(), read(matrix), np.arange(6.0)
    with np.errstate(all="ignore"):
        factor(solver, jacobian, np.full(6, 5.0))(b)
        assert_allclose(matrix @ solver.factor_scaled(jacobian)(b), b, atol=1e-9)


def test_a_matrix_without_a_diagonal_is_solved(read):
    matrix, b = sp.csc_array(np.roll(np.eye(60), 1, axis=0)), np.arange(60.0)
    with np.errstate(all="ignore"):
        assert_allclose(matrix @ NewtonSolver().factor_scaled(read(matrix))(b), b, atol=1e-9)


def test_only_the_same_matrix_reuses_the_factors(read):
    matrix, solver, b = market_matrix(0), NewtonSolver(), np.ones(130)
    jacobian, counts = read(matrix), []
    cases = [(jacobian, 1, False), (jacobian.scaled(b, b), 1, False), (jacobian.scaled(b, 2 * b), 1, False)]
    for given, level, held in [*cases, (jacobian, 2, False), (jacobian, 2, np.arange(130) == 3)]:
        step = factor(solver, given, level * b, held)(b)
        assert_allclose(
            step, plain_solve(sp.csc_array(given.matrix()), level * b, held & (b > 0), b), atol=1e-9
        )
        counts.append(solver.factorizations)
    assert counts == [1, 1, 2, 3, 4]


@pytest.mark.parametrize("shape", [(8, 3), (200, 60)])
def test_least_squares_with_a_repeated_column(shape):
    random = np.random.default_rng(0)
    matrix = sp.random_array(shape, density=0.5 / shape[1] ** 0.5, rng=random).toarray()
    matrix, offset = np.column_stack([matrix, matrix[:, 0]]), random.normal(size=shape[0])
    expected = matrix @ np.linalg.lstsq(matrix, -offset)[0] + offset
    x, residual = fit(sp.csr_array(matrix), offset)
    assert_allclose([residual, matrix @ x + offset], [expected] * 2, atol=1e-8)
