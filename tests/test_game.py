import json
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import problem_library as library
from gnep_toolkit import MCP, ConvergenceWarning, Game, ModelError
from tests.conftest import ROOT, cap, x, y
from tests.support.random_games import planted_game

seeds = st.integers(0, 10**6)


def test_reading_a_solution(game):
    solution = game.solve()
    assert solution.success and solution.status == "solved"
    assert (solution[x], solution["y"], solution[x * y + cap]) == pytest.approx((0.75, 0.25, 1.1875))
    assert_allclose(solution[sp.Matrix([[x, y], [1, cap]])], [[0.75, 0.25], [1, 1]])
    assert solution.multiplier("capacity") == solution.multiplier("capacity", "north") == pytest.approx(0.5)
    assert solution.multiplier("x.lower") == 0
    assert solution.objective("south") == pytest.approx(0.0625)
    assert game.variable_names == ["x", "y"] and len(solution.history) == solution.iterations + 1
    assert all(
        word in str(solution) and word in solution._repr_html_() for word in ("north", "capacity", "0.75")
    )
    with pytest.raises(ModelError, match="Did you mean 'capacity'"):
        solution.multiplier("capcity")


def test_separate_multipliers(game):
    solution = game.solve([1, 0], variational=False)
    assert solution.multiplier("capacity", "north") == pytest.approx(2 * (1 - solution[x]))
    with pytest.raises(ModelError, match="player="):
        solution.multiplier("capacity")


@pytest.mark.parametrize("library_name", ["sympy", "SX", "MX"])
def test_every_symbolic_library_gives_the_closed_form(library_name):
    if library_name == "sympy":
        q, p, z = sp.Matrix(sp.symbols("q:2")), sp.Symbol("p"), sp.Symbol("z")
        log, balance = sp.log, sp.Eq(q[0] + q[1], 3)
    else:
        kind = getattr(ca, library_name)
        q, p, z = kind.sym("q", 2), kind.sym("p"), kind.sym("z")
        log, balance = ca.log, q[0] + q[1] == 3
    model = Game()
    model.add_parameter(p, 1)
    model.add_player("one", q, maximize=log(q[0]) + p * log(q[1]), subject_to={"budget": balance}, lower=0)
    model.add_player("two", z, minimize=(z - 5) ** 2, subject_to=z <= q[1])
    solution = model.solve([(q, [1, 1]), ("z", 0)], parameters={"p": 2})
    assert_allclose(solution[q], [1, 2])
    assert (solution[z], solution.multiplier("budget"), solution.multiplier("two.0")) == pytest.approx(
        (2, 1, 6)
    )
    assert solution.objective("one") == pytest.approx(2 * np.log(2))
    copy = pickle.loads(pickle.dumps(solution))
    assert copy[q[0] * z] == pytest.approx(2) and copy.multiplier("budget") == pytest.approx(1)
    assert_allclose(pickle.loads(pickle.dumps(model)).solve(copy, parameters=[(p, 2)]).x, solution.x)


def test_constraints_shared_by_some_and_weights():
    z = sp.symbols("z:3")
    model = Game()
    for k in range(3):
        model.add_player(f"p{k}", z[k], minimize=(z[k] - 1) ** 2)
    model.add_shared(sum(z) <= 2, name="pool", players=["p0", "p1"], weights={"p1": 3})
    solution = model.solve()
    assert_allclose(solution.x, [0.25, 0.75, 1])
    assert (solution.multiplier("pool"), solution.multiplier("pool", "p1")) == pytest.approx((1.5, 0.5))
    with pytest.raises(ModelError, match="weight of player 'p0'"):
        model.add_shared(sum(z) <= 2, weights={"p0": 0})


def test_constant_rows_keep_their_place():
    z, model = ca.SX.sym("z"), Game()
    model.add_player("one", z, minimize=(z - 2) ** 2, subject_to={"rows": ca.vertcat(z * z >= 0, z <= 1)})
    assert_allclose(model.solve().multiplier("rows"), [0, 2])
    with pytest.raises(ModelError, match="never hold"):
        model.add_shared(ca.SX(2) <= 1)


@pytest.mark.parametrize("name", ["A6", "A16a", "Heu", "bilinear-equality", "RHS1B1", "combustion"])
def test_jacobians_agree_with_differences(name):
    system = library.load(name).model.kkt(variational=False)
    random = np.random.default_rng(0)
    point, direction = random.uniform(1, 2, (2, len(system.lower)))
    difference = (
        system.residual(point + 1e-6 * direction) - system.residual(point - 1e-6 * direction)
    ) / 2e-6
    assert_allclose(system.jacobian(point) @ direction, difference, rtol=1e-5, atol=1e-5)


def test_the_kkt_system_is_that_of_the_thesis():
    system = library.load("A11").model.kkt(variational=False)
    assert_array_equal(system.start(0), [0, 0, 10, 10, 10, 10])
    assert_allclose(system.residual([1, 2, 3, 4, 5, 6]), [3, 7, 7, 8, 15, 24])
    assert_array_equal(system.lower, [-np.inf, -np.inf, 0, 0, 0, 0])
    assert "w[capacity, player1]*λ[capacity, player1]" in str(system)
    assert r"\lambda_{\text{capacity, player2}}" in system._repr_latex_()


