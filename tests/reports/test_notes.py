import casadi as ca
import numpy as np
import pytest
import sympy as sp

from gnep_toolkit import MCP, VI, Game, ModelWarning, solve_box
from tests.support import power
from tests.support.pitfalls import two_players, x, x1, x2


def test_what_is_left_open_is_noted():
    with pytest.warns(ModelWarning, match="x2: undetermined"):
        assert two_players(second={"minimize": x1}).solve().success
    assert "'row0', 'row1' are not unique" in str(two_players([sp.Eq(x1 + x2, 1)] * 2).solve())
    assert two_players([x1 + x2 <= 1]).solve().notes == []


@pytest.mark.parametrize("state", [MCP, lambda v, F: VI(v, F, lower=0)])
def test_an_open_variable_outside_a_game(state):
    solution = state([x1, x2], [x1**2 + 2 * x1 - 1, 0]).solve()
    assert solution.notes == ["The solution is not unique: other values of x2 solve the model too."]


@pytest.mark.parametrize(("load", "is_open"), [(300, True), (350, False)])
def test_a_price_on_a_step_of_the_supply_curve(load, is_open):
    g, price, game = ca.SX.sym("g", 3), ca.SX.sym("price"), Game()
    game.add_players("plant", g, maximize=(price - ca.DM([20, 50, 90])) * g, lower=0, upper=[100, 200, 300])
    game.add_player("market", price, maximize=price * (load - ca.sum1(g)))
    for start in (None, [100, 200, load - 300, 90], [100, 200, 0, 50]):
        assert ["price" in note for note in game.solve(start).notes] == [True] * is_open


def test_a_double_root_is_singular_but_not_open():
    assert MCP(x, (x - 1) ** 3, lower=None).solve(3).notes == []


def test_callbacks_get_notes_too():
    solution = solve_box(lambda v: np.array([1, 2]) * (v @ v - 1), [2.0, 1.0])
    assert "not unique" in solution.notes[0]


def test_ties_on_a_large_grid():
    grid = power.with_shedding(power.random_grid(1000, 0))
    assert all("not unique" in state(grid).solve().notes[0] for state in (power.nodal_game, power.nodal_mcp))
