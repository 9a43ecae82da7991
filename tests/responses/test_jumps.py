import casadi as ca
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import Game
from gnep_toolkit.responses import jumps
from gnep_toolkit.responses.best_responses import BestResponses
from tests.support.pitfalls import player, unsolved, x, x1, x2


def duel(profit, **bounds):
    game = Game()
    game.add_player("one", x1, maximize=profit(x1, x2), **bounds)
    game.add_player("two", x2, maximize=profit(x2, x1), **bounds)
    return game


def test_bertrand_firms_undercut():
    game = duel(lambda own, rival: (own - 2) * (10 - own) * sp.Heaviside(rival - own), lower=0)
    report = game.verify([6, 6], starts=0)
    assert not report.ok and report.gains["one"] == pytest.approx(8, rel=1e-6)
    assert game.verify([2, 2]).ok
    assert unsolved(game, restarts=0).status == "not_equilibrium"


@pytest.mark.slow
def test_shops_move_past_each_other():
    def share(own, rival):
        middle = (own + rival) / 2
        return sp.Piecewise((middle, own < rival), (1 - middle, own > rival), (0.5, True))

    game = duel(share, lower=0, upper=1)
    assert not game.verify([0.1, 0.1], starts=0).ok and game.verify([0.5, 0.5]).ok
    unsolved(game, 0.1, restarts=0)


@pytest.mark.parametrize(
    ("statement", "point", "gain"),
    [
        ({"minimize": (x - 3) ** 2 + 10 * sp.sign(x), "lower": 0}, 3, 1),
        ({"minimize": (x - 3.2) ** 2 + sp.floor(x)}, 3.2, 0.96),
        ({"minimize": (x - 3.9) ** 2 - sp.ceiling(x)}, 3.9, 0.99),
        ({"minimize": (x - 3) ** 2 + sp.Piecewise((0, x < 5), (20 - 5 * x, True))}, 3, 1.25),
        ({"maximize": x, "subject_to": x - 3 * sp.Heaviside(x - 2, 1) <= 1}, 1, 3),
    ],
)
def test_gains_beyond_a_jump(statement, point, gain):
    assert player(x, **statement).verify(point, starts=0).gains["only"] == pytest.approx(gain, rel=1e-5)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_a_discount_that_only_a_joint_move_reaches(kind):
    v = kind.sym("v", 2)
    cost = ca.sumsqr(v - 1) - ca.if_else(v[0] >= 1.5, v[0] ** 2 - 1, 0)
    game = player(v, minimize=cost, subject_to=v[0] + v[1] == 2)
    assert_allclose(game.solve([1, 1]).x, [2, 0], atol=1e-7)


def test_jumps_that_do_not_pay_or_are_out_of_reach():
    assert player(x, minimize=(x - 3) ** 2 + sp.sign(x), lower=0).solve(2).x == pytest.approx(3)
    cost = (x1 - 1) ** 2 + (x2 - 1) ** 2 - 100 * sp.Heaviside(x1 - 9)
    assert_allclose(player([x1, x2], minimize=cost, subject_to=x1 + x2 <= 5, lower=0).solve().x, 1)


def test_many_switches_without_a_jump(monkeypatch):
    monkeypatch.setattr(jumps, "_MOST_SWITCHES", (5, 5))

    def market(step):
        q, game = ca.SX.sym("q", 30), Game()
        game.add_players("firm", q, minimize=(q - 1) ** 2 + ca.if_else(q > 2, q - 2 + step, 0))
        return game

    assert_allclose(market(0).solve().x, 1)
    solution = unsolved(market(1), restarts=0)
    assert solution.status == "stalled" and "too many jumps" in solution.message


def test_a_far_side_that_cannot_be_searched_is_no_pass(monkeypatch):
    solve = BestResponses.solve

    def failing(self, *arguments, extra=None):
        return solve(self, *arguments, extra=extra)._replace(failure="stuck" if extra else "")

    monkeypatch.setattr(BestResponses, "solve", failing)
    assert player(x, minimize=(x - 3) ** 2 + sp.Heaviside(x - 5) + sp.Heaviside(4 - x)).verify(
        3
    ).unchecked == {"only": "stuck"}
