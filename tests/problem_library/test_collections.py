import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from tests.conftest import FACTS
from tests.support.independent import kkt_error
from tests.support.library_runs import UNIQUE

GAMES = library.names("gnep")


@pytest.mark.parametrize("variational", [True, False])
def test_every_run_of_the_games_is_solved_with_few_jacobians(variational):
    jacobians = []
    for problem in map(library.load, GAMES):
        for start in problem.starts:
            solution = problem.model.solve(start, variational=variational)
            assert kkt_error(problem.model, solution) <= 1e-8, problem.name
            if FACTS[problem.name]["solution_set"] == "unique" or (variational and problem.name in UNIQUE):
                assert_allclose(solution.x, problem.reference, atol=1e-6, err_msg=problem.name)
            jacobians.append(solution.njev)
    assert np.exp(np.log(jacobians).mean()) <= 12


@pytest.mark.parametrize("name", GAMES)
def test_games_have_the_stated_sizes_and_references(name):
    problem, facts = library.load(name), FACTS[name]
    assert len(problem.model.kkt(variational=False).lower) == facts["n"] + 2 * facts["m"]
    assert problem.model.verify(problem.reference, starts=0).ok


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in ("MovSet4A2", "MovSet4B2")))
        for name in library.names("qvi") + library.names("mcp")
    ],
)
def test_every_run_of_the_inequalities_is_solved(name):
    problem = library.load(name)
    for start in problem.starts:
        assert kkt_error(problem.model, problem.model.solve(start)) <= 1e-8

    declared, checks = problem.model._declaration, FACTS[name]["checks"]
    block, count = declared.blocks[0], np.arange(1, declared.size + 1)
    x = 1 + 0.5 * np.cos(count)
    y = 1 + 0.5 * np.sin(2 * count)
    rows = ca.vcat([0] + [c.relation.left - c.relation.right for c in declared.constraints])
    if declared.trial is None:
        function = ca.Function("f", [block.variables], [declared.operator, rows])
        F, rows = function(x)[0], function(y)[1]
    else:
        F, rows = ca.Function("f", [block.variables, declared.trial], [declared.operator, rows])(x, y)
    rows, bounds = np.array(rows).ravel()[1:], np.concatenate([block.lower - y, y - block.upper])
    sums = {
        "F_sum": np.sum(F.full()),
        "g_sum": rows[~declared.equality].sum() + bounds[np.isfinite(bounds)].sum(),
        "h_sum": rows[declared.equality].sum(),
        "x_sum": problem.reference.sum(),
        "x_norm": np.linalg.norm(problem.reference),
    }
    sums["h_sum"] = np.copysign(sums["h_sum"], checks.get("h_sum", 1))  # MX may swap the sides of ==
    assert {key: sums[key] for key in checks} == pytest.approx(checks, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("name", library.names("box"))
def test_every_run_of_the_equations_is_solved(name):
    problem = library.load(name)
    system = problem.model.kkt()
    assert np.abs(system.residual(problem.reference)).max() <= 1e-9
    for start in problem.starts:
        x = problem.model.solve(start).x
        assert np.abs(system.residual(x)).max() <= 1e-8
        assert (system.lower <= x).all() and (x <= system.upper).all()
