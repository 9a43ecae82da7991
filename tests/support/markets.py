"""Markets of any size, for the tests and the benchmarks."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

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


def goods_market(firms, goods=20, kind=ca.MX):
    """Each firm splits its capacity among goods, and each good has a price and a shared limit."""
    q = kind.sym("q", firms, goods)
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


class Regions:
    """Firms dealt at random to regions. A region's price falls with its own total and its neighbour's."""

    def __init__(self, firms, regions=200):
        random = np.random.default_rng(0)
        self.region, self.count = random.integers(0, regions, firms), regions
        self.cost = random.uniform(1, 2, firms)

    def game(self):
        firms = len(self.cost)
        q = ca.MX.sym("q", firms)
        member = ca.DM(sp.csc_matrix((np.ones(firms), (self.region, np.arange(firms))), (self.count, firms)))
        totals = member @ q
        prices = 20 / ca.sqrt(1 + totals + 0.3 * ca.vertcat(totals[-1], totals[:-1]))
        game = Game()
        game.add_players("firm", q, maximize=q * (member.T @ prices - self.cost) - q**2, lower=0)
        return game

    def replies(self, solution):
        """Solve each firm's first-order condition at the solution's totals."""
        totals = np.bincount(self.region, solution.x, self.count)
        base = (1 + totals + 0.3 * np.roll(totals, 1))[self.region]
        return np.maximum(20 / np.sqrt(base) - self.cost, 0) / (2 + 10 / base**1.5)


class MixedLogit:
    """Five firms price their products, and each draw is a kind of buyer."""

    FIRMS = 5

    def __init__(self, products, draws, seed=0):
        random = np.random.default_rng(seed)
        self.cost = random.uniform(15_000, 40_000, products)
        quality = 2e-4 * self.cost + random.normal(size=products) - np.log(products)
        self.taste = quality[:, None] + 0.5 * random.normal(size=(products, 3)) @ random.normal(
            size=(3, draws)
        )
        self.aversion = 2e-4 * np.exp(0.3 * random.normal(size=draws))

    def game(self, kind=ca.MX):
        products, draws = self.taste.shape
        prices = kind.sym("p", products)
        appeal = ca.exp(self.taste - prices @ self.aversion[None, :])
        shares = ca.sum2(appeal / ca.repmat(1 + ca.sum1(appeal), products, 1)) / draws
        profits = ca.sum1(ca.reshape(1e6 * (prices - self.cost) * shares, -1, self.FIRMS)).T
        game = Game()
        game.add_players("firm", ca.reshape(prices, -1, self.FIRMS).T, maximize=profits, lower=0)
        return game

    def prices(self):
        """The fixed-point iteration of Morrow and Skerlos (2011)."""
        margins = np.zeros(len(self.cost))
        for _ in range(500):
            appeal = np.exp(self.taste - np.outer(self.cost + margins, self.aversion))
            shares = appeal / (1 + appeal.sum(axis=0))
            earned = (shares * margins[:, None]).reshape(self.FIRMS, -1, len(self.aversion)).sum(axis=1)
            earned = np.repeat(earned, len(margins) // self.FIRMS, axis=0)
            margins = (shares * (1 + self.aversion * earned)).sum(axis=1) / (shares @ self.aversion)
        return self.cost + margins
