from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import Game
from gnep_toolkit.responses import ipopt
from gnep_toolkit.solvers.auto import Auto
from gnep_toolkit.solvers.restarts import ColdStart
from tests.support import power, vehicles, verdicts
from tests.support.pitfalls import player, two_players, unsolved, x, x1, x2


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


def test_a_maximum_on_a_circle_that_is_stated_three_times():
    rows = [sp.Eq(k * (x1**2 + x2**2), k) for k in (1, 2, 3)]
    assert_allclose(player([x1, x2], minimize=x1, subject_to=rows).solve([1, 0]).x, [-1, 0], atol=1e-7)


@pytest.mark.parametrize(("horizon", "eagerness"), [(30, 0.2), (30, 0.3), (50, 0.2)])
def test_cars_at_a_kerb_do_not_stand_still(horizon, eagerness):
    scene = vehicles.kerb(horizon, eagerness)
    solution = scene.game.solve(scene.start)
    assert scene.is_right(solution.x, reach=0.1) and solution.objective("car0") < 4 * eagerness - 0.02


def test_a_doubt_that_no_search_settles_is_no_success(monkeypatch):
    monkeypatch.setitem(ipopt._IPOPT, "max_iter", 0)
    game = player([x1, x2], minimize=x1, subject_to=sp.Eq(x1**2 + x2**2, 1))
    monkeypatch.setattr(ColdStart, "attempts", lambda *_: iter(()))
    monkeypatch.setattr(Auto, "descend", lambda *_: iter(()))
    solution = unsolved(game, [1, 0], restarts=0)
    assert solution.status == "stalled" and "'only' may be able to gain" in solution.message


@pytest.mark.parametrize(
    ("statement", "is_unbounded"),
    [
        ({"maximize": sp.log(x), "lower": 1}, True),
        ({"maximize": sp.exp(x)}, True),
        ({"minimize": sp.log(x), "lower": 0, "upper": 1}, True),
        ({"maximize": -1 / x, "lower": 1}, False),
        ({"maximize": -(x**-0.05), "lower": 1}, False),
        ({"maximize": sp.atan(x)}, False),
    ],
)
def test_unbounded_means_without_limit(statement, is_unbounded):
    assert ("unbounded" in unsolved(player(x, **statement), restarts=0).message) == is_unbounded


def test_a_distant_limit_ends_a_ray():
    game = player([x1, x2], maximize=x1**2, subject_to=x1 + x2 <= 1e14, lower=0)
    assert_allclose(game.solve([0, 0]).x, [1e14, 0])


def test_an_inflection_is_left_from_any_start():
    assert player(x, minimize=(x - 1) ** 3, lower=-1).solve(1 + 1e-9).x == pytest.approx(-1)


def test_a_symmetry_that_holds_to_rounding_is_broken():
    game = player([x1, x2], minimize=(x1 - 1) ** 2 + (x2 - 1e-17) ** 4 - (x2 - 1e-17) ** 2)
    assert abs(game.solve([1, 1e-17]).x[1]) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize("seed", [563, 2300, 2354, 2732, 5828])
def test_saddles_under_rows_without_an_interior(seed):
    assert verdicts.judge(seed)[:4] == ("saddles", True, True, [])


def test_a_large_player_whose_hessian_is_flat_only_at_the_point():
    v = ca.SX.sym("v", 60)
    game = player(v, minimize=ca.sumsqr(v[1:] - 1) + (v[0] - 2) ** 3, lower=-1)
    assert game.solve([2] + [1] * 59).x[0] == pytest.approx(-1)
