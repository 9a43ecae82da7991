"""Nonlinear markets and economies, each with an answer that is found another way."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.optimize import brentq

from gnep_toolkit import MCP, Game
from tests.support.power import constant


class Case(NamedTuple):
    model: Any
    answer: np.ndarray
    data: Any = None


def economies_of_scale(hours):
    """Two plants with concave costs serve 300 MW. The least cost is 10,200 an hour, with one plant alone."""
    a, b, game = ca.SX.sym("a", hours), ca.SX.sym("b", hours), Game()
    cost = ca.sum1(40 * (a + b) - 0.02 * (a**2 + b**2))
    game.add_player("utility", ca.vertcat(a, b), minimize=cost, subject_to=a + b == 300, lower=0)
    return game


def logit_pricing(products, seed=0, draws=1):
    """Five firms price cars, in dollars. `data` is the costs; the answer is by Morrow and Skerlos's map."""
    random, each = np.random.default_rng(seed), products // 5
    costs = random.uniform(15e3, 40e3, products)
    quality = (2e-4 * costs + random.normal(size=products) - np.log(products))[:, None]
    thrift = np.full((1, 1), 2e-4)
    if draws > 1:
        quality = quality + 0.5 * random.normal(size=(products, 3)) @ random.normal(size=(3, draws))
        thrift = 2e-4 * np.exp(0.3 * random.normal(size=(1, draws)))
    p, game = ca.SX.sym("p", products), Game()
    appeal = ca.exp(quality - p @ ca.DM(thrift))
    profits = 1e6 * (p - costs) * ca.sum2(appeal / ca.repmat(1 + ca.sum1(appeal), products, 1)) / draws
    for firm in range(5):
        own = slice(firm * each, (firm + 1) * each)
        game.add_player(f"firm{firm}", p[own], maximize=ca.sum1(profits[own]), lower=0)
    prices = costs.copy()
    for _ in range(500):
        appeal = np.exp(quality - prices[:, None] * thrift)
        shares = appeal / (1 + appeal.sum(axis=0))
        earned = (shares * (prices - costs)[:, None]).reshape(5, each, -1).sum(axis=1).repeat(each, axis=0)
        prices = costs + (shares * (1 + thrift * earned)).sum(axis=1) / (thrift * shares).sum(axis=1)
    return Case(game, prices, costs)


def two_good_economy(capital):
    """Cobb-Douglas, with twice as much labour as capital and the wage fixed at 1."""
    v = ca.SX.sym("v", 7)
    X, Y, px, py, w, r, income = ca.vertsplit(v)
    cx, cy = w**0.4 * r**0.6, w**0.6 * r**0.4
    F = [
        cx - px,
        cy - py,
        X - income / (2 * px),
        Y - income / (2 * py),
        2 * capital - (0.4 * cx * X + 0.6 * cy * Y) / w,
        capital - (0.6 * cx * X + 0.4 * cy * Y) / r,
        income - 2 * capital * w - capital * r,
    ]
    is_wage = np.arange(7) == 4
    answer = [2**0.4 * capital, 2**0.6 * capital, 2**0.6, 2**0.4, 1, 2, 4 * capital]
    return Case(MCP(v, F, lower=1.0 * is_wage, upper=np.where(is_wage, 1, np.inf)), np.array(answer))


def general_equilibrium(goods, seed=0, money=1.0):
    """A CGE model in levels: outputs, prices, two wages and three incomes. The first wage is fixed at 1."""
    random, inputs = np.random.default_rng(seed), np.zeros((goods, goods))
    for column in inputs.T:
        column[random.choice(goods, 8, replace=False)] = random.dirichlet(np.ones(8)) * random.uniform(
            0.3, 0.6
        )
    added, share, sigma = (
        1 - inputs.sum(axis=0),
        random.uniform(0.3, 0.8, goods),
        random.uniform(0.4, 1.6, goods),
    )
    spending = (
        money * 1e3 * np.exp(1.5 * random.normal(size=(goods, 1))) * random.uniform(0.5, 1.5, (goods, 3))
    )
    budgets, leontief = spending.sum(axis=0), np.linalg.inv(np.eye(goods) - inputs)
    benchmark = added * (leontief @ spending.sum(axis=1))
    endowment = np.array([benchmark @ share, benchmark @ (1 - share) / 2])

    def unit_costs(w1, w2):
        cost = (share * w1 ** (1 - sigma) + (1 - share) * w2 ** (1 - sigma)) ** (1 / (1 - sigma))
        return cost, share * (cost / w1) ** sigma, (1 - share) * (cost / w2) ** sigma

    def demand(p, incomes, total):
        tastes = zip((spending / budgets).T, (0.5, 0.8, 1.5), incomes)
        return sum(taste * p**-eta * income / total(taste * p ** (1 - eta)) for taste, eta, income in tastes)

    def at_wage(w2):
        cost, _, second = unit_costs(1.0, w2)
        p, incomes = leontief.T @ (added * cost), budgets / budgets.sum() * (endowment @ [1, w2])
        y = leontief @ demand(p, incomes, np.sum)
        return np.concatenate([y, p, [1, w2], incomes]), endowment[1] - (added * y) @ second

    y, p, w, incomes = (ca.SX.sym(*part) for part in (("y", goods), ("p", goods), ("w", 2), ("M", 3)))
    cost, *uses = unit_costs(ca.repmat(w[0], goods), ca.repmat(w[1], goods))
    F = ca.vertcat(
        constant(inputs).T @ p + added * cost - p,
        y - constant(inputs) @ y - demand(p, ca.vertsplit(incomes), ca.sum1),
        *(owned - ca.dot(added * y, use) for owned, use in zip(endowment, uses)),
        incomes - ca.DM(budgets / budgets.sum()) * ca.dot(ca.DM(endowment), w),
    )
    is_fixed = np.arange(2 * goods + 5) == 2 * goods
    model = MCP(ca.vertcat(y, p, w, incomes), F, lower=1.0 * is_fixed, upper=np.where(is_fixed, 1, np.inf))
    return Case(model, at_wage(brentq(lambda w2: at_wage(w2)[1], 0.1, 100, xtol=1e-14))[0])
