"""A model keeps its solver between solves, and nothing of one solve leaks into another."""

import time
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from gnep_toolkit import MCP, VI, Game, ModelError
from tests.conftest import cap
from tests.support.power import constant


def solvers(model):
    return [solver for idle in model._compiled.idle_solvers.values() for solver in idle]


def oligopoly():
    q, tax, limit, game = ca.SX.sym("q", 4), ca.SX.sym("tax"), ca.SX.sym("limit"), Game()
    game.add_parameter(tax, 0)
    game.add_parameter(limit, 9)
    profit = q * (40 / ca.sqrt(ca.sum1(q)) - tax - ca.DM([1, 2, 3, 4])) - q**2
    game.add_players("firm", q, maximize=profit, lower=0, upper=ca.sqrt(limit))
    game.add_shared(ca.sum1(q) <= limit + tax)
    return game


CHANGES = [{"tax": tax, "limit": limit} for tax in (0.0, 5.0, 30.0) for limit in (1.0, 9.0, 100.0)]


def test_a_kept_solver_gives_the_same_bits_as_a_new_one():
    game = oligopoly()
    for parameters in CHANGES + CHANGES[::-1]:
        kept, new = (model.solve(1, parameters=parameters) for model in (game, oligopoly()))
        assert_array_equal(kept.x, new.x)
        assert (kept.iterations, kept.nfev, kept.residual) == (new.iterations, new.nfev, new.residual)
    assert len(solvers(game)) == 1


def test_threads_have_solvers_of_their_own():
    game = oligopoly()
    expected = [game.solve(1, parameters=parameters).x for parameters in CHANGES]

    def solve(parameters):
        return game.solve(1, parameters=parameters, callback=lambda _: time.sleep(1e-5)).x

    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(list(pool.map(solve, CHANGES * 4)), expected * 4)
    assert 1 < len(solvers(game)) <= 3


def test_a_callback_may_solve_the_same_model(game):
    inner = []
    outer = game.solve(callback=lambda _: inner.append(game.solve(parameters={cap: 0.5}).x))
    assert_allclose([outer.x, *inner], [[0.75, 0.25], *[[0.5, 0]] * len(outer.history)], atol=1e-9)


def test_an_error_leaves_no_trace():
    game = oligopoly()
    before = game.solve(1).x
    with pytest.raises(ModelError, match="undefined at these parameter values"):
        game.solve(1, parameters={"limit": -1.0})
    with pytest.raises(ZeroDivisionError):
        game.solve(1, parameters={"tax": 3.0}, callback=lambda record: 1 / (record.iteration - 2))
    assert_array_equal(game.solve(1).x, before)


def test_functions_with_state_are_asked_anew():
    slope = [1.0]
    model = VI.from_callbacks(lambda x: x - 4, 1, g=lambda x: slope[0] * x - 1, g_linear=True)
    assert model.solve().multiplier("g") == pytest.approx(3)
    slope[0] = 2.0
    assert model.solve().multiplier("g") == pytest.approx(1.75)


def test_a_linear_model_on_one_active_set_is_not_factored_again():
    x, load = ca.MX.sym("x", 500), ca.MX.sym("load")
    matrix = sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(500, 500))
    signs = np.where(np.arange(500) < 300, 1.0, -9.0)
    model = MCP(x, constant(matrix) @ x - load * signs)
    model.add_parameter(load, 1.0)
    first = solution = model.solve(model.solve(model.solve()), parameters={"load": 0.99})
    before = solvers(model)[0].instance.newton.factorizations
    for level in (0.98, 0.97, 0.96):
        solution = model.solve(solution, parameters={"load": level})
        assert_allclose(solution.x, first.x * level / 0.99, atol=1e-12)
    assert solvers(model)[0].instance.newton.factorizations == before
