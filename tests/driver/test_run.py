import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ConvergenceWarning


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
