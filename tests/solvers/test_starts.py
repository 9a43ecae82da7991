from dataclasses import replace

import casadi as ca
import pytest

from gnep_toolkit import MCP
from tests.support import power
from tests.support.grids import FORMS, is_least_cost
from tests.support.pitfalls import a, x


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
    assert warm <= 0.6 * cold


def test_a_warm_start_never_loses_a_solve():
    x, a = ca.SX.sym("x"), ca.SX.sym("a")
    model = MCP(x, (x - a) * ca.exp(-((x - a) ** 2)), lower=None)
    model.add_parameter(a, 0.1)
    far = model.solve(100, parameters={"a": 100.1})
    assert model.solve().x == pytest.approx(0.1)
    assert model.solve(far).x == pytest.approx(0.1)


def test_warm_start():
    model = MCP(x, x - a)
    model.add_parameter(a, 1)
    first = model.solve()
    second = model.solve(first, parameters={a: 1.01})
    assert second[x] == pytest.approx(1.01) and second.iterations <= 3
    assert second._result.formulation is first._result.formulation
