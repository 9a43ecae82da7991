import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from gnep_toolkit import Game
from tests.support.independent import kkt_error
from tests.support.markets import cournot, cournot_answer, goods_market


def jacobian_entries(solution):
    return solution._result.formulation.program.derivative.values.rows.numel()


@pytest.mark.parametrize("style", ["family", "loop", "retyped", "sympy", "MX"])
def test_totals_are_lifted_however_they_are_written(style):
    solution = cournot(120, style).solve(1)
    assert_allclose(solution.x, cournot_answer(120), rtol=1e-9)
    assert jacobian_entries(solution) < 12 * 120


def test_several_totals():
    solution = (game := goods_market(50, 4, ca.SX)).solve(1)
    assert kkt_error(game, solution) <= 1e-8 and jacobian_entries(solution) < 20 * 200


@pytest.mark.parametrize("seed", range(5))
def test_lifting_changes_no_answer(seed):
    random, q = np.random.default_rng(seed), ca.SX.sym("q", 70)
    total, load = ca.sum1(q), ca.sqrt(ca.dot(ca.DM(random.uniform(1, 2, 70)), q**2))
    game = Game()
    profit = q * (200 * total**-0.5 - random.uniform(1, 3, 70) - 0.01 * load) - q**2
    game.add_players("firm", q, maximize=profit, subject_to={"share": q <= 0.016 * total}, lower=0.01)
    game.add_shared(load <= 25, name="load")
    lifted, plain = game.solve(1), game.solve(1, lift=False)
    assert jacobian_entries(lifted) < jacobian_entries(plain) / 3 and kkt_error(game, lifted) <= 1e-8
    assert_allclose(lifted.x, plain.x, atol=1e-7)
    for name in ("share", "load"):
        assert_allclose(lifted.multiplier(name), plain.multiplier(name), atol=1e-6)


@pytest.mark.parametrize("firms", [47, 48, 50, 200])
@pytest.mark.parametrize("elasticity", [0.1, 0.5, 1.0])
def test_cournot_with_constant_elasticity(firms, elasticity):
    q, costs, game = ca.SX.sym("q", firms), np.linspace(30, 36, firms), Game()
    price = 50 * (ca.sum1(q) / 1e4) ** (-1 / elasticity)
    game.add_players("firm", q, maximize=q * (price - costs), lower=0)

    def shares(price):
        return elasticity * np.maximum(0, 1 - costs / price)

    answer = brentq(lambda price: shares(price).sum() - 1, 30, 1e4, xtol=1e-13)
    output = 1e4 * (answer / 50) ** -elasticity
    assert_allclose(game.solve(100).x, output * shares(answer), atol=1e-5)


@pytest.mark.parametrize("lift", [True, False])
@pytest.mark.parametrize("demand", [lambda Q: 4000 / (10 + Q), lambda Q: 90 / (1 + ca.exp(Q / 100 - 2))])
def test_other_curved_demands(demand, lift):
    q, game = ca.SX.sym("q", 60), Game()
    game.add_players("firm", q, maximize=q * (demand(ca.sum1(q)) - np.linspace(30, 36, 60)), lower=0)
    assert kkt_error(game, game.solve(1, lift=lift)) <= 1e-8


def test_logit_pricing():
    random, p, game = np.random.default_rng(0), ca.SX.sym("p", 50), Game()
    costs = random.uniform(1.5, 4, 50)
    appeal = ca.exp(2 * costs + random.normal(size=50) - np.log(50) - 2 * p)
    profits = (p - costs) * appeal / (1 + ca.sum1(appeal))
    for firm in range(5):
        own = slice(10 * firm, 10 * firm + 10)
        game.add_player(f"firm{firm}", p[own], maximize=ca.sum1(profits[own]), lower=0)
    assert kkt_error(game, game.solve(costs)) <= 1e-8


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize(("players", "horizon"), [(2, 24), (2, 40), (3, 17), (3, 30), (4, 15)])
def test_rolled_out_dynamics(kind, players, horizon):
    inputs = [kind.sym(f"u{i}", horizon) for i in range(players)]
    level, rate, levels = [0] * players, [0] * players, []
    for k in range(horizon):
        level = [0.9 * level[i] + 0.2 * rate[i] + 0.05 * level[i - 1] for i in range(players)]
        rate = [0.7 * rate[i] + 0.3 * inputs[i][k] + 0.1 * inputs[i - 1][k] for i in range(players)]
        levels.append(ca.vcat(level))
    game = Game()
    for i, u in enumerate(inputs):
        tracking = sum((y[i] - 1 - i) ** 2 for y in levels)
        game.add_player(f"p{i}", u, minimize=tracking + ca.sumsqr(u), lower=-1, upper=1)
    game.add_shared(ca.vcat(levels[1:]) <= 1.2)
    assert kkt_error(game, game.solve()) <= 1e-8


def test_a_reused_total_keeps_the_jacobian_linear_in_size():
    r, game = ca.SX.sym("r", 4000), Game()
    total = ca.sumsqr(r)
    game.add_player("one", r, minimize=ca.sum1(r / total) + ca.sumsqr(r - 1))
    solution = game.solve(1)
    assert solution._result.formulation.program.derivative.values.rows.numel() < 10 * 4000
    assert (
        np.abs(
            ca.Function("f", [r], [ca.gradient(game._declaration.blocks[0].objective, r)])(solution.x).full()
        ).max()
        < 1e-8
    )
