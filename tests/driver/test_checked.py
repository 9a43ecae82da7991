import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnep_toolkit.responses import joint_descent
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


def test_joint_descent_goes_on_in_a_box_when_ipopt_runs_off(monkeypatch):
    run, boxes = joint_descent.run_minimiser, []

    def diverging_without_a_box(solver, start, given, box, rows):
        boxes.append(np.isfinite([*box.lower, *box.upper]).all())
        found = run(solver, start, given, box, rows)
        return found if boxes[-1] else found._replace(failure="Diverging_Iterates")

    monkeypatch.setattr(joint_descent, "run_minimiser", diverging_without_a_box)
    scene = vehicles.race(2, 0)
    solution = scene.game.solve(scene.start)
    assert boxes[:2] == [False, True] and "descent" in {record.phase for record in solution.history}
