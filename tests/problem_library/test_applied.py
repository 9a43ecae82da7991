import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import MCP, QVI, ConvergenceWarning, ModelError
from tests.support import applied, meshes


@pytest.mark.parametrize("name", library.names("applied"))
def test_each_reaches_its_reference(name):
    problem = library.load(name)
    solution = problem.model.solve(problem.starts[0], max_iter=30)
    assert_allclose(solution.x, problem.reference, atol=1e-5)
    assert solution.verify().ok


@pytest.mark.parametrize(
    ("name", "sizes", "answer"),
    [
        ("beam", (31, 3001), applied.beam_shape),
        ("string", (101, 10_001), applied.string_shape),
        ("friction-3d", (10, 1000), None),
        ("thermoforming", (5, 50), lambda side: applied.Thermoforming(side).answer()),
    ],
)
def test_a_hundredfold_mesh_takes_at_most_three_times_the_iterations(name, sizes, answer):
    coarse, fine = (library.load(name, size=size) for size in sizes)
    solution = fine.model.solve(max_iter=3 * max(coarse.model.solve().iterations, 5))
    assert_allclose(solution.x, fine.reference if answer is None else answer(sizes[1]), atol=1e-5)


def test_good_starts_on_a_fine_mesh():
    model = library.load("string", size=10_001).model
    cold = model.solve()
    coarse = np.interp(applied.ticks(10_001), applied.ticks(5001), applied.string_shape(5001))
    assert_allclose(model.solve(coarse, max_iter=2 * cold.iterations).x, cold.x, atol=1e-7)
    assert model.solve(cold, parameters={"load": 12}, max_iter=2 * cold.iterations).success


def test_the_tail_of_a_put_may_underflow():
    problem = library.load("american-put", size=8000)
    solution = problem.model.solve(problem.starts[0])
    for _ in range(4):
        solution = problem.model.solve(solution, parameters={"old": solution.x}, max_iter=30)
    assert_allclose(solution.x, applied.put_values(8000, 5), atol=1e-8)


def test_a_mesh_that_rounding_decides_is_refused():
    with pytest.warns(ConvergenceWarning, match="coarser mesh"):
        solution = library.load("beam", size=60_001).model.solve()
    assert solution.status == "stalled" and not solution.verify().ok


def test_tiny_loads_that_do_not_matter_are_not():
    x = ca.MX.sym("x", 2000)
    assert MCP(x, -ca.diff(ca.vertcat(1, x, 1), 2) - 1e-25).solve().x == pytest.approx(1)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_a_running_minimum_stays_sparse(kind):
    models = [applied.impulse_with_a_running_minimum(points, kind) for points in (200, 800)]
    assert_allclose(models[0].solve().x, meshes.impulse_control(200)[1][:200], atol=1e-7)
    small, large = (
        model._compiled.formulation().program.derivative.values.kernel.operations for model in models
    )
    assert large < 6 * small


def test_a_state_equation_is_told_where_it_belongs():
    x, y = ca.SX.sym("x", 2), ca.SX.sym("y", 2)
    with pytest.raises(ModelError, match=r"state equation.* rows of F"):
        QVI(x, y, x, subject_to=[y[0] <= x[1], 2 * x[1] == x[0] ** 2]).solve()


def test_only_a_variable_that_would_grow_runs_off():
    x = ca.SX.sym("x", 2)
    with pytest.warns(ConvergenceWarning) as caught:
        MCP(x, [(x[0] - 1e6) ** 2 + 1, x[1] - 1], lower=None).solve(restarts=0)
    assert "infinity" not in str(caught[0].message)


def test_a_growing_sandpile_from_its_last_step():
    model = library.load("sandpile", size=32).model
    disc = meshes.distance_from_centre(32) <= 0.15
    pile = model.solve(parameters={"poured": 0.004 * disc / disc.mean()})
    for _ in range(3):
        poured = {"poured": pile.x + 0.004 * disc / disc.mean()}
        pile = model.solve(pile, parameters=poured, max_iter=40)
    assert meshes.sandpile_error(poured["poured"], pile.x) < 1e-4
