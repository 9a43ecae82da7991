import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import QVI, VI, ModelError
from tests.conftest import FACTS
from tests.support.independent import kkt_error
from tests.support.random_games import planted_game, rescaled

GAMES = library.names("gnep")
UNIQUE = [
    name for name in GAMES if FACTS[name]["solution_set"] == "unique" or FACTS[name].get("variational_unique")
]


def test_the_collections_are_complete():
    assert [len(library.names(collection)) for collection in library.COLLECTIONS] == [30, 35, 10, 8]
    assert sum(len(library.load(name).starts) for name in GAMES) == 49
    assert {library.describe(name)["grade"] for name in library.names()} == {
        "sourced",
        "recalled",
        "stand-in",
    }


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


@pytest.mark.parametrize("name", library.names("qvi") + library.names("mcp"))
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


def test_sizes():
    problem = library.load("box-exp", size=30)
    assert_allclose(problem.model.solve().x, problem.reference, atol=1e-8)
    assert library.load("gradient-bound", size=5).reference is None
    with pytest.raises(ModelError, match="fixed size"):
        library.load("A11", size=4)
    with pytest.raises(ModelError, match="Did you mean 'Harker'"):
        library.load("harker")


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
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


@pytest.mark.parametrize("name", UNIQUE)
def test_units_do_not_matter(name):
    problem = library.load(name)
    for money, unit in [(1e-7, 1), (1e7, 1), (1, 1e-3), (1, 1e3), (1e-7, 1e3), (1e7, 1e-3)]:
        solution = rescaled(problem.model, money, unit).solve(problem.starts[0] * unit)
        assert_allclose(solution.x / unit, problem.reference, atol=1e-6 * np.abs(problem.reference).max())


def test_table_3_1():
    table = [1.00e2, 5.65e1, 1.56e1, 3.85, 9.48e-1, 2.22e-1, 4.33e-2, 4.44e-3, 7.38e-5, 2.20e-8]
    solution = library.load("A11").model.solve(
        0, method="ntr", variational=False, regularization=1e-2, tol=1e-7
    )
    assert_allclose([record.residual for record in solution.history], table, rtol=0.12)
    assert [record.radius for record in solution.history][:9] == [5, 10, 20, 40, 80, 160, 320, 640, 1000]


def test_games_restated_as_qvi_and_vi():
    x, y = ca.SX.sym("x", 10), ca.SX.sym("y", 10)
    total = ca.sum1(x)
    F = 1 - (total - x) / total**2
    rows = (y + total - x)[1:] <= 1
    qvi = QVI(x, y, F, subject_to=rows, lower=[0.3] + [0.01] * 9, upper=[0.5] + [None] * 9)
    assert_allclose(qvi.solve(0.1).x, library.load("A1").reference, atol=1e-8)
    assert_allclose(
        VI(x, F, subject_to=total <= 1, lower=0.01).solve().x, library.load("A14").reference, atol=1e-8
    )
