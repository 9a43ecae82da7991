"""A dynamic game reads values as any model does, and its rows hold at the stages that were meant."""

import pickle

import casadi as ca
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import ConvergenceWarning, ModelError
from gnep_toolkit.dynamic import DynamicGame, at, feedback_nash

x, u, price, load, p, v = sp.symbols("x u price load p v")


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.parametrize("by_stage", [False, True])
def test_a_matrix_is_read_as_written(kind, by_name, by_stage):
    state, push, A = kind.sym("s", 2), kind.sym("u"), kind.sym("A", 2, 2)
    game = DynamicGame(state, A @ state + ca.vertcat(0, push), horizon=1)
    game.add_parameter(A, np.eye(2))
    game.add_player("only", push, stage=push**2)
    value = [[[1, 2], [0, 1]], np.eye(2)] if by_stage else [[1, 2], [0, 1]]
    assert_allclose(game.solve([0, 1], parameters=[("A" if by_name else A, value)]).states[1], [2, 1])


def test_a_transposed_matrix_is_refused():
    state = ca.SX.sym("s")
    with pytest.raises(ModelError, match=r"shape \(3, 2\)"):
        DynamicGame(state, state, horizon=4).add_parameter(ca.SX.sym("B", 2, 3), np.ones((3, 2)))


TABLE = pd.DataFrame({"load": [1, 2, 3], "price": [10, 20, 30]})


def storage(value=TABLE):
    game = DynamicGame(x, x + u - load, horizon=2)
    game.add_parameter([price, load], value)
    game.add_player("only", u, stage=u**2 + price * u)
    return game


@pytest.mark.parametrize(
    "value", [TABLE, TABLE.T, TABLE.to_dict("list"), {load: [1, 2, 0], price: [10, 20, 0]}]
)
def test_columns_are_read_by_their_labels(value):
    plan = storage(value).solve(0)
    assert_allclose(plan.inputs["only"].ravel(), [-5, -10])
    assert_allclose(plan.states.ravel(), [0, -6, -18])


def test_a_missing_column_is_named():
    with pytest.raises(ModelError, match="leaves out load"):
        storage(TABLE[["price"]])


def cart(*rows):
    game = DynamicGame([p, v], [p + v, v + u], horizon=4)
    game.add_player("only", u, stage=u**2, subject_to=rows)
    return game


@pytest.mark.parametrize("state", [pd.Series({"v": 1, "p": 5}), {v: 1, "p": 5}, pd.Series([5, 1])])
def test_the_state_is_read_by_its_labels(state):
    assert_allclose(cart().solve(state).states[0], [5, 1])
    assert_allclose(cart().simulate([0, 0], 1, plant=lambda *_: state).states[1], [5, 1])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rows", [0, 1, 2])
def test_a_state_keeps_its_sign(sign, rows):
    stock = sp.Symbol("s", nonnegative=True) if sign > 0 else sp.Symbol("s", nonpositive=True)
    game = DynamicGame(stock, stock - sign * u, horizon=3)
    limits = {"limits": [sign * stock >= 0, u <= 10][:rows]} if rows else ()
    game.add_player("only", u, stage=(u - 5) ** 2, subject_to=limits)
    assert_allclose(game.solve(6 * sign).states.ravel(), sign * np.array([6, 4, 2, 0]), atol=1e-9)
    with pytest.raises(ModelError, match="against the sign"):
        game.solve(-sign)


def test_a_terminal_constraint():
    game = cart(at(-1, [sp.Eq(p, 10), sp.Eq(v, 0)]))
    for one in (game, pickle.loads(pickle.dumps(game))):
        assert_allclose(one.solve([0, 0]).inputs["only"].ravel(), [3, 1, -1, -3])


def test_rows_at_some_stages():
    assert_allclose(cart(at([0, 2, -1], u >= 1)).solve([0, 0]).inputs["only"].ravel(), [1, 0, 1, 1])
    game = cart()
    game.add_shared(at([2, 4], v >= 2), "pace", penalty=1)
    assert_allclose(game.solve([0, 0]).inputs["only"].ravel(), [0.75, 0.75, 0.25, 0.25])
    assert game.simulate([0, 0], 3).success


