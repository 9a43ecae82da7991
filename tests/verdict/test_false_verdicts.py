"""Ordinary models on which samples and thresholds give false verdicts, each with others of its kind."""

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, VI, Game
from tests.support.pitfalls import player, unsolved
from tests.support.random_games import planted_game

x, y, z = (ca.SX.sym(name) for name in "xyz")
xy, xyz = ca.vertcat(x, y), ca.vertcat(x, y, z)
ORIGINS = [0, 1e4, 1e6, 1.7e9]


def free(F):
    return MCP(x, F, lower=None)


def duel(first, second, shared=(), bounds=({}, {})):
    game = Game()
    game.add_player("a", x, minimize=first, **bounds[0])
    game.add_player("b", y, minimize=second, **bounds[1])
    for relation in shared:
        game.add_shared(relation)
    return game


# Periodic functions


@pytest.mark.parametrize(
    "model",
    [
        player(x, minimize=2 * x + ca.sin(x)),
        free(ca.cos(x) - 1.5),
        free(3 + ca.cos(x / 57.3) + ca.cos(2 * x / 57.3)),
        MCP.from_callbacks(lambda v: np.cos(v) - 1.5, 1, lower=None),
    ],
)
@pytest.mark.parametrize("far", [1e10, 1e17])
def test_a_periodic_function_has_no_root_far_out(model, far):
    unsolved(model, restarts=4)
    unsolved(model, far, restarts=0)
    assert not model.verify([far]).ok


@pytest.mark.parametrize("F", [ca.cos(x) - 0.5, ca.cos(x) ** 3 - 0.125, 0.75 - ca.sin(x) ** 2])
def test_a_singular_start_leads_to_a_root_nearby(F):
    (root,) = free(F).solve().x
    assert abs(np.cos(root)) == pytest.approx(0.5, abs=1e-10) and abs(root) < 100


@pytest.mark.parametrize("F", [1 / (1 + ca.exp(-x)) - 1, ca.tanh(x - 1e6) - 1, ca.erf(x) + 1])
def test_a_tail_that_rounds_to_zero_is_no_root(F):
    unsolved(free(F), restarts=2)


# The origin


@pytest.mark.parametrize("c", ORIGINS)
@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
def test_the_answer_does_not_depend_on_the_origin(c, money):
    u, v = x - c, y - c
    alone = player(x, minimize=money * (u**4 / 4 + u**2 / 2 - 4 * u))
    assert alone.solve().x - c == pytest.approx(1.378797, abs=1e-5)
    assert not alone.verify([c - 1.146]).ok and alone.verify([c + 1.378796700129551]).ok
    costs = money * (u**4 / 4 + u**2 / 2 - u), money * (v**4 / 4 + v**2 / 2 - 2 * v)
    tied = duel(*costs, [x + y <= 2 * c, x + y >= 2 * c])
    assert_allclose(tied.solve().x - c, [-0.423854, 0.423854], atol=1e-4)
    no_root = free(money * (u**2 + 1))
    unsolved(no_root, restarts=2)
    assert not no_root.verify([c - 1.08]).ok


@pytest.mark.parametrize("c", ORIGINS)
def test_nor_does_feasibility(c):
    unsolved(duel((x - c) ** 2, (y - c - 1) ** 2, [y - x >= 5], ({"lower": c}, {"upper": c + 2})), restarts=2)


@pytest.mark.parametrize(("c", "lower"), [*((c, None) for c in ORIGINS), (1e4, 0), (1e6, 0)])
def test_nor_does_verify(c, lower):
    game = duel((x - c - 1) ** 2, (y - c - 0.5) ** 2, [x + y <= 2 * c + 1], [{"lower": lower}] * 2)
    assert game.verify(c + np.array([0.75, 0.25])).ok
    for point in ([0, 0], [-100, -100], [1, 0.5]):
        assert not game.verify(c + np.array(point)).ok


@pytest.mark.parametrize("c", ORIGINS[2:])
@pytest.mark.parametrize("seed", range(6))
def test_planted_games_with_distant_origins(c, seed):
    game, planted = planted_game(seed, monotone=True, origin=c, both_sides=seed % 2)
    assert_allclose(game.solve().x - c, planted, atol=1e-4)


# Saddles


CORNER = ca.DM([[1, 1, 0, 5, 3], [1, 1, -2, 1, 3], [0, -2, 1, 2, 3], [5, 1, 2, 1, 4], [3, 3, 3, 4, 1]])
v5 = ca.SX.sym("v", 5)
BOX = {"lower": -1, "upper": 1}
BEALE = sum((c - x * (1 - y**k)) ** 2 for k, c in enumerate([1.5, 2.25, 2.625], 1))


