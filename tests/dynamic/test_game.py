import pickle

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import ConvergenceWarning, Game, ModelError, cone
from gnep_toolkit.dynamic import DynamicGame


def symbols(library, names):
    return [
        sp.Symbol(name) if library == "sympy" else getattr(ca, library).sym(name) for name in names.split()
    ]


def tug(library="SX", horizon=10, bound=5):
    """Two players push one mass, towards 0 and towards the goal."""
    p, v, a, b, goal = symbols(library, "p v a b goal")
    game = DynamicGame([p, v], [p + 0.1 * v + 0.005 * (a + b), v + 0.1 * (a + b)], horizon)
    game.add_parameter(goal, 2.0)
    game.add_player("left", a, stage=p**2 + 0.1 * a**2, terminal=p**2, lower=-bound, upper=bound)
    unrest = (p - goal) ** 2 + v**2
    game.add_player("right", b, stage=unrest + 0.1 * b**2, terminal=unrest, lower=-bound, upper=bound)
    return game, p, v, goal


def tug_in_the_inputs(horizon, goals=2.0, fastest=np.inf):
    """Both players' first-order conditions, as one linear system."""
    k = np.arange(horizon)
    speed = 0.1 * np.tri(horizon)
    place = np.tri(horizon) * (0.005 + 0.01 * np.subtract.outer(k, k))
    left, right, own = place.T @ place, place.T @ place + speed.T @ speed, 0.1 * np.eye(horizon)
    pull = np.append(-place.T @ np.ones(horizon), place.T @ (goals - np.ones(horizon)))
    return np.linalg.solve(np.block([[left + own, left], [right, right + own]]), pull)


def inputs_of(plan):
    return np.concatenate(list(plan.inputs.values())).ravel()


@pytest.mark.parametrize(("library", "horizon"), [("sympy", 10), ("SX", 1), ("MX", 10), ("SX", 300)])
def test_each_player_foresees_the_common_state(library, horizon):
    plan = tug(library, horizon, np.inf)[0].solve([1, 0])
    assert plan.guarantee == "global"
    assert_allclose(inputs_of(plan), tug_in_the_inputs(horizon), atol=1e-7)
    assert plan.states.shape == (horizon + 1, 2) and list(plan.states[0]) == [1, 0]


def test_a_parameter_may_vary_by_stage():
    game, _, _, goal = tug(bound=np.inf)
    goals = np.linspace(0, 3, 11)
    assert_allclose(inputs_of(game.solve([1, 0], parameters={goal: goals})), tug_in_the_inputs(10, goals[1:]))


def test_bounds_and_shared_limits_agree_with_the_game_in_the_inputs():
    game, _, v, _ = tug()
    game.add_shared(v <= -0.2, "speed")
    plan = game.solve([1, -0.5])
    a, b, plain = ca.SX.sym("a", 10), ca.SX.sym("b", 10), Game()
    speeds = ca.cumsum(0.1 * (a + b)) - 0.5
    places = 1 + ca.cumsum(0.1 * speeds - 0.005 * (a + b))
    plain.add_player("left", a, minimize=ca.sumsqr(places) + 0.1 * ca.sumsqr(a), lower=-5, upper=5)
    unrest = ca.sumsqr(places - 2) + ca.sumsqr(speeds)
    plain.add_player("right", b, minimize=unrest + 0.1 * ca.sumsqr(b), lower=-5, upper=5)
    plain.add_shared(speeds <= -0.2, name="speed")
    expected = plain.solve()
    assert_allclose(inputs_of(plan), expected.x, atol=1e-7)
    assert_allclose(plan.solution.multiplier("speed"), expected.multiplier("speed"), atol=1e-6)
    assert expected.multiplier("speed").any() and plan.solution.verify().ok


@pytest.mark.parametrize("horizon", [1, 3, 120])
def test_the_check_sees_a_saddle_through_a_common_state(horizon):
    x, u, w = symbols("SX", "x u w")
    game = DynamicGame(x, x + u + w, horizon)
    game.add_player("pusher", u, stage=0.1 * u**2, terminal=(x**2 - 1) ** 2)
    game.add_player("idler", w, stage=w**2)
    plan = game.solve(0)
    assert abs(plan.states[-1, 0]) == pytest.approx(np.sqrt(1 - 0.05 / horizon))
    assert not game.solve(0, method="ntr").solution.verify().ok


def test_a_player_has_costates_only_for_what_it_reaches():
    common, own, weather, u, w = symbols("SX", "common own weather u w")
    game = DynamicGame([common, own, weather], [common + own + w + weather, own + u, weather / 2], 5)
    game.add_player("slow", u, stage=u**2, terminal=common**2)
    game.add_player("quick", w, stage=w**2, terminal=(common - 1) ** 2)
    plan = game.solve([0, 0, 1])
    assert_allclose(plan.states[:, 2], 0.5 ** np.arange(6))
    assert [len(plan.solution.multiplier("dynamics", player)) for player in ("slow", "quick")] == [5 + 4, 5]


def test_rows_that_no_input_reaches_yet_are_left_out_with_a_note():
    p, v, u = symbols("SX", "p v u")
    game = DynamicGame([p, v], [p + v, v + u], 4)
    game.add_player("driver", u, stage=u**2, subject_to={"wall": p <= 1})
    assert not game.solve([0, 1]).notes
    plan = game.solve([0, 1.5])
    assert plan.success and "'wall', stage 1, by 0.5" in plan.notes[0] and plan.notes[0] in str(plan)


