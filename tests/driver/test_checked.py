import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnep_toolkit import Game
from tests.support import economies, vehicles
from tests.support.independent import kkt_error
from tests.support.random_games import planted_game

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("hours", [8, 168])
def test_an_escape_mends_all_bad_directions_at_once(hours):
    assert economies.economies_of_scale(hours).solve().objective("utility") == pytest.approx(10_200 * hours)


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


def test_a_shallow_way_past_the_rival_is_found():
    scene = vehicles.race(2, 202, horizon=25, bend=0.3, distance=0.35, rivalry=3)
    solution = scene.game.solve(scene.start)
    assert solution.guarantee == "local" and scene.is_right(solution.x)


def test_symmetric_starts_leave_the_saddle():
    scene = vehicles.head_on(25)
    solution = scene.game.solve(scene.start)
    assert scene.is_right(solution.x) and solution.objective("car0") < 7
    scene = vehicles.corridor(0.1)
    assert scene.game.solve(scene.start).objective("car0") == pytest.approx(0.0591, abs=1e-4)
    scene = vehicles.corridor(1)  # walking straight on costs 0.5884, at a curvature of -0.156
    solution = scene.game.solve(scene.start)
    assert scene.is_right(solution.x, reach=0.3) and solution.objective("car0") < 0.5


@given(seeds)
def test_random_games_are_solved_and_verified(seed):
    game = planted_game(seed)[0]
    solution = game.solve()
    assert kkt_error(game, solution) <= 1e-7 and solution.verify(starts=1).ok


def test_joint_descent_goes_on_in_a_box_when_ipopt_runs_off():
    """Schittkowski's problem 365, in the modified form of the CUTE set."""
    x = ca.SX.sym("x", 7)
    p, q = x[1] ** 2 + ca.fabs(x[2]), (x[2] - x[0]) ** 2 + ca.fabs(x[1])
    rows = [ca.sumsqr(x[3:5] - x[5:]) >= 4]
    for a, b in (ca.vertsplit(x[3:5]), ca.vertsplit(x[5:])):
        rows += [(x[1] * a - x[2] * b) / p >= 1, (x[0] * x[1] + (x[2] - x[0]) * b - x[1] * a) / q >= 1]
    game, lower = Game(), [0.5, 0.5, -np.inf, -np.inf, 1, -np.inf, 1]
    game.add_player("only", x, minimize=x[0] * x[1], subject_to=rows, lower=lower)
    assert game.solve([3, 2, 0, -1.5, 1.5, 5, 1]).objective("only") == pytest.approx(52.15, abs=0.05)
