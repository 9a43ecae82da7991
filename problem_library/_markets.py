"""The markets and economies of the library of Dreves, Facchinei, Kanzow and Sagratella (2011)."""

import casadi as ca
import numpy as np

from gnep_toolkit import Game
from gnep_toolkit._support.types import SX
from problem_library._games import game_problem
from problem_library._registry import Built, data

_ECONOMY = "Arrow and Debreu (1954), with data by Facchinei and Kanzow (2009); nothing confirms the data."
_OLIGOPOLY = (
    "sourced. Murphy, Sherali and Soyster (1982); Outrata, Kocvara and Zowe (1998); confirmed by "
    "published points."
)
_KRAWCZYK = "sourced. Krawczyk and Uryasev (2000); confirmed by a published point and a second source."

# Each pair is for consumers of type I and of type II.
_ENDOWMENTS = [2, 3, 4, 1, 6, 1, 3, 6, 2, 10, 3, 4], [6, 5, 4, 3, 2, 8, 4, 6, 2, 0, 6, 0]
_LOG_WEIGHTS = [1, 2, 4, 6, 8, 7, 8, 10, 1, 5, 2, 4], [10, 6, 4, 10, 1, 2, 6, 4, 9, 4, 5, 1]
_LOG_SHIFTS = (
    [50, 60, 70, 60, 60, 50, 50, 80, 60, 70, 70, 80],
    [50, 60, 50, 70, 70, 60, 50, 50, 80, 50, 60, 70],
)
_LOG_SHIFTS_A10B = [20, 30, 30, 40, 50], [50, 40, 30, 20, 20]
_Q_A10A = [[6, -2, 5], [-2, 6, -7], [5, -7, 20]], [[6, 1, 0], [1, 7, -5], [0, -5, 7]]
_W_A10C = [50, 60, 70, 60, 60, 50], [50, 60, 50, 70, 70, 60]


def _utility(name: str, z: SX, kind: int, t: int) -> SX:
    if name in ("A10a", "A10c"):
        Q = _Q_A10A[kind] if name == "A10a" else data("A10c")[("Q_first", "Q_second")[kind]]
        w = ca.DM([30] * 3 if name == "A10a" else _W_A10C[kind]) + (1 + kind) * t
        return ca.dot(z, w - 0.5 * ca.DM(Q) @ z)
    shifts = ca.DM((_LOG_SHIFTS_A10B if name == "A10b" else _LOG_SHIFTS)[kind][: z.numel()]) + (2 - kind) * t
    return ca.dot(ca.DM(_LOG_WEIGHTS[kind][: z.numel()]) + t, ca.log(z + shifts))


@game_problem("A10a", f"sourced. {_ECONOMY} The start is sourced.", 2, 5, 3)
@game_problem("A10b", f"sourced. {_ECONOMY}", 4, 20, 5)
@game_problem("A10c", f"sourced, one reading chosen. {_ECONOMY}", 6, 30, 6)
@game_problem("A10d", f"sourced. {_ECONOMY}", 6, 30, 10)
@game_problem("A10e", f"sourced. {_ECONOMY}", 7, 40, 12)
def arrow_debreu(name: str, firms: int, consumers: int, goods: int) -> Built:
    prices, excess = ca.SX.sym("p", goods), 0
    game = Game(name)
    for j in range(1, firms + 1):
        y = ca.SX.sym(f"y{j}", goods)
        game.add_player(f"firm{j}", y, maximize=ca.dot(prices, y), subject_to=ca.sumsqr(y) <= 10 * j, lower=0)
        excess -= y
    for i in range(1, consumers + 1):
        z, kind = ca.SX.sym(f"z{i}", goods), int(i > consumers // 2)
        endowment = ca.DM(_ENDOWMENTS[kind][:goods])
        budget = {"budget": ca.dot(prices, z) <= ca.dot(prices, endowment)}
        game.add_player(
            f"consumer{i}", z, maximize=_utility(name, z, kind, i + firms), subject_to=budget, lower=0
        )
        excess += z - endowment
    # The library writes the equality as two inequalities, which leaves no strictly feasible point.
    simplex = [ca.sum1(prices) <= 1, ca.sum1(prices) >= 1]
    game.add_player("market", prices, maximize=ca.dot(prices, excess), subject_to=simplex, lower=0)
    return Built(game, starts=[np.repeat([0, 1 / goods], [(firms + consumers) * goods, goods])])


@game_problem("A12", _KRAWCZYK)
def duopoly(name: str) -> Game:
    x = ca.SX.sym("x", 2)
    game = Game(name)
    game.add_players("firm", x, minimize=x * (ca.sum1(x) - 16), lower=-10, upper=10)
    return game


@game_problem("A13", _KRAWCZYK)
def river_basin(name: str) -> Game:
    x = ca.SX.sym("x", 3)
    unit_cost = ca.DM([0.10, 0.12, 0.15]) + ca.DM([0.01, 0.05, 0.01]) * x
    pollution = ca.DM([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]]) @ x
    game = Game(name)
    game.add_players("plant", x, minimize=x * (unit_cost - 3 + 0.01 * ca.sum1(x)), lower=0)
    game.add_shared(pollution <= 100, name="stations")
    return game