def test_bounds_may_follow_a_forecast():
    x, u, most = symbols("sympy", "x u most")
    game = DynamicGame(x, x + u, 3)
    game.add_parameter(most, [1, 2, 3, 0])
    game.add_player("eager", u, stage=-u, upper=most)
    assert_allclose(game.solve(0).inputs["eager"].ravel(), [1, 2, 3])


@pytest.mark.parametrize(("penalty", "expected"), [(1, 1.5), (10, 0.5)])
def test_a_soft_limit_charges_every_player(penalty, expected):
    x, u, w = symbols("SX", "x u w")
    game = DynamicGame(x, u + w, 2)
    game.add_player("first", u, stage=(u - 2) ** 2)
    game.add_player("second", w, stage=(w - 2) ** 2)
    game.add_shared(x <= 1, "limit", penalty=penalty)
    plan = game.solve(0)
    assert_allclose(inputs_of(plan), expected)
    assert plan.solution.objective("first") == pytest.approx(
        2 * (2 - expected) ** 2 + 2 * penalty * (2 * expected - 1)
    )


def test_a_shifted_plan_brings_its_multipliers():
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u", 2)
    game = DynamicGame(x, x + u, 30)
    game.add_player("rover", u, stage=ca.sumsqr(x) + ca.sumsqr(u), subject_to={"thrust": cone(u, 1)})
    plan = game.solve([3, 4])
    for earlier in (plan, pickle.loads(pickle.dumps(plan))):
        later = game.solve(plan.states[1], earlier.shifted())
        assert later.solution.iterations <= 1
        assert_allclose(later.states[:-1], plan.states[1:], atol=1e-7)


def test_a_simulation_applies_first_inputs_to_the_plant():
    game, _, _, goal = tug()
    run = game.simulate([1, 0], 4, lambda x, u: x + u["left"] / 50, lambda step: {goal: step})
    for step, state in enumerate(run.states[:-1]):
        first = game.solve(state, parameters={"goal": step}).inputs["left"][0]
        assert_allclose(
            [run.inputs["left"][step], 50 * (run.states[step + 1] - state)[:1]], [first] * 2, atol=1e-7
        )
    assert run.success and len(pickle.loads(pickle.dumps(run)).plans) == 4


def test_a_failed_step_ends_the_run_unless_the_limit_is_soft():
    def gusty(penalty):
        game, _, v, _ = tug()
        game.add_shared(v <= 0.5, "speed", penalty)
        return game.simulate([1, 0], 4, lambda x, _: x + np.array([0, 0.9]))

    with pytest.warns(ConvergenceWarning, match="Step 2"):
        run = gusty(None)
    assert (run.status, len(run.plans), len(run.states), run.failed.success) == ("infeasible", 2, 3, False)
    assert "speed[stage 1]" in run.message
    assert gusty(100).success


def test_an_interrupt_or_a_lost_plant_keeps_the_steps_so_far():
    def interrupt(state, _):
        if state[0] > 1:
            raise KeyboardInterrupt
        return state + 1

    for plant, status in [
        (interrupt, "interrupted"),
        (lambda x, _: x + 1 if x[0] == 1 else x * np.nan, "evaluation_error"),
    ]:
        with pytest.warns(ConvergenceWarning):
            run = tug()[0].simulate([1, 0], 5, plant)
        assert (run.status, len(run.states)) == (status, 2)


@pytest.mark.parametrize("library", ["sympy", "MX"])
def test_a_game_can_be_pickled(library):
    game = tug(library)[0]
    assert_allclose(
        pickle.loads(pickle.dumps(game)).solve([1, 0], parameters={"goal": 2}).states,
        game.solve([1, 0]).states,
    )


def test_plots():
    game, p, v, _ = tug()
    plan = game.solve([1, 0], {"left": -1})
    assert [len(ax.lines) for ax in plan.plot()] == [2, 2]
    assert_allclose(plan.plot_paths({"mass": (p, v)}).lines[0].get_xydata(), plan.states)


@pytest.mark.parametrize(
    ("player", "words"),
    [
        (lambda x, u, z: {"stage": z * u}, "stage cost of player 'one' holds z"),
        (
            lambda x, u, z: {"stage": u, "terminal": u},
            "terminal cost of player 'one' may not hold the input u",
        ),
        (lambda x, u, z: {"stage": u, "upper": x[0]}, "bound of player 'one' may not hold the state x_0"),
        (
            lambda x, u, z: {"stage": u, "subject_to": {"far": x[1] <= 1}},
            "'one' cannot affect constraint 'far'",
        ),
    ],
)
def test_faulty_players(player, words):
    x, u, z = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("z")
    game = DynamicGame(x, ca.vertcat(x[0] + u, x[1]), 3)
    game.add_player("one", u, **player(x, u, z))
    with pytest.raises(ModelError, match=words):
        game.solve([0, 0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"state": [1]}, "has 1 entries, but the game's state has 2"),
        ({"parameters": {"goal": np.ones(10)}}, "11 rows"),
        ({"parameters": {"p": 1}}, "part of the state"),
        ({"start": {"left": [1, 2]}}, r"10 rows of them"),
    ],
)
def test_faulty_solves(arguments, words):
    with pytest.raises(ModelError, match=words):
        tug()[0].solve(**{"state": [1, 0]} | arguments)
