import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ConvergenceWarning, PerformanceWarning
from tests.support.markets import cournot, cournot_answer


@pytest.mark.parametrize("method", ["ntr", "mtr", "strscne", "gauss-seidel", "jacobi"])
def test_other_methods(method):
    problem = library.load("A12")
    assert_allclose(problem.model.solve(method=method).x, problem.reference, atol=1e-6)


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


def test_threads_agree_and_no_global_state_is_touched():
    model = library.load("A2").model
    state, filters = np.random.get_state()[1].copy(), list(warnings.filters)  # noqa: NPY002
    with ThreadPoolExecutor(4) as pool:
        points = list(pool.map(lambda start: model.solve(start).x, [1.0] * 8))
    assert all(np.array_equal(point, points[0]) for point in points)
    assert np.array_equal(state, np.random.get_state()[1]) and filters == warnings.filters  # noqa: NPY002


def slow_market(monkeypatch):
    """Every build counts as long."""
    monkeypatch.setattr("gnep_toolkit.driver.run._LONG_BUILD", 0.0)
    return cournot(400, "MX")


def test_a_time_limit_ends_a_build_and_the_next_solve_takes_it_up(monkeypatch):
    game = slow_market(monkeypatch)
    stopped = []
    for _ in range(5):
        with pytest.warns(ConvergenceWarning):
            stopped.append(game.solve(2, time_limit=1e-9))
    assert ["being built" in solution.message for solution in stopped] == [True] * 4 + [False]
    first = pickle.loads(pickle.dumps(stopped[0]))
    assert first.status == "time_limit" and (first.x == 2).all() and first.multiplier("capacity") == 0
    assert_allclose(game.solve(first).x, cournot_answer(400))


def test_an_interrupted_build_is_reported_without_being_finished(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    game = slow_market(monkeypatch)
    with monkeypatch.context() as patch, pytest.warns(ConvergenceWarning):
        patch.setattr("gnep_toolkit.kkt.assembly.own_gradients", interrupt)
        solution = game.solve(2)
        assert "interrupted while the model was being built" in str(solution)
        assert solution.to_dict()["status"] == "interrupted"
    assert_allclose(game.solve().x, cournot_answer(400))


def test_a_long_build_shows_its_stages(monkeypatch, capsys):
    slow_market(monkeypatch).solve(verbose=True)
    assert "forming the Jacobian" in capsys.readouterr().out


def test_a_large_sx_model_is_told_of_mx_once():
    game = cournot(15_000)
    with pytest.warns(PerformanceWarning, match="MX"):
        game.solve(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for model in (game, cournot(15_000, "MX"), cournot(1000)):
            model.solve(1)
