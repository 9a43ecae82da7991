from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import Game
from tests.support import power
from tests.support.pitfalls import two_players, unsolved, x1, x2


def test_an_auctioneer_who_faces_a_shortage_is_unbounded():
    grid = power.random_grid(10, 2)
    solution = unsolved(power.nodal_game(replace(grid, load=9 * grid.load)))
    assert solution.status == "not_equilibrium" and "'market[" in solution.message


def test_one_wrong_optimum_among_many_is_found():
    q, game = ca.SX.sym("q", 300), Game()
    curvature = np.where(np.arange(300) == 123, -1.0, 1.0)
    game.add_players("firm", q, minimize=curvature * q**2 + 1e-3 * q * ca.sum1(q), lower=-1, upper=1)
    assert abs(game.solve().x[123]) == 1


@pytest.mark.parametrize(
    "cost", [-(x1**2), -(x1**4), x1**3, -sp.Abs(x1), x1**2 / 4 - sp.Abs(x1), sp.cos(x1), -(x1**10)]
)
@pytest.mark.parametrize("money", [1e-7, 1, 1e7])
def test_a_kkt_point_is_not_enough(cost, money):
    assert abs(two_players(minimize=money * cost, lower=-1, upper=1).solve().x[0]) == pytest.approx(1)


def test_saddles_in_several_variables():
    z = ca.SX.sym("z", 3)
    bent = (z[1] - z[0] ** 2) * (z[1] - 2 * z[0] ** 2) + z[2] ** 2  # rises along every line through 0
    for cost, best in [(z[0] * z[1] * z[2], -1), (z[0] * z[1] + z[2] ** 2, -1), (bent, -1 / 8)]:
        game = Game()
        game.add_player("one", z, minimize=cost, lower=-1, upper=1)
        assert game.solve().objective("one") == pytest.approx(best)
    game = Game()
    game.add_player("one", z[:2], minimize=z[0], subject_to=ca.sumsqr(z[:2]) == 1)
    assert_allclose(game.solve([1, 0]).x, [-1, 0], atol=1e-8)
    game = Game()
    game.add_player("one", z, maximize=ca.sumsqr(z), subject_to=ca.sum1(z) == 1, lower=0)
    assert game.solve().objective("one") == pytest.approx(1)


@pytest.mark.parametrize("objective", [(x1 - 1) ** 2, x1, x1**3, sp.exp(x1)])
def test_an_unbounded_player_is_named(objective):
    solution = unsolved(two_players(maximize=objective))
    assert solution.status == "not_equilibrium" and "'one' is unbounded" in solution.message


def test_matching_pennies_has_no_equilibrium():
    box = {"lower": -1, "upper": 1}
    solution = unsolved(two_players((), {"minimize": (x2 - x1) ** 2} | box, maximize=(x1 - x2) ** 2, **box))
    assert solution.status == "not_equilibrium" and "'one'" in solution.message
