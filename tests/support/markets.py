"""Markets of any size, for the tests and the benchmarks."""

import casadi as ca
import numpy as np

from gnep_toolkit import Game


def cournot_costs(firms):
    return 10 + 10 * np.arange(firms) / firms


def cournot_answer(firms):
    return 8 + (cournot_costs(firms).mean() - cournot_costs(firms)) / (1 + 5 / firms)


def cournot(firms, style="family"):
    """Styles: "family" and "MX" use add_players; "loop", "retyped" and "sympy" add one firm at a time."""
    if style == "sympy":
        import sympy as sp

        q = sp.symbols(f"q:{firms}")
        total = sp.Add(*q)
    else:
        q = (ca.MX if style == "MX" else ca.SX).sym("q", firms)
        total = ca.sum1(q)
    game, costs = Game(), cournot_costs(firms)
    if style in ("family", "MX"):
        game.add_players("firm", q, maximize=q * (100 - 5 * total / firms - costs) - q**2 / 2, lower=0)
    else:
        for i in range(firms):
            price = 100 - 5 * (ca.sum1(q) if style == "retyped" else total) / firms
            game.add_player(f"firm{i}", q[i], maximize=q[i] * (price - costs[i]) - q[i] ** 2 / 2, lower=0)
    game.add_shared(total <= 8 * firms, name="capacity")
    return game


def goods_market(firms, goods=20):
    """Each firm splits its capacity among goods, and each good has a price and a shared limit."""
    q = ca.SX.sym("q", firms, goods)
    totals = ca.sum1(q)
    prices = ca.repmat(ca.DM(np.linspace(60, 100, goods)).T - 5 * totals / firms, firms, 1)
    costs = _goods_costs(firms, goods)
    game = Game()
    profit = ca.sum2(q * (prices - costs) - q**2 / 2)
    game.add_players("firm", q, maximize=profit, subject_to={"plant": ca.sum2(q) <= 6 * goods}, lower=0)
    game.add_shared(totals <= 7 * firms, name="grid")
    return game


def goods_replies(solution):
    """Each firm's best reply in that market at the solution's multipliers, from its first-order condition."""
    congestion, plant = solution.multiplier("grid"), solution.multiplier("plant")
    firms, goods = len(plant), len(congestion)
    q = solution.x.reshape(firms, goods)
    slack = np.concatenate([7 - q.mean(axis=0), 6 * goods - q.sum(axis=1)])
    assert np.abs(np.minimum(np.concatenate([congestion, plant]), slack)).max() <= 1e-7
    margin = (
        np.linspace(60, 100, goods)
        - 5 * q.mean(axis=0)
        - _goods_costs(firms, goods)
        - congestion
        - plant[:, None]
    )
    return np.maximum(margin / (1 + 5 / firms), 0).ravel()


def _goods_costs(firms, goods):
    return 10 + 5 * np.sin(np.add.outer(np.arange(firms), 2 * np.arange(goods)))