@game_problem("A15", "sourced. Contreras, Klusch and Krawczyk (2004); confirmed by a published point.")
def six_plants(name: str) -> Game:
    x, capacity = ca.SX.sym("x", 6), [80, 80, 50, 55, 30, 40]
    slope, intercept = ca.DM([0.04, 0.035, 0.125, 0.0166, 0.05, 0.05]), ca.DM([2, 1.75, 1, 3.25, 3, 3])
    loss = x * (2 * ca.sum1(x) - 378.4 + 0.5 * slope * x + intercept)
    game = Game(name)
    for v, own in enumerate([slice(0, 1), slice(1, 3), slice(3, 6)]):
        game.add_player(f"company{v + 1}", x[own], minimize=ca.sum1(loss[own]), lower=0, upper=capacity[own])
    return game


@game_problem("A16a", _OLIGOPOLY, 75, starts=(10,))
@game_problem("A16b", _OLIGOPOLY, 100, starts=(10,))
@game_problem("A16c", _OLIGOPOLY, 150, starts=(10,))
@game_problem("A16d", _OLIGOPOLY, 200, starts=(10,))
def oligopoly(name: str, capacity: float) -> Game:
    x, d = ca.SX.sym("x", 5), ca.DM([1.2, 1.1, 1.0, 0.9, 0.8])
    cost = ca.DM([10, 8, 6, 4, 2]) * x + d / (1 + d) * 5 ** (-1 / d) * x ** ((1 + d) / d)
    total = ca.sum1(x)
    game = Game(name)
    game.add_players("firm", x, minimize=cost - x * (5000 / total) ** (1 / 1.1), lower=0)
    game.add_shared(total <= capacity, name="capacity")
    return game


@game_problem(
    "A18",
    "sourced. Pang and Fukushima (2005); Nabetani, Tseng and Fukushima (2008); nothing confirms the data.",
    starts=(0, 1, 10),
)
def three_regions(name: str) -> Game:
    sales = [ca.SX.sym(f"x{v}", 6) for v in (1, 2)]
    by_region = [x[:3] + x[3:] for x in sales]
    price = ca.DM([40, 35, 32]) * (1 - sum(by_region) / ca.DM([500, 400, 600]))
    game = Game(name)
    for v, x in enumerate(sales):
        plants = [ca.sum1(x[:3]) <= 100, ca.sum1(x[3:]) <= 50]
        game.add_player(
            f"firm{v + 1}", x, minimize=ca.dot(15 - price, by_region[v]), subject_to=plants, lower=0
        )
    game.add_shared(
        [price[j] - price[i] <= 1 for i in range(3) for j in range(3) if i != j], name="arbitrage"
    )
    return game


@game_problem(
    "Heu",
    "sourced, from a draft, one bound inferred. Von Heusinger (2009), credit recalled; nothing "
    "confirms the data, "
    "and the starts are not known to be the published ones.",
    starts=(1, 10),
)
def four_nodes(name: str) -> Game:
    a = ca.SX.sym("a", 4)
    b = ca.SX.sym("b", 4)
    y_a = ca.SX.sym("yA")
    y_b = ca.SX.sym("yB")
    price = (ca.DM([30000, 50000, 40000, 30000]) / (a + b)) ** (1 / 1.1)
    line_a, line_b = a[3] + y_a, ca.sum1(b[:3]) - y_b
    game = Game(name)
    for firm, x, y, line, unit_cost in (("A", a, y_a, line_a, 28), ("B", b, y_b, line_b, 26)):
        loss = unit_cost * ca.sum1(x) + 5 * x[0] + 2 * line + 2 * (x[2] - y) + 2 * y - ca.dot(price, x)
        game.add_player(firm, [x, y], minimize=loss, subject_to=y <= x[2], lower=[0.1] * 4 + [0])
    flows = ca.vertcat(a[0] + b[0], line_a - line_b, line_b - line_a, a[2] + b[2] - y_a - y_b, y_a + y_b)
    game.add_shared(flows <= 300, name="lines")
    return game
