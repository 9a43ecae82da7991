import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, Game
from tests.support.pitfalls import a, player, unsolved, x

ROWS = {
    "no variable": lambda p, u, v: ca.vertcat(p, p + u + v) <= 0.3,
    "on one side": lambda p, u, v: ca.vertcat(p - 0.3, p - 0.3 + u + v) <= 0,
    "bounds": lambda p, u, v: ca.vertcat(u, v) <= 0.3 - p,
    "equation": lambda p, u, v: ca.vertcat(p, p + u + v) == 0.3,
    "matrix": lambda p, u, v: ca.DM([[0, 0], [1, 1]]) @ ca.vertcat(u, v) + p <= 0.3,
}


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("rows", ROWS)
def test_data_that_are_off_by_rounding_are_feasible(kind, rows):
    p, u, v = (kind.sym(name) for name in "puv")
    game = Game()
    game.add_parameter(p, 0.1 + 0.2)
    game.add_player("one", u, minimize=(u - 1) ** 2, lower=0)
    game.add_player("two", v, minimize=(v - 1) ** 2, lower=0)
    game.add_shared(ROWS[rows](p, u, v), name="limit")
    solution = game.solve()
    assert np.abs(solution.x).max() < 1e-15 and solution.verify().ok
    assert unsolved(game, parameters={p: 0.3001}).status == "infeasible"


def test_limits_that_cross_by_rounding():
    model = MCP(x, x - 1, lower=a, upper=0.3)
    model.add_parameter(a, 0.1 + 0.2)
    assert model.solve().x == pytest.approx(0.3)


def test_a_margin_of_rounding_is_no_profit():
    game = player(x, maximize=(a - 0.3) * x, lower=0)
    game.add_parameter(a, 0.1 + 0.2)
    assert game.solve().verify().ok
    assert "unbounded" in unsolved(game, parameters={a: 0.3001}).message


def test_a_small_difference_of_data_is_kept():
    model = MCP(x, x - (a - 1), lower=None)
    model.add_parameter(a, 1 + 2.0**-33)
    assert_allclose(model.solve().x, 2.0**-33)


def test_a_residue_that_fades_with_the_variable_is_kept():
    model = MCP(x, (a - 0.3) * sp.exp(-x) + 1e-25 * x * (x - 50), lower=40)
    model.add_parameter(a, 0.1 + 0.2)
    assert model.solve(60).x == pytest.approx(50)
