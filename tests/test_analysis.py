import csv
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import MCP, QVI, ConvergenceWarning, Game, ModelError, SensitivityWarning
from tests.conftest import FACTS, cap, x, y

pytestmark = pytest.mark.filterwarnings("error::gnep_toolkit.SensitivityWarning")
tax = sp.Symbol("tax")


def with_tax(name):
    """A library game in which every player pays a tax on each of its variables."""
    problem, rate, taxed = library.load(name), ca.SX.sym("rate"), Game()
    declared = problem.model._declaration
    taxed.add_parameter(rate, 0.0)
    for k, block in enumerate(declared.blocks):
        levy = rate * (block.variables if block.family else ca.sum1(block.variables))
        (taxed.add_players if block.family else taxed.add_player)(
            block.name,
            block.variables,
            minimize=block.sense * block.objective + levy,
            subject_to=[c.relation.left <= c.relation.right for c in declared.constraints if c.block == k],
            lower=block.lower,
            upper=block.upper,
        )
    for constraint in declared.constraints:
        if constraint.block is None:
            taxed.add_shared(constraint.relation.left <= constraint.relation.right)
    return taxed, problem.starts[0]


@pytest.mark.parametrize("method", ["auto", "ntr"])
def test_sensitivities_match_the_closed_form(game, method):
    solution = game.solve(method=method)
    assert_allclose(solution.sensitivity(cap), [0.5, 0.5])
    assert solution.sensitivity("cap", x * y + cap) == pytest.approx(1.5)
    assert solution.sensitivity(cap, objective="north") == pytest.approx(-0.25)
    assert solution.sensitivity(cap, multiplier="capacity") == pytest.approx(-1)


def test_sensitivities_through_bounds_and_in_a_qvi():
    p = ca.SX.sym("p", 2)
    z, trial = ca.SX.sym("z"), ca.SX.sym("trial")
    bounded = MCP(z, z - p[0], upper=p[1] ** 2)
    bounded.add_parameter(p, [9, 2])
    assert_allclose(bounded.solve().sensitivity(p), [[0, 4]])
    assert_allclose(bounded.solve().sensitivity(p, multiplier="z.upper"), [1, -4])
    qvi = QVI(z, trial, z - p[0], subject_to=trial <= 0.5 * z + p[1])
    qvi.add_parameter(p, [9, 2])
    assert_allclose(qvi.solve().sensitivity(p, z), [0, 2], atol=1e-9)


@pytest.mark.parametrize("name", ["A1", "A3", "A5", "A10a", "A13", "A14", "A15", "A16d", "Heu", "NTF2"])
def test_sensitivities_match_differences(name):
    model, start = with_tax(name)
    solution = model.solve(start)
    above, below = (model.solve(solution, parameters={"rate": step}, tol=1e-12).x for step in (1e-5, -1e-5))
    assert_allclose(solution.sensitivity("rate"), (above - below) / 2e-5, rtol=1e-5, atol=1e-5)


def test_doubtful_sensitivities_say_so(game):
    with pytest.warns(SensitivityWarning, match="not isolated"):
        assert np.isnan(game.solve(variational=False).sensitivity(cap)).all()
    assert game.solve(variational=False).sensitivity(cap, x + y) == pytest.approx(1)
    with pytest.warns(SensitivityWarning, match="Weakly active: 'capacity'"):
        assert_allclose(game.solve(parameters={cap: 1.5}).sensitivity(cap), 0, atol=1e-9)
    with pytest.warns(SensitivityWarning, match="Weakly active: 'y.lower'"):
        assert_allclose(game.solve(parameters={cap: 0.5}).sensitivity(cap), 0.5)
    game.add_shared(2 * x + 2 * y <= 2 * cap, name="again")
    assert_allclose(game.solve().sensitivity(cap), 0.5)
    with pytest.warns(SensitivityWarning, match="not unique"):
        assert np.isnan(game.solve().sensitivity(cap, multiplier="again"))


def test_a_sweep_survives_a_failure(game, tmp_path):
    with pytest.warns(ConvergenceWarning, match="point 1"):
        sweep = game.sweep({cap: [0.2, -1, 1, 2]})
    assert [solution.status for solution in sweep] == ["solved", "infeasible", "solved", "solved"]
    assert_allclose(sweep.values(x + y), [0.2, np.nan, 1, 1.5])
    assert list(sweep.to_pandas().columns) == ["cap", "status", "residual", "x", "y"]
    sweep.to_csv(tmp_path / "sweep.csv")
    assert next(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))["cap"] == "0.2"
    assert "3 of 4 points solved" in str(sweep)


def test_a_sweep_starts_warm_and_keeps_what_is_done():
    model, start = with_tax("A16d")
    values = {"rate": np.linspace(0, 5, 100)}
    assert np.mean([solution.iterations for solution in model.sweep(values, x0=start)]) <= 3
    starts = []

    def interrupt(record):
        starts.append(record.iteration == 0)
        if sum(starts) == 8:
            raise KeyboardInterrupt

    with pytest.warns(ConvergenceWarning, match="interrupted"):
        sweep = model.sweep(values, x0=start, callback=interrupt)
    assert sweep.interrupted and len(sweep) == 7


