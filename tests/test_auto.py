"""The default method on kinds of model from outside the libraries. Each answer is judged by separate code."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import problem_library as library
from gnep_toolkit import MCP, VI, ConvergenceWarning, Game
from gnep_toolkit.solvers import trust_region
from tests.support import economies, meshes, power, vehicles
from tests.support.programs import linear_mcp, planted_program

FORMS = {
    "mcp": power.nodal_mcp,
    "auctioneer": power.nodal_game,
    "shared": lambda grid: power.nodal_game(grid, shared=True),
}


def is_least_cost(grid, solution):
    program = power.dispatch_program(grid)
    cost = grid.cost(solution.x[: len(grid.bus)])
    return power.violation(program, solution.x) <= 1e-6 and cost == pytest.approx(
        power.least_cost(program, grid.linear), rel=1e-8
    )


def unsolved(model):
    with pytest.warns(ConvergenceWarning):
        return model.solve()


def test_every_accepted_step_passes_the_test_on_the_predicted_reduction(monkeypatch):
    """(3.6), recomputed from the assembled Jacobian."""
    propose, margins = trust_region._Model.propose, []

    def checked(model, step, radius):
        proposal, s, x, F = propose(model, step, radius), model._settings, model._x, model._F
        J = model.J.assembled()
        gradient = J.T @ F
        slope = np.linalg.norm(gradient)
        gamma = min(1, s.max_radius / slope, s.gradient_damping * (F @ F) / 2 / slope**2)
        bounds = model._system.lower, model._system.upper
        cauchy = np.clip(x - radius / s.max_radius * gamma * gradient, *bounds) - x
        if proposal.is_enough:
            linear = F + J @ (proposal.trial - x)
            assert s.cauchy_fraction > 0 and np.linalg.norm(proposal.trial - x) <= radius * (1 + 1e-9)
            margins.append((linear @ linear - F @ F) / 2 - s.cauchy_fraction * (gradient @ cauchy))
        return proposal

    monkeypatch.setattr(trust_region._Model, "propose", checked)
    for name in ("A3", "A6", "A10a", "josephy", "billups"):
        problem = library.load(name)
        problem.model.solve(problem.starts[0])
    assert len(margins) > 50 and max(margins) <= 1e-12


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


@pytest.mark.parametrize("hours", [8, 168])
def test_an_escape_mends_all_bad_directions_at_once(hours):
    assert economies.economies_of_scale(hours).solve().objective("utility") == pytest.approx(10_200 * hours)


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


@pytest.mark.parametrize(
    "build",
    [
        lambda: economies.two_good_economy(1e5),
        lambda: economies.two_good_economy(1e6),
        lambda: economies.two_good_economy(1e-4),
        lambda: economies.general_equilibrium(10, 0, money=1e6),
        lambda: economies.general_equilibrium(30, 1, money=1e6),
    ],
)
def test_levels_far_from_the_start(build):
    case = build()
    assert_allclose(case.model.solve(1).x, case.answer, rtol=1e-7)


@pytest.mark.parametrize("dust", [0, 1e-6, 1e-12, 1e-30])
def test_tiny_data_set_no_scale(dust):
    poured = 0.1 * (meshes.distance_from_centre(16) <= 0.15) + dust
    solution = meshes.sandpile(poured).solve()
    assert meshes.sandpile_error(poured, solution.x) <= 1e-4 and solution.iterations <= 60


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


@pytest.mark.parametrize("build", [vehicles.ramp_merge, vehicles.crossing, vehicles.race])
@pytest.mark.parametrize("seed", range(2))
def test_three_cars_and_their_own_answer_as_a_start(build, seed):
    scene = build(3, seed)
    solution = scene.game.solve(scene.start)
    assert scene.is_right(solution.x)
    for start in (solution, solution.x):
        again = scene.game.solve(start)
        assert again.iterations <= 3
        assert_allclose(again.x, solution.x, atol=1e-6)


def test_symmetric_starts_leave_the_saddle():
    scene = vehicles.head_on(25)
    solution = scene.game.solve(scene.start)
    assert scene.is_right(solution.x) and solution.objective("car0") < 7
    scene = vehicles.corridor(0.1)
    assert scene.game.solve(scene.start).objective("car0") == pytest.approx(0.0591, abs=1e-4)
    scene = vehicles.corridor(1)  # walking straight on costs 0.5884, at a curvature of -0.156
    solution = scene.game.solve(scene.start)
    assert scene.is_right(solution.x, reach=0.3) and solution.objective("car0") < 0.5


@pytest.mark.parametrize("shift", [True, False])
def test_a_receding_horizon(shift):
    scene = vehicles.crossing(4, 0, horizon=20, step=0.1, length=30)
    steps = list(vehicles.closed_loop(scene, 24, lambda last: scene.shifted(last.x) if shift else last))
    assert all(scene.is_right(solution.x, first) for solution, first in steps[15::8])


@pytest.mark.parametrize("form", FORMS)
def test_a_degenerate_market_from_its_own_answer(form):
    model = FORMS[form](power.with_shedding(power.random_grid(60, 1, tied=True)))
    solution = model.solve()
    assert model.solve(solution).iterations <= 3 and model.solve(solution.x).iterations <= 3


def test_a_warm_start_after_more_load():
    warm = cold = 0
    for seed in range(4):
        grid = power.with_shedding(power.random_grid(100, seed))
        model, more = power.nodal_mcp(grid), {"growth": 1.02}
        solution = model.solve(model.solve(), parameters=more)
        assert is_least_cost(replace(grid, load=1.02 * grid.load), solution)
        warm, cold = warm + solution.iterations, cold + model.solve(parameters=more).iterations
    assert warm <= 0.55 * cold


def test_a_warm_start_never_loses_a_solve():
    x, a = ca.SX.sym("x"), ca.SX.sym("a")
    model = MCP(x, (x - a) * ca.exp(-((x - a) ** 2)), lower=None)
    model.add_parameter(a, 0.1)
    far = model.solve(100, parameters={"a": 100.1})
    assert model.solve().x == pytest.approx(0.1)
    assert model.solve(far).x == pytest.approx(0.1)


@pytest.mark.parametrize(("form", "words"), [("mcp", "F for price_"), ("shared", "'balance[")])
def test_a_shortage_is_named(form, words):
    grid = power.random_grid(150, 2)
    solution = unsolved(FORMS[form](replace(grid, load=3 * grid.load)))
    assert solution.status == "infeasible" and words in solution.message
    assert solution.iterations <= 30


def test_conflicts_in_other_linear_models():
    solution = unsolved(linear_mcp(np.array([[0, 1.0], [0, -1]]), np.array([-1, 0.5])))
    assert solution.status == "infeasible" and "F for z_0, F for z_1" in solution.message
    x = ca.SX.sym("x", 2)
    solution = unsolved(VI(x, [1, -1], subject_to={"low": x[0] + x[1] >= 1}))
    assert solution.status == "infeasible" and "F for x_" in solution.message


def test_an_auctioneer_who_faces_a_shortage_is_unbounded():
    grid = power.random_grid(10, 2)
    solution = unsolved(power.nodal_game(replace(grid, load=9 * grid.load)))
    assert solution.status == "not_equilibrium" and "'market[" in solution.message
