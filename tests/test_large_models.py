import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import MCP, Game, ModelError
from tests.support.independent import kkt_error
from tests.support.markets import cournot, cournot_answer, goods_market


def jacobian_entries(solution):
    return solution._result.formulation.program.in_unknowns[-1].function.nnz_out(0)


@pytest.mark.parametrize("style", ["family", "loop", "retyped", "sympy", "MX"])
def test_totals_are_lifted_however_they_are_written(style):
    solution = cournot(120, style).solve(1)
    assert_allclose(solution.x, cournot_answer(120), rtol=1e-9)
    assert jacobian_entries(solution) < 12 * 120


def test_a_large_family_gets_a_summary():
    solution = cournot(5000).solve(1)
    assert_allclose(solution.x, cournot_answer(5000), rtol=1e-9)
    assert len(str(solution).splitlines()) < 40 and "capacity" in str(solution)
    assert solution.objective("firm").shape == (5000,)
    assert "Only" in solution.verify(starts=0, players=["firm[7]"]).message


def test_several_totals():
    solution = (game := goods_market(50, goods=4)).solve(1)
    assert kkt_error(game, solution) <= 1e-8 and jacobian_entries(solution) < 20 * 200


@pytest.mark.parametrize("seed", range(5))
def test_lifting_changes_no_answer(seed):
    random, q = np.random.default_rng(seed), ca.SX.sym("q", 70)
    total, load = ca.sum1(q), ca.sqrt(ca.dot(ca.DM(random.uniform(1, 2, 70)), q**2))
    game = Game()
    profit = q * (200 * total**-0.5 - random.uniform(1, 3, 70) - 0.01 * load) - q**2
    game.add_players("firm", q, maximize=profit, subject_to={"share": q <= 0.016 * total}, lower=0.01)
    game.add_shared(load <= 25, name="load")
    lifted, plain = game.solve(1), game.solve(1, lift=False)
    assert jacobian_entries(lifted) < jacobian_entries(plain) / 3 and kkt_error(game, lifted) <= 1e-8
    assert_allclose(lifted.x, plain.x, atol=1e-7)
    for name in ("share", "load"):
        assert_allclose(lifted.multiplier(name), plain.multiplier(name), atol=1e-6)


def test_one_wrong_optimum_among_many_is_found():
    q, game = ca.SX.sym("q", 300), Game()
    curvature = np.where(np.arange(300) == 123, -1.0, 1.0)
    game.add_players("firm", q, minimize=curvature * q**2 + 1e-3 * q * ca.sum1(q), lower=-1, upper=1)
    assert abs(game.solve().x[123]) == 1


def test_long_and_deep_expressions():
    z, deep = ca.SX.sym("z"), sp.Symbol("z")
    nested = z
    for _ in range(10_000):
        nested = 0.5 * (ca.sin(nested) + z)
    assert MCP(z, nested + sum(z * (k * 1e-10) for k in range(100_000)) - 1).solve().success
    expression = deep
    for _ in range(10_000):
        expression = sp.sin(expression, evaluate=False)
    assert MCP(deep, expression).solve().success


def test_a_jacobian_that_cannot_fit_is_refused():
    with pytest.raises(ModelError, match="GB of memory"):
        MCP.from_callbacks(lambda z: z - 1, 1_000_000).solve()


def test_rows_that_cancel_by_chance_do_not_spoil_the_scales():
    problem = library.load("rhs-sine", size=20_000)
    assert_allclose(problem.model.solve(max_iter=20).x, problem.reference, atol=1e-8)