def test_faulty_questions(game):
    game.add_parameter(tax, 0)
    for ask, words in [
        (lambda: game.sweep({"cup": [1]}), "parameter 'cup'"),
        (lambda: game.sweep({cap: [1, 2], tax: [1]}), "cap has 2, tax has 1"),
        (lambda: game.sweep({cap: [1, np.nan]}), "values of cap"),
        (lambda: game.solve().sensitivity(x), "x is a variable"),
        (lambda: game.design(cap), "exactly one"),
        (lambda: library.load("A13").model.plot(), "two players"),
    ]:
        with pytest.raises(ModelError, match=words):
            ask()


def test_executors_agree_even_if_a_worker_dies(game):
    from distributed import Client, LocalCluster

    taxed, start = with_tax("A16d")
    questions = [(game, {cap: np.linspace(0.1, 2, 50)}, 0), (taxed, {"rate": np.linspace(0, 5, 1500)}, start)]
    expected = [[s.x for s in model.sweep(values, x0=x0)] for model, values, x0 in questions]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for (model, values, x0), points in zip(questions, expected):
            assert_allclose([s.x for s in model.sweep(values, x0=x0, executor=pool)], points, atol=1e-6)
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        sweep = game.sweep(questions[0][1], executor=client.get_executor())
        assert_allclose(sweep.values(x), np.array(expected[0])[:, 0], atol=1e-6)
        victim = next(iter(client.run(os.getpid).values()))
        killer = threading.Timer(0.2, os.kill, (victim, signal.SIGKILL))
        killer.start()
        sweep = taxed.sweep(questions[1][1], x0=start, executor=client.get_executor())
        assert killer.finished.is_set()
    assert_allclose([solution.x for solution in sweep], expected[1], atol=1e-6)


def test_the_five_equilibria_of_a3():
    problem = library.load("A3")
    found = problem.model.equilibria(starts=300)
    known = sorted(
        [problem.reference.tolist(), *FACTS["A3"]["other_equilibria"]], key=lambda p: np.round(p, 5).tolist()
    )
    assert_allclose([solution.x for solution in found], known, atol=1e-6)
    assert not found.continuum and "may be others" in str(found)


def test_a_continuum_is_reported():
    model = library.load("A11").model
    found = model.equilibria(starts=20, variational=False)
    assert found.continuum and "continuum" in found.message and np.ptp([s.x[0] for s in found]) > 0.2
    assert len(only := model.equilibria(starts=20)) == 1 and not only.continuum
    assert len(library.load("A12").model.equilibria(starts=5, method="ntr")) == 1
    assert not MCP(x, (x - 1) ** 3).equilibria(starts=5).continuum


def test_stackelberg():
    model = Game()
    model.add_parameter(x, 1.0)
    model.add_player("follower", y, maximize=(13 - x - y - 1) * y, lower=0)
    design = model.design(x, maximize=(13 - x - y - 1) * x, lower=0)
    assert design.success and "local" in design.message and design.solution.success
    assert (design[x], design[y], design.objective) == pytest.approx((6, 3, 18), rel=1e-6)


def test_pigouvian_tax_equals_the_marginal_damage():
    model = MCP(x, (2 + x) + tax - (20 - 2 * x))
    model.add_parameter(tax, 0)
    welfare = 20 * x - x**2 - (2 * x + x**2 / 2) - 1.5 * x**2
    design = model.design("tax", maximize=welfare, lower=0, upper=50)
    assert design.parameters == pytest.approx({"tax": 9}, rel=1e-6) and design[3 * x] == pytest.approx(
        9, rel=1e-6
    )


def test_design_at_a_kink_and_without_an_optimum(game):
    assert game.design(cap, maximize=x + y - cap / 2, lower=0).x == pytest.approx([1.5], abs=1e-5)
    with pytest.warns(ConvergenceWarning):
        assert not game.design(cap, maximize=cap + x, lower=0).success


def test_plots(game):
    figure, (first, second, third) = plt.subplots(1, 3)
    solution = game.solve()
    assert solution.plot(ax=first) is first and len(first.lines[0].get_xdata()) == len(solution.history)
    assert game.plot(ax=second) is second
    north, _, marks = second.lines
    assert_allclose(marks.get_xydata(), [[0.75, 0.25]])
    reply, given = north.get_xydata()[np.isfinite(north.get_xdata())].T
    assert_allclose(reply, 1 - given, atol=0.01)
    odd = sp.Symbol(r"$\nonsense{$")
    model = MCP(odd, odd - cap)
    model.add_parameter(cap, 1)
    assert_allclose(model.sweep({cap: [1, 2]}).plot(ax=third).lines[0].get_ydata(), [1, 2])
    figure.canvas.draw()
    plt.close(figure)