@pytest.mark.parametrize(
    ("model", "start", "least"),
    [
        (player(v5, minimize=ca.bilin(CORNER, v5, v5), lower=0, upper=1), None, -2),
        (player(xy, minimize=(x - 1e5) ** 2 - y**2, lower=[None, -1], upper=[None, 1]), None, -1),
        (player(xy, minimize=(x - 1e9) ** 2 - y**4, lower=[None, -1], upper=[None, 1]), None, -1),
        (player(xy, minimize=x**4 + y**4 - 2.5 * x**2 * y**2, **BOX), None, -0.5),
        (player(xy, minimize=x**6 + y**6 - 2.2 * x**3 * y**3, **BOX), None, -0.2),
        (player(xy, minimize=BEALE), None, 0),
        (player(xy, minimize=BEALE), [1, 1], 0),
        (player(xy, minimize=(x * (1 - y) - 1) ** 2), [1, 1], 0),
        (player(xyz, minimize=-x * y * z, subject_to=x + y + z <= 3, lower=0), None, -1),
        (player(v5, minimize=2 - np.prod(ca.vertsplit(v5)) / 120, lower=0, upper=[1, 2, 3, 4, 5]), None, 1),
        (player(xy, minimize=-x * y, subject_to=[x - y >= 0, 2 * y - x >= 0], upper=1), [0, 0], -1),
        (player(x, minimize=x**3 - 3 * x**2 + 3 * x, lower=0), 2, 0),
        (player(x, minimize=-ca.fabs(x), **BOX), None, -1),
        (player(x, minimize=10 * x - 15 * ca.fmax(x, 0), lower=0, upper=10), None, -50),
        (player(x, minimize=-ca.fmax(-x, 0) - 0.3 * x, lower=0, upper=10), None, -3),
        (player(xy, minimize=ca.fmin(x, y) + 0.2 * (x - y) ** 2 - (x + y) / 2, **BOX), None, -0.3125),
    ],
)
def test_a_point_with_a_way_down_is_left(model, start, least):
    assert model.solve(start).objective("only") == pytest.approx(least, abs=1e-9)


def test_verify_sees_those_ways_too():
    assert not player(xy, minimize=(x * (1 - y) - 1) ** 2).verify([0, 1 + 3e-11]).ok


@pytest.mark.parametrize("size", [6, 12, 30, 60])
@pytest.mark.parametrize("seed", range(3))
def test_one_negative_pair_in_a_corner(size, seed):
    random, v = np.random.default_rng(seed), ca.SX.sym("v", size)
    matrix = np.triu(random.uniform(0, 6, (size, size)), 1)
    matrix[tuple(np.sort(random.choice(size, 2, replace=False)))] = -1.5
    model = player(v, minimize=ca.bilin(ca.DM(matrix + matrix.T + np.eye(size)), v, v), lower=0, upper=1)
    assert model.solve().objective("only") <= -1 + 1e-9 and not model.verify(np.zeros(size), starts=0).ok


@pytest.mark.parametrize("count", [50, 51, 400])
def test_one_flat_saddle_in_a_crowd(count):
    X, game = ca.SX.sym("x", count, 2), Game()
    game.add_players("many", X[1:, :], minimize=X[1:, 0] ** 4 + X[1:, 1] ** 4, **BOX)
    a, b = ca.horzsplit(X[0, :])
    game.add_player("last", X[0, :].T, minimize=a**4 + b**4 - 3 * a**3 * b, **BOX)
    assert game.solve().objective("last") == pytest.approx(-1.04426, abs=1e-5)


def test_a_whole_crowd_of_them():
    X, game = ca.SX.sym("x", 200, 2), Game()
    a, b = X[:, 0], X[:, 1]
    game.add_players("many", X, minimize=a**4 + a**2 * b**2 - 0.01 * b**4, **BOX)
    assert_allclose(game.solve().objective("many"), -0.01)


@pytest.mark.parametrize("side", [1, -1])
def test_flat_on_one_side(side):
    (answer,) = side * player(x, minimize=-(ca.fmax(-side * x, 0) ** 3), **BOX).solve().x
    assert answer == -1 or answer > 0


@pytest.mark.parametrize("start", [None, 0.5, 0.9])
@pytest.mark.parametrize("library", ["SymPy", "SX", "MX"])
def test_the_leaders_of_pang_and_fukushima_have_no_equilibrium(library, start):
    a, b = sp.symbols("a b") if library == "SymPy" else (getattr(ca, library).sym(name) for name in "ab")
    follower, game = (sp.Max if library == "SymPy" else ca.fmax)(0, 1 - a - b), Game()
    game.add_player("A", a, minimize=a / 2 + follower, lower=0, upper=1)
    game.add_player("B", b, minimize=-b / 2 - follower, lower=0, upper=1)
    unsolved(game, start, restarts=2)


# Data


def test_a_margin_between_large_parameters_is_kept():
    price, cost = ca.SX.sym("price"), ca.SX.sym("cost")
    games = [player(x, maximize=(price - cost) * x, lower=0, upper=upper) for upper in (100, None)]
    for game in games:
        game.add_parameter(ca.vertcat(price, cost), [1e9 + 1, 1e9])
    assert games[0].solve().x == 100 and unsolved(games[1]).status == "not_equilibrium"


