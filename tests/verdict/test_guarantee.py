"""How far each answer is shown to reach."""

import pickle

import casadi as ca
import numpy as np
import pytest

import problem_library as library
from gnep_toolkit import MCP, QVI, VI, Game, cone
from gnep_toolkit.algebra.arrays.functions import FUNCTIONS
from gnep_toolkit.driver.solver import Solver
from gnep_toolkit.verdict.composition import Composition
from tests.support.markets import cournot
from tests.support.pitfalls import player, unsolved
from tests.support.random_games import planted_game

x, y, z = (ca.SX.sym(name) for name in "xyz")
xy, xyz, v = ca.vertcat(x, y), ca.vertcat(x, y, z), ca.SX.sym("v", 4)
OPENINGS = {
    "global": "Found an equilibrium",
    "local": "Found a local equilibrium",
    "stationary": "Found a KKT point",
}
TABLE = ca.interpolant("table", "bspline", [np.arange(6.0)], (np.arange(6.0) - 2) ** 2)
HORN = ca.DM([[1, -0.9, 1, 1], [-0.9, 1, -0.9, 1], [1, -0.9, 1, -0.9], [1, 1, -0.9, 1]])


@pytest.mark.parametrize(
    ("model", "start", "guarantee"),
    [
        (player(xy, minimize=x**2 + x * y + y**2 - x), None, "global"),
        (player(xy, minimize=(x - y - 1) ** 2), None, "global"),
        (player(x, minimize=x**4), None, "global"),
        (player(x, minimize=ca.fabs(x) + x**2), None, "global"),
        (player(xy, minimize=x**2 + x * y + y**2 + ca.exp(x - y) + (x + 2 * y) ** 4), None, "global"),
        (player(xy, minimize=ca.log(ca.exp(x) + ca.exp(y)) + ca.sumsqr(xy)), None, "global"),
        (player(xy, minimize=ca.dot(xy, ca.log(xy)), subject_to=x + y == 1, lower=0), None, "global"),
        (player(xy, maximize=x**0.3 * y**0.7, subject_to=x + 2 * y <= 1, lower=0), None, "global"),
        (player(xy, maximize=x * y, subject_to=x + y == 2), None, "global"),
        (player(xy, minimize=x, subject_to=x**2 + x * y + y**2 <= 1), None, "global"),
        (player(xy, minimize=x + y, subject_to=ca.sumsqr(xy) == 1), None, "global"),
        (player(xyz, minimize=z - 0.5 * x, subject_to=cone(xy - 1, z)), None, "global"),
        (player(xy, minimize=100 * (y - x**2) ** 2 + (1 - x) ** 2), None, "global"),
        (player(x, maximize=x * (100 / (x + 3) ** 0.8 - 2), lower=0), None, "global"),
        (player(x, minimize=(x**2 - 1) ** 2 + x / 2), 1, "local"),
        (player(x, minimize=-(x**2), lower=-1, upper=2), -1, "local"),
        (player(x, minimize=ca.fabs(x) - x**4, lower=-2, upper=2), None, "stationary"),
        (player(xy, minimize=x**4 + ca.cos(y) + y / 9), [0, 3], "local"),
        (player(xy, minimize=x**2 + 10 * x * y + y**2 - y**3, lower=0, upper=5), [0, 0], "local"),
        (player(v, minimize=ca.bilin(HORN, v, v), lower=0), np.zeros(4), "local"),
        (player(x, minimize=x**4 - x**5, lower=-2, upper=2), 0, "stationary"),
        (player(x, minimize=TABLE(x), lower=0, upper=5), None, "stationary"),
        (MCP(x, ca.sin(x) - 0.5), None, "global"),
        (MCP.from_callbacks(lambda u: u - 1, 1), None, "global"),
        (VI(xy, xy - 2, subject_to=x**2 + x * y + y**2 <= 1), None, "global"),
        (VI(xy, xy - 0.1, subject_to=ca.sumsqr(xy) >= 1), [1, 1], "stationary"),
        (QVI([x], [y], x - 5, subject_to=y**2 <= 2 + ca.sin(x)), None, "global"),
        (VI.from_callbacks(lambda u: u - 2, 2, g=lambda u: [u @ u - 1]), None, "stationary"),
        (VI.from_callbacks(lambda u: u - 2, 2, g=lambda u: [u.sum() - 1], g_linear=True), None, "global"),
    ],
)
def test_the_guarantee_and_its_message(model, start, guarantee):
    solution = model.solve(start)
    assert solution.guarantee == guarantee and solution.message.startswith(OPENINGS[guarantee])
    assert solution.to_dict()["guarantee"] == guarantee and guarantee in repr(solution)