@pytest.mark.parametrize("row", [at(4, u >= 1), at(0, v >= 1), at(-5, v >= 1)])
def test_a_stage_beyond_the_horizon_is_refused(row):
    with pytest.raises(ModelError, match="can hold only at stages"):
        cart(row).solve([0, 0])


def test_the_window_moves_along_a_forecast():
    forecast = {price: [2, 4, 6, 8, 10]}
    assert_allclose(storage().simulate(0, 3, parameters=forecast).inputs["only"].ravel(), [-1, -2, -3])
    with pytest.raises(ModelError, match="forecast of 5 rows, but 6 are needed"):
        storage().simulate(0, 4, parameters=forecast)
    with pytest.raises(ModelError, match="3 rows of them"):
        storage().solve(0, parameters=forecast)


def test_the_feedback_duopoly():
    first = np.array([[0, -5, 0], [-5, 2, 1], [0, 1, 0]])
    swap = [0, 2, 1]
    B, Q = [np.eye(3)[:, [1]], np.eye(3)[:, [2]]], [first, first[swap][:, swap]]
    gain = np.array([-0.668466, 0.295125, 0.075847])
    assert_allclose(
        np.vstack(feedback_nash(np.eye(3), B, Q, [12, 12], discount=0.96).gains),
        [gain, gain[swap]],
        atol=1e-6,
    )
    assert_allclose(
        feedback_nash(np.eye(3), B, Q, [12, 12], 600, discount=0.96).gains[0][0], [gain], atol=1e-6
    )


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_a_singular_stage_is_no_success(unit):
    Q = [unit * np.array([[0.1, 0.3], [0.3, 0.9]]), np.array([[0.9, 0.3], [0.3, 0.1]])]
    with pytest.warns(ConvergenceWarning, match="singular"):
        assert not feedback_nash(np.eye(2), [[1, 0], [0, 1]], Q, [0.2 * unit, 0.2], horizon=1).success


def test_a_player_who_gains_without_limit_is_named():
    with pytest.warns(ConvergenceWarning, match="player 1 is not strictly convex"):
        assert not feedback_nash(1, [1, 1], [1, -3], [1, 1], horizon=1).success


@pytest.mark.parametrize("s", [1e-12, 1e-9, 1, 1e12])
def test_feedback_does_not_depend_on_units(s):
    A, B = [[1, 0.1 * s], [0, 1]], [0.005 * s, 0.1]
    gains = feedback_nash(A, [B, B], [np.diag([s**-2, 0]), np.diag([s**-2, 1])], [0.1, 0.1]).gains
    assert_allclose(np.vstack(gains) * [s, 1], [[2.10447, 0.64502], [1.12806, 2.66560]], atol=1e-5)


@pytest.mark.parametrize("symbol", [sp.Symbol, ca.SX.sym, ca.MX.sym])
def test_plans_and_unrolled_games_answer_to_the_users_symbols(symbol):
    place, a, b, goal = map(symbol, ["p", "a", "b", "goal"])
    game = DynamicGame(place, place + a + b, horizon=2)
    game.add_parameter(goal, 2.0)
    game.add_player("stay", a, stage=a**2, terminal=place**2)
    game.add_player("go", b, stage=b**2, terminal=(place - goal) ** 2)
    solution = game.solve(0).solution
    assert_allclose(solution[place], [0.4, 0.8])
    assert_allclose(solution[[a, b]], [[-0.8, 1.2]] * 2)
    assert_allclose(solution[a * goal + place], [-1.6, -1.2])
    assert_allclose(solution.sensitivity(goal), [-0.4, -0.4, 0.6, 0.6, 0.2, 0.4])
    assert_allclose(solution.sensitivity(goal, place), [0.2, 0.4])
    assert_allclose(game.unroll(0)[0].sweep({goal: [2.0, 4.0]}).values(place), [[0.4, 0.8], [0.8, 1.6]])
