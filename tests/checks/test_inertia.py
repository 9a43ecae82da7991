import casadi as ca
import numpy as np
import pytest
from scipy.linalg import null_space

from gnep_toolkit.checks.optimality import find_deviation
from gnep_toolkit.checks.sizes import local_scales
from gnep_toolkit.checks.suspects import Screen
from gnep_toolkit.checks.viewpoints import viewpoints
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.workspace import Workspace
from tests.support.pitfalls import player
from tests.support.power import constant

SIZE = 250


def planted(seed, curvature, with_total):
    """A player at a KKT point of 0. On its constraints, its least curvature has the given sign."""
    random, n = np.random.default_rng(seed), SIZE
    rows = random.normal(size=(10, n)) * (random.random((10, n)) < 0.02) + np.eye(10, n)
    hessian = np.diag(random.uniform(1, 2, n)) - 3 * rows.T @ rows
    weights = random.uniform(0.5, 1, n) * with_total
    basis = null_space(rows)
    least = np.linalg.eigvalsh(basis.T @ (hessian - np.outer(weights, weights)) @ basis)[0]
    hessian += (curvature - least) * np.eye(n)
    v = ca.SX.sym("v", n)
    cost = (ca.dot(v, constant(hessian) @ v) - ca.dot(ca.DM(weights), v) ** 2) / 2
    return player(v, minimize=cost, subject_to=constant(rows) @ v == 0, lower=-1, upper=1)


@pytest.mark.parametrize("largest_dense", [48, 1000])
@pytest.mark.parametrize("with_total", [False, True])
@pytest.mark.parametrize("curvature", [0.05, -0.05])
@pytest.mark.parametrize("seed", range(2))
def test_sparse_and_dense_tests_agree_with_the_reduced_hessian(
    seed, curvature, with_total, largest_dense, monkeypatch
):
    monkeypatch.setattr("gnep_toolkit.checks.curvature._BATCHED", largest_dense)
    instance = planted(seed, curvature, with_total)._compiled.formulation().instance(np.zeros(0))
    assert bool(instance.aggregates) == with_total
    v = instance.point(np.zeros(SIZE))
    work = Workspace(instance, Monitor(), 1e-8)
    with np.errstate(all="ignore"):
        found = work.at(v)
        screen = Screen(instance, viewpoints(instance)[0], found, local_scales(instance, v))
        assert len(list(screen.suspects())) == (curvature < 0)
        assert (find_deviation(instance, work, found, thorough=False) is None) == (curvature > 0)
