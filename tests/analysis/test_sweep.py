import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ConvergenceWarning, ModelError
from tests.conftest import cap, x, y
from tests.support.taxes import tax, with_tax

pytestmark = pytest.mark.filterwarnings("error::gnep_toolkit.SensitivityWarning")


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
