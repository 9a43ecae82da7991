import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, solve_box
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.spurious import with_rounding_noise
from gnep_toolkit.solvers.workspace import Workspace
from tests.support import meshes
from tests.support.pitfalls import a, player, two_players, unsolved, x, x1, x2


@pytest.mark.parametrize(
    "model",
    [
        two_players(minimize=sp.exp(-x1)),
        two_players(minimize=1 / x1, lower=0),
        two_players(maximize=sp.log(x1), lower=1),
        two_players(maximize=sp.sqrt(x1), lower=0),
        MCP(x, sp.exp(x), lower=None),
        MCP(x, -1 / (1 + x)),
        MCP(x, 1 / x, lower=None),
        MCP(x, x**2 + 1e-6, lower=None),
        MCP(x, sp.tanh(x) - 1, lower=None),
        MCP([x1, x2], [x1 + x2 - 1, x1 + x2 - 1.000001], lower=None),
        two_players(maximize=sp.exp(-((x1 - 300) ** 2)) + sp.exp(-((x1 - 30) ** 2))),
    ],
)
def test_infinity_and_poles_are_no_solutions(model):
    unsolved(model)


@pytest.mark.parametrize(
    ("model", "start", "root"),
    [
        (MCP(x, 10 / x - 2), None, 5),
        (MCP(x, sp.log(x / 1e-15)), None, 1e-15),
        (MCP(x, x**2 - 1e-24), 1, 1e-12),
        (MCP(x, sp.exp(x) - 1 - 1e-10), 1, 1e-10),
        (MCP.from_callbacks(lambda v: np.exp(v) - 1 - 1e-10, 1), 1, 1e-10),
        (MCP.from_callbacks(lambda v: np.sqrt(1 + v) - 1 - 1e-11, 1), None, 2e-11),
        (player(x, maximize=(x - 10) / (1 + sp.exp(x - 12)), lower=0, upper=1e6), 20, 12),
        (player(x, maximize=(1e9 * x - 10) / (1 + sp.exp(1e9 * x - 12)), lower=0), None, 12e-9),
    ],
)
def test_roots_are_found_to_their_own_precision(model, start, root):
    assert_allclose(model.solve(start).x, root, rtol=1e-3)


def test_noise_at_a_root_of_zero():
    assert abs(solve_box(lambda v: np.cos(v + np.pi / 2), [0.3]).x[0]) < 1e-15


@pytest.mark.parametrize(
    "model",
    [
        MCP(x, 1 / x),
        MCP(x, 1e-3 * (2 + sp.sin(1e9 * x)) + 1e-9 * x**2, lower=None),
        MCP(x, x - 1 + 1e-6 * sp.Piecewise((1, x >= 1), (-1, True))),
        MCP.from_callbacks(lambda v: -np.exp(-v), 1),
        MCP.from_callbacks(lambda v: (v - 1) ** 2 + 1e-7, 1, lower=None),
    ],
)
def test_near_solutions_are_refused(model):
    unsolved(model, restarts=2)


def test_a_singular_power_is_no_solution():
    model = MCP(x, x - (2 ** (1 - a) / 2 + 8 ** (1 - a) / 2) ** (1 / (1 - a)))
    model.add_parameter(a, 1.0)
    assert "undefined" in unsolved(model).message and not model.verify(1).ok


@pytest.mark.parametrize(
    ("points", "start"), [(401, 1), (1001, 0.5), (1001, "half the load"), (3001, "half the load")]
)
def test_a_small_residual_on_a_fine_mesh_is_not_enough(points, start):
    model, answer, _ = meshes.beam(points, 2000.0)
    solution = model.solve(meshes.beam(points).answer if isinstance(start, str) else start)
    assert np.abs(solution.x - answer).max() < 1e-3


def test_an_error_that_rounding_nearly_hides_is_removed():
    model, answer, _ = meshes.beam(3001)
    assert np.abs(model.solve(0.99 * answer).x - answer).max() < 1e-3


def test_a_start_beside_a_pole_is_no_root():
    unsolved(MCP(x, 1 / (x - 1) ** 2, lower=None), 1 + 1e-15, restarts=0)


def test_a_rough_row_that_does_not_cross_zero_is_not_noise():
    instance = MCP(x, 2 + sp.sin(1e9 * x), lower=None)._compiled.formulation().instance(np.zeros(0))
    point = Workspace(instance, Monitor(), 1e-8).at(np.array([1e-9]))
    assert with_rounding_noise(instance, point, np.array([-5e-9]), 1e-8).residual > 0.5