@pytest.mark.parametrize("method", ["ntr", "mtr", "strscne", "gauss-seidel", "jacobi"])
def test_other_methods(method):
    problem = library.load("A12")
    assert_allclose(problem.model.solve(method=method).x, problem.reference, atol=1e-6)


def test_best_responses_that_cycle_are_not_solved_until_damped():
    model = Game()
    model.add_player("one", x, minimize=(x - y) ** 2)
    model.add_player("two", y, minimize=(y + x - 2) ** 2)
    with pytest.warns(ConvergenceWarning, match="cycle"):
        assert model.solve(method="gauss-seidel").status == "stalled"
    assert_allclose(model.solve(method="gauss-seidel", damping=2).x, [1, 1])


@pytest.mark.parametrize("method", ["auto", "ntr", "strscne"])
@pytest.mark.parametrize(
    ("raised", "options", "status"),
    [
        (None, {"max_iter": 2}, "iteration_limit"),
        (None, {"time_limit": 1e-9}, "time_limit"),
        (StopIteration, {}, "interrupted"),
        (KeyboardInterrupt, {}, "interrupted"),
    ],
)
def test_limits_return_the_best_point(game, method, raised, options, status):
    def callback(record):
        if raised and record.iteration == 2:
            raise raised

    with pytest.warns(ConvergenceWarning):
        solution = game.solve(method=method, callback=callback, **options)
    assert solution.status == status and solution.iterations <= 2
    assert solution.residual == min(record.residual for record in solution.history)


def test_only_verbose_prints(game, capfd):
    game.solve().verify()
    assert capfd.readouterr() == ("", "")
    solution = game.solve(verbose=True)
    assert len(capfd.readouterr().out.splitlines()) == len(solution.history) + 2


def test_changing_a_model_leaves_earlier_solutions(game):
    before = game.solve()
    game.add_shared(x <= 0.6, name="later")
    assert game.solve(before)[x] == pytest.approx(0.6)
    assert before[x] == pytest.approx(0.75) and "later" not in str(before)


def test_threads_agree_and_no_global_state_is_touched():
    model = library.load("A2").model
    state, filters = np.random.get_state()[1].copy(), list(warnings.filters)  # noqa: NPY002
    with ThreadPoolExecutor(4) as pool:
        points = list(pool.map(lambda start: model.solve(start).x, [1.0] * 8))
    assert all(np.array_equal(point, points[0]) for point in points)
    assert np.array_equal(state, np.random.get_state()[1]) and filters == warnings.filters  # noqa: NPY002


def test_names_stay_text():
    name = '=[bold]<b>$x_1$ "é"\x1b[2J'
    model = Game(name)
    model.add_player(name, x, minimize=x**2, subject_to={name: x**3 + x >= 2})
    solution = model.solve()
    assert '=[bold]<b>$x_1$ "é"' in str(solution) and "\x1b" not in str(solution) + str(model.kkt())
    assert "<b>" not in solution._repr_html_() and r"\$x\_1\$" in model.kkt()._repr_latex_()
    assert name in json.loads(json.dumps(solution.to_dict()))["objectives"]


def test_json_is_valid_with_nan():
    with pytest.warns(ConvergenceWarning):
        data = MCP(x, sp.log(x - 50), lower=None).solve().to_dict()
    assert json.loads(json.dumps(data, allow_nan=False))["residual"] is None and data["format_version"] == 1


def test_import_is_light():
    code = "import sys, gnep_toolkit; assert not {'sympy', 'matplotlib', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_verify_tells_wrong_points(game):
    assert game.verify([0.6, 0.4]).ok
    report = game.verify({x: 0.5, y: 0.25})
    assert not report.ok and report.gains == pytest.approx({"north": 0.1875, "south": 0.0625}, abs=1e-7)
    assert "local" in str(report)
    assert (
        game.verify([1, 0.5]).violation == pytest.approx(0.5) and "capacity" in game.verify([1, 0.5]).message
    )
    trap = library.load("A2").model.verify([0.3] + [0.1625] * 4 + [0.01] * 5)
    assert not trap.ok and max(trap.gains.values()) == pytest.approx(7e-4, rel=0.15)


@given(seeds)
def test_success_implies_a_verified_equilibrium(seed):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        solution = planted_game(seed)[0].solve()
    assert not solution.success or solution.verify(starts=1).ok


@given(seeds, st.permutations(range(4)), st.booleans(), st.booleans())
def test_restating_a_game_keeps_its_unique_equilibrium(seed, order, repeat, idle):
    model, planted = planted_game(seed, monotone=True, order=order, repeat=repeat, idle=idle)
    assert_allclose(model.solve().x, planted, atol=1e-6)


def test_format_1_of_a_solution_is_kept(game):
    stored, written = (
        json.loads((ROOT / "tests/data/solution_format_1.json").read_text()),
        game.solve().to_dict(),
    )
    assert stored.keys() <= written.keys() and stored["constraints"][0] == pytest.approx(
        written["constraints"][0]
    )
    assert game.verify(stored["x"], parameters=stored["parameters"]).ok
    model, solution = pickle.loads((ROOT / "tests/data/pickle_format_1.pickle").read_bytes())
    assert (solution[x], solution.multiplier("capacity"), model.solve(solution)[y]) == pytest.approx(
        (0.75, 0.5, 0.25)
    )