def test_the_players_who_lack_more_are_named():
    game = Game()
    game.add_player("convex", x, minimize=(x - y) ** 2)
    game.add_player("wells", y, minimize=(y**2 - 1) ** 2 + y / 2)
    assert "'wells'" in game.solve(1).message and "'convex'" not in game.solve(1).message
    game.add_player("flat", z, minimize=z**4 - z**5)
    assert "'flat'" in game.solve([1, 1, 0]).message and "'wells'" not in game.solve([1, 1, 0]).message


def test_other_methods_and_failures(game):
    assert game.solve(method="gauss-seidel").guarantee == "global"
    printed = game.solve(method="ntr")
    assert printed.guarantee == "stationary" and printed.message.startswith("Found a KKT point")
    assert unsolved(game, max_iter=0).guarantee is None


def test_it_is_stored_and_verified(game):
    assert pickle.loads(pickle.dumps(game.solve())).guarantee == "global"
    assert game.verify([0.6, 0.4]).guarantee == "global" and game.verify([0, 0]).guarantee is None


def test_most_of_the_library_is_global():
    problems = map(library.load, library.names("gnep"))
    found = [problem.model.solve(start).guarantee for problem in problems for start in problem.starts]
    assert found.count("global") >= 40 and "stationary" not in found


@pytest.mark.parametrize("seed", range(10))
def test_random_convex_games_are_global(seed):
    assert planted_game(seed)[0].solve().guarantee == "global"


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("firms", [3, 300])
def test_firms_who_share_a_total(kind, firms):
    q, game = kind.sym("q", firms), Game()
    game.add_players("firm", q, maximize=q * (100 - (ca.sum1(q) / firms) ** 2) - q**4, lower=0)
    assert game.solve().guarantee == "global"


def test_convexity_is_shown_once_for_all_parameters_that_do_not_bend(monkeypatch):
    game, calls = player(x, minimize=ca.exp(x) + z * x**2 - y * x), []
    game.add_parameter(ca.vertcat(y, z), [1, 1])
    original = Composition.__init__
    monkeypatch.setattr(
        Composition, "__init__", lambda *given, **named: calls.append(original(*given, **named))
    )
    assert {game.solve(parameters={y: tax}).guarantee for tax in range(5)} == {"global"} and len(calls) == 1
    assert game.solve(4, parameters={z: -2}).guarantee == "local"


def test_a_fault_of_the_translation_cannot_pass(monkeypatch):
    monkeypatch.setitem(FUNCTIONS, ca.OP_SUB, lambda a, b: a - 1.001 * b)
    u = ca.MX.sym("u", 500)
    solution = unsolved(MCP(u, u - ca.DM(np.linspace(1, 2, 500))))
    assert solution.status == "evaluation_error" and "CasADi gives F for u_0" in solution.message


def test_repr_runs_no_solve(monkeypatch):
    solution = player(xy, minimize=(x - y) ** 2).solve()
    with monkeypatch.context() as patch:
        patch.setattr("gnep_toolkit.reports.notes.null_space", None)
        patch.setattr(Solver, "solve", None)
        assert "solved" in repr(solution)
    assert "not unique" in str(solution)


def test_verify_heeds_its_time_limit():
    report = cournot(300).verify(np.ones(300), time_limit=1e-3)
    assert not report.ok and "the time limit was reached" in report.unchecked.values()


def reservoirs(hours=48, firms=3):
    """Each firm's water yields more at a higher level, so its profit is not concave."""
    game, demand = Game(), 120 + 50 * np.sin(np.arange(hours) * np.pi / 12)
    gas, water, level = ([ca.SX.sym(f"{name}{k}_", hours) for k in range(firms)] for name in "gwl")
    outputs = [gas[k] + water[k] * (1 + 0.01 * (level[k] - 1840)) for k in range(firms)]
    for k in range(firms):
        cost = (38 + 3 * k) * ca.sum1(gas[k]) + 1e-6 * ca.sum1(gas[k] ** 3)
        balance = level[k] == ca.vertcat(1840, level[k][:-1]) + (80 + 10 * k - water[k]) / 2000
        game.add_player(
            f"firm{k}",
            ca.vertcat(gas[k], water[k], level[k]),
            maximize=ca.dot(demand - 0.02 * sum(outputs), outputs[k]) - cost,
            subject_to=[balance, level[k][-1] >= 1840],
            lower=np.repeat([0, 0, 1838], hours),
            upper=np.repeat([700, 300, 1842], hours),
        )
    return game


def test_a_sample_that_refutes_convexity_spares_its_proof(monkeypatch):
    monkeypatch.delattr("gnep_toolkit.verdict.convexity.Convexity._costs")
    solution = reservoirs().solve()
    assert solution.guarantee == solution.verify(starts=0).guarantee == "local"