@pytest.mark.parametrize(
    "statement",
    [
        {"subject_to": [x - y == 0, 2 * x + y == 0.3 - 0.1 - 0.2, x + y + z == 1]},
        {"subject_to": [x + y <= -1e-16, x + y + z == 1]},
        {"subject_to": [1e9 * (x + 3 * y) == -3e-8, x + z >= 1]},
        {"subject_to": [x <= 0.3 - 0.1 - 0.2, x + z >= 1]},
    ],
)
def test_a_rounded_zero_is_read_as_zero(statement):
    solution = player(xyz, minimize=x + 2 * y + z, lower=0, **statement).solve()
    assert_allclose(solution.x, [0, 0, 1], atol=1e-15)
    assert "read as 0" in solution.message and solution.verify().ok


def test_a_huge_limit_makes_no_other_datum_zero():
    rows = [x + y >= 1, x + y <= 0.5, x + z <= 1e15]
    assert unsolved(player(xyz, minimize=x + y + z, subject_to=rows, lower=0)).status == "infeasible"


@pytest.mark.parametrize(
    ("F", "root"),
    [([x - 1, y**2], [1, 0]), ([x - 1, y**3 + (x - 1) * y], [1, 0]), ([(x - 1) ** 2, y**2], [1, 0])],
)
def test_a_multiple_root_on_a_bound(F, root):
    solution = MCP(xy, ca.vcat(F)).solve([0.9, 0.1])
    assert solution.iterations <= 300
    assert_allclose(solution.x, root, atol=1e-9)


def test_constant_revenue_has_no_optimum():
    unsolved(player(x, maximize=(50 * (x / 10000) ** -1.0 - 30) * x, lower=0), 5000, restarts=4)


def test_a_limit_of_a_parameter_is_not_its_value():
    game = player(x, maximize=x * (0.25 * 81**y + 0.75 * 16**y) ** (1 / y) - x**2, lower=0)
    game.add_parameter(y, 0)
    assert unsolved(game).status == "evaluation_error"
    assert game.solve(parameters={y: 1e-7}).x == pytest.approx(12)


# Infeasible and unbounded


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        duel(x**2, y**2, [y <= ca.tanh(x - 30)], ({"lower": 0, "upper": 200}, {"lower": 0.5})),
        player(xy, minimize=x + y, subject_to=y <= ca.fmax(x - 50, 0), lower=[0, 1]),
        player(xy, minimize=x + y, subject_to=y <= 2 * (x >= 500), lower=[0, 1]),
        player(xy, minimize=x + y, subject_to=y <= ca.exp(x - 900), lower=[0, 1]),
        VI(x, x, subject_to=x + 900 * ca.sign(x - 500) >= 100, lower=0, upper=600),
    ],
)
def test_a_row_that_only_looks_linear_proves_nothing(model):
    assert model.solve(restarts=2).status != "infeasible"


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
def test_a_market_with_a_threshold_is_feasible():
    game = Game()
    game.add_player(
        "firm", xy, maximize=z * y - x, subject_to=y <= ca.fmax(x - 50, 0), lower=0, upper=[1000, None]
    )
    game.add_market("good", z, y >= 1)
    solution = game.solve(restarts=2)
    assert solution.status != "infeasible" and "minimize=" not in solution.message


@pytest.mark.parametrize(
    "rows",
    [
        [x**2 + x * y + y**2 <= 1, x + y >= 3],
        [ca.exp(x + y) + x**2 + x * y + y**2 <= 2, x - y >= 5],
        [ca.sin(x) * ca.cos(y) >= 1.5],
    ],
)
def test_a_conflict_that_the_expression_shows(rows):
    assert unsolved(player(xy, minimize=x, subject_to=rows)).status == "infeasible"


@pytest.mark.parametrize("demand", [0.95, 1 + ca.exp(-z), 0.91 + ca.sin(x) ** 2])
def test_a_price_taker_who_is_unbounded_at_some_price_is_not_blamed(demand):
    game = Game()
    game.add_player("firm", x, maximize=(z - 10) * x, lower=0)
    game.add_market("good", z, ca.sin(x) * ca.cos(x) + 0.4 * ca.sin(z) ** 2 >= demand)
    message = unsolved(game, {z: 20}, restarts=2).message
    assert "unbounded" not in message and "minimize=" not in message


def test_one_who_is_so_at_every_allowed_price_is_named_without_that_advice():
    game = Game()
    game.add_player("firm", x, maximize=(z - 10) * x, lower=0)
    game.add_market("good", z, x >= 5, lower=11)
    solution = unsolved(game)
    assert solution.status == "not_equilibrium" and "'firm' is unbounded" in solution.message
    assert "minimize=" not in solution.message


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
@pytest.mark.parametrize("slope", [1e-7, 1e-9, 1e-11])
def test_a_nearly_idle_variable_at_zero_hides_no_saddle(slope):
    a, t, u = ca.vertsplit(ca.SX.sym("v", 3))
    saddle = (t - 1) ** 2 + (u - 1) ** 2 + 4 * (t - 1) * (u - 1) + (t - 1) ** 4 + (u - 1) ** 4
    game = player(ca.vertcat(a, t, u), minimize=saddle + slope * a * (t - 1) + (a * (t - u)) ** 2)
    solution = game.solve([0, 1, 1], restarts=0)
    assert not (solution.success and np.allclose(solution.x, [0, 1, 1]))
