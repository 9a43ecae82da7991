import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import problem_library as library
from gnep_toolkit import MCP, Game
from tests.support import economies, meshes, power, vehicles
from tests.support.grids import FORMS, is_least_cost
from tests.support.independent import kkt_error
from tests.support.pitfalls import two_players, x, x1, x2
from tests.support.programs import planted_program
from tests.support.random_games import planted_game

GAMES = library.names("gnep")


@pytest.mark.parametrize("seed", range(6))
def test_degenerate_linear_programs_in_any_units(seed):
    for program in (planted_program(seed), planted_program(seed).rescaled(seed)):
        solution = program.mcp().solve()
        assert program.error(solution.x) <= 1e-6 and solution.iterations <= 60


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [{}, {"tied": True}, {"stiff": True}])
def test_nodal_markets(form, kind):
    grid = power.with_shedding(power.random_grid(120, 1, **kind))
    solution = FORMS[form](grid).solve()
    assert is_least_cost(grid, solution) and solution.iterations <= 30


@pytest.mark.parametrize("shared", [True, False])
def test_a_day_ahead_market(shared):
    market = power.DayAhead(20)
    solution = market.game(shared).solve()
    assert market.error(solution.x, linprog(**market.linear_program()).fun) <= 1e-6
    assert solution.iterations <= 30


@pytest.mark.parametrize(("products", "draws", "seed"), [(20, 1, 0), (20, 1, 1), (50, 1, 2), (20, 10, 3)])
def test_logit_prices_from_twice_the_cost(products, draws, seed):
    case = economies.logit_pricing(products, seed, draws)
    assert_allclose(case.model.solve(2 * case.data).x, case.answer, rtol=1e-7)


@pytest.mark.parametrize(
    ("cost", "width", "start"), [(10, 1, None), (100, 1, None), (1e4, 1e3, None), (10, 1, 30)]
)
def test_a_flat_tail(cost, width, start):
    p, game = ca.SX.sym("p"), Game()
    profit = (p - cost) / (1 + ca.exp((p - cost) / width - 2))
    game.add_player("firm", p, maximize=profit, lower=0)
    assert game.solve(start).x == pytest.approx(cost + 2 * width)
    if start is None:
        assert MCP(p, -ca.gradient(profit, p)).solve().x == pytest.approx(cost + 2 * width)


def test_tails_and_steep_piles():
    narrow, wide = meshes.distance_from_centre(16), meshes.distance_from_centre(32)
    for poured in (0.3 * np.exp(-((narrow / 0.05) ** 2)), 1.0 * (wide <= 0.2)):
        solution = meshes.sandpile(poured, 0).solve()
        assert meshes.sandpile_error(poured, solution.x, 0) <= 1e-4 and solution.iterations <= 60


@pytest.mark.parametrize(
    ("build", "points"),
    [(meshes.slab, 100), (meshes.slab, 200), (meshes.slab, 2000), (meshes.impulse_control, 300)],
)
def test_meshes(build, points):
    case = build(points)
    solution = case.model.solve()
    assert_allclose(solution.x, case.answer, atol=1e-7)
    assert solution.iterations <= 60


@pytest.mark.parametrize("shift", [True, False])
def test_a_receding_horizon(shift):
    scene = vehicles.crossing(4, 0, horizon=20, step=0.1, length=30)
    steps = list(vehicles.closed_loop(scene, 24, lambda last: scene.shifted(last.x) if shift else last))
    assert all(scene.is_right(solution.x, first) for solution, first in steps[15::8])


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
@pytest.mark.slow
def test_random_starts_and_random_games_are_solved():
    random, solved = np.random.default_rng(0), []
    for problem in map(library.load, GAMES):
        for _ in range(4):
            solution = problem.model.solve(random.uniform(0, 10, len(problem.reference)))
            solved.append(solution.success and kkt_error(problem.model, solution) <= 1e-8)
    for seed in range(120):
        game, _ = planted_game(seed)
        solution = game.solve(variational=seed % 2 == 0)
        solved.append(solution.success and kkt_error(game, solution) <= 1e-8)
    assert min(np.mean(solved[:120]), np.mean(solved[120:])) >= 0.99


@pytest.mark.parametrize(
    ("model", "start", "answer"),
    [
        (two_players(minimize=x1 - sp.log(x1), lower=0), 0, [1, 1]),
        (two_players(minimize=x1 - sp.log(x1), subject_to=x1 >= 0), -3, [1, 1]),
        (two_players([x1 + x2 <= 5], {"lower": 0}, minimize=x1 - 2 * sp.sqrt(x1), lower=0), 0, [1, 1]),
        (two_players(minimize=x1 * sp.log(x1), lower=0), 0, [np.exp(-1), 1]),
        (MCP(x, sp.sqrt(x) - 0.1, upper=1), 1, [0.01]),
        (MCP([x1, x2], [x1 - 1, x2 - x1], lower=[5, 0], upper=[5, None]), 0, [5, 5]),
        (MCP(x, x + 3, lower=-np.inf, upper=np.inf), 0, [-3]),
        (MCP(x, -5, upper=40), 0, [40]),
        (MCP(x, (x - 2) ** 3, lower=None), 0, [2]),
        (two_players([sp.Eq(x1**2 + x2**2, 1)]), 1, [0.5**0.5] * 2),
        (two_players([sp.Eq(x1 + x2, 1)] * 2), 0, [0.5, 0.5]),
        (two_players(lower=np.array([0]), upper=np.array([3])), [0, 0], [1, 1]),
        (two_players(minimize=(x1 - 1e9) ** 2), 0, [1e9, 1]),
        (two_players(minimize=-x1, upper=1e8), 0, [1e8, 1]),
        (two_players(minimize=sp.exp(x1) - 5 * x1), 100, [np.log(5), 1]),
    ],
)
def test_awkward_models_are_solved(model, start, answer):
    assert_allclose(model.solve(start).x, answer, rtol=1e-4 if answer == [2] else 1e-8)
