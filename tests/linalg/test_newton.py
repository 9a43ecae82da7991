import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit.linalg.general import OrderedPattern
from gnep_toolkit.linalg.newton import NewtonSolver
from gnep_toolkit.linalg.symmetric import SymmetricPattern


def market_matrix(seed, variables=90, prices=40):
    """Symmetric but for the signs and units of its rows, with an empty diagonal for the prices."""
    random = np.random.default_rng(seed)
    rows = sp.random_array((prices, variables), density=0.05, rng=random) + sp.eye_array(prices, variables)
    matrix = sp.block_array([[sp.diags_array(random.uniform(0.5, 2, variables)), -rows.T], [rows, None]])
    return sp.csc_array(
        sp.diags_array(10 ** random.uniform(-1, 1, variables + prices)) @ matrix
    ).sorted_indices()


def spoiled(matrix):
    """The same pattern, with values that no weights make symmetric."""
    noise = np.random.default_rng(0).uniform(0.9, 1.1, matrix.nnz)
    return sp.csc_array((matrix.data * noise, matrix.indices, matrix.indptr))


def plain_solve(matrix, diagonal, held, b):
    full = matrix.toarray() + np.diag(diagonal)
    full[held] = np.eye(len(b))[held]
    return np.linalg.solve(full, b)


@pytest.mark.parametrize("form", [sp.csc_array, spoiled, sp.csc_array.toarray])
@pytest.mark.parametrize("seed", range(4))
def test_every_path_agrees_with_a_dense_solve(form, seed):
    random, matrix = np.random.default_rng(seed), form(market_matrix(seed))
    solver, systems = NewtonSolver(), []
    for share in (0.0, 0.3, 0.6):
        held = (random.random(130) < share) & (np.arange(130) >= 40) & (np.arange(130) < 90)
        diagonal = 10 ** random.uniform(-3, 3, 130) * (np.arange(130) < 90)
        systems.append((solver.factor(matrix, diagonal, held if share else None), diagonal, held))
    for solve, diagonal, held in systems * 2:  # older factors stay usable
        b = random.normal(size=130)
        assert_allclose(solve(b), plain_solve(sp.csc_array(matrix), diagonal, held, b), rtol=1e-6, atol=1e-8)


def test_weights_are_found_only_where_they_exist():
    matrix = market_matrix(0)
    pattern = SymmetricPattern.of(matrix)
    weighted = (sp.diags_array(pattern.weights(matrix.data)) @ matrix).toarray()
    assert_allclose(weighted, weighted.T)
    assert pattern.weights(spoiled(matrix).data) is None
    assert SymmetricPattern.of(sp.csc_array(sp.triu(matrix))) is None


def test_a_singular_market_needs_no_lu_factors(monkeypatch):
    monkeypatch.delattr(OrderedPattern, "factor")
    rows = sp.csr_array(np.tile(np.random.default_rng(0).normal(size=(5, 20)), (2, 1)))
    matrix = sp.csc_array(sp.block_array([[sp.eye_array(20), -rows.T], [rows, None]])).sorted_indices()
    b = matrix @ np.ones(30)
    assert_allclose(matrix @ NewtonSolver().factor(matrix, np.zeros(30))(b), b, atol=1e-10)


def test_a_zero_pivot_in_a_later_factorisation_is_noticed():
    matrix = sp.csc_array(sp.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(6, 6))).sorted_indices()
    solver, b = NewtonSolver(), np.arange(6.0)
    solver.factor(matrix, np.full(6, 5.0))(b)
    assert_allclose(matrix @ solver.factor(matrix, np.zeros(6))(b), b, atol=1e-9)
