"""Each factorisation, and each of its paths, against LAPACK on the matrix written out."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit import ModelError
from gnep_toolkit._support import memory, size_rules
from gnep_toolkit.linalg.csc import CscReader
from gnep_toolkit.linalg.factorization import DenseLU
from gnep_toolkit.linalg.ordering import cheapest_tree, supernodes_of
from gnep_toolkit.linalg.pivoted_lu import PivotedLU
from gnep_toolkit.linalg.sparse_lu import SparseLU


def mesh(*sides):
    matrix = sp.csc_array((1, 1))
    for side in sides:
        matrix = sp.kronsum(matrix, sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side)))
    return sp.csc_array(matrix)


def arrow(size, border):
    return sp.block_array([[sp.eye_array(size), np.ones((size, border))], [np.ones((border, size)), None]])


PATTERNS = {
    "one entry": lambda: sp.eye_array(1),
    "empty": lambda: sp.csc_array((5, 5)),
    "band": lambda: sp.diags_array([1.0] * 3, offsets=[-3, 0, 1], shape=(150, 150)),
    "triangle": lambda: sp.tril(np.ones((40, 40))),
    "arrow": lambda: arrow(200, 3),
    "cube": lambda: mesh(6, 6, 6),
    "forest": lambda: sp.block_diag([mesh(5, 5), mesh(7), sp.eye_array(3), arrow(70, 2)]),
    "random": lambda: sp.random_array((180, 180), density=0.015, rng=np.random.default_rng(0)),
    "full": lambda: np.ones((110, 110)),
}
WAYS = {
    "dense, own loops": (lambda pattern: DenseLU(pattern.shape[0]), {"LAPACK_FROM": 1000}),
    "dense, LAPACK": (lambda pattern: DenseLU(pattern.shape[0]), {"LAPACK_FROM": 0}),
    "pivoted": (lambda _: PivotedLU(), {}),
    "sparse": (lambda pattern: SparseLU(supernodes_of(pattern)), {}),
    "sparse, own loops": (
        lambda pattern: SparseLU(supernodes_of(pattern)),
        {"BLAS_FROM": 10**9, "SHORT_COLUMN": 0},
    ),
    "sparse, BLAS": (lambda pattern: SparseLU(supernodes_of(pattern)), {"BLAS_FROM": 1, "SHORT_COLUMN": 0}),
    "sparse, single columns": (lambda pattern: SparseLU(supernodes_of(pattern)), {"WIDEST_SUPERNODE": 1}),
    "sparse, dissected": (lambda pattern: SparseLU(supernodes_of(pattern)), {"DISSECTION_FROM": 0}),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", PATTERNS)
def test_factors_solve_the_system(name, way, monkeypatch):
    make, rules = WAYS[way]
    for rule, value in rules.items():
        monkeypatch.setattr(size_rules, rule, value)
    random, reader, factors = np.random.default_rng(0), CscReader(), None
    for share in (0.0, 0.3, 1.0):  # the work space is used again
        matrix = sp.csc_array(PATTERNS[name]())
        matrix.data = random.normal(size=matrix.nnz)
        held, b = random.random(matrix.shape[0]) < share, random.normal(size=matrix.shape[0])
        diagonal = random.choice([-1, 1], len(b)) * (1 + abs(matrix).sum(axis=1))
        written = matrix.toarray() * np.outer(~held, ~held)
        np.fill_diagonal(written, diagonal)
        given = reader.read(matrix)
        factors = factors or make(given.pattern)
        factors.factor(given, diagonal, 1.0 * held)
        assert_allclose(factors.solve(b), np.linalg.solve(written, b), atol=1e-12)


@pytest.mark.parametrize("name", PATTERNS)
def test_the_predicted_fill_is_that_of_plain_elimination(name):
    matrix = sp.csc_array(PATTERNS[name]())
    tree = cheapest_tree(CscReader().read(matrix).pattern)
    filled = (abs(matrix) + abs(matrix.T)).toarray()[np.ix_(tree.order, tree.order)] != 0
    for k in range(len(filled)):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k + 1 :, k])
    counts = np.tril(filled, -1).sum(axis=0)
    assert np.array_equal(tree.counts, counts) and (tree.entries, tree.work) == (
        counts.sum(),
        counts @ counts,
    )


@pytest.mark.parametrize(("sides", "share"), [((20, 20, 20), 0.7), ((2000,), 1.0)])
def test_dissection_is_chosen_where_it_saves_work(sides, share, monkeypatch):
    pattern = CscReader().read(mesh(*sides)).pattern
    chosen = cheapest_tree(pattern).work
    monkeypatch.setattr(size_rules, "DISSECTION_FROM", np.inf)
    assert chosen <= share * cheapest_tree(pattern).work


def test_factors_that_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e5)
    with pytest.raises(ModelError, match="factors of this Jacobian of 1,000 unknowns"):
        supernodes_of(CscReader().read(mesh(10, 10, 10)).pattern)
