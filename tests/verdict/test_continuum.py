import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, Game
from tests.support.pitfalls import unsolved, x1, x2


def cournot(firms, elasticity):
    q, game = ca.SX.sym("q", firms), Game()
    price = 50 * (ca.sum1(q) / 1e4) ** (-1 / elasticity)
    game.add_players("firm", q, maximize=q * (price - np.linspace(30, 36, firms)), lower=0)
    return game


@pytest.mark.parametrize("firms", [2, 5, 10])
def test_cournot_without_an_equilibrium(firms):
    assert unsolved(cournot(firms, 1 / firms), restarts=2).status == "stalled"


def test_a_root_at_infinity_is_refused_as_a_start():
    model = MCP([x1, x2], [x1 - x2, x2 - x1 + 1 + 1e-30 * sp.sqrt(x1)])
    assert "only in a limit" in unsolved(model, [1e20, 1e20], restarts=0).message


@pytest.mark.parametrize("start", [None, 1])
def test_an_economy_without_a_numeraire(start):
    output, p, w, income = sp.symbols("X p w M")
    solution = MCP(
        [output, p, w, income], [w - p, output - income / p, 100 - output, income - 100 * w]
    ).solve(start)
    assert solution.x[2] > 0
    assert_allclose(solution.x / [1, *[solution.x[2]] * 3], [100, 1, 1, 100])
    assert "The level of p, w, M is free" in solution.notes[0] and solution.verify().ok
