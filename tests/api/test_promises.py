"""What a release offered keeps working, and what it stored keeps opening."""

import copy
import json
import pickle
import re
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import ModelError, Status
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.model import storage
from tests.conftest import ROOT, x, y
from tests.support import stored
from tests.support.surface import surface

FOLDERS = sorted((ROOT / "tests/data").glob("pickles_format_*"))
ANSWERS = {name: answer for name, (_, answer) in stored.models().items()}


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def load(request):
    return lambda name: pickle.loads((request.param / f"{name}.pickle").read_bytes())


def test_no_public_name_argument_or_flag_has_disappeared():
    released = set((ROOT / "tests/data/released_surface.txt").read_text().splitlines())
    assert len(released) > 500 and not released - surface()


@pytest.mark.parametrize("name", ANSWERS)
def test_stored_models_and_solutions_print_and_solve_again(load, name):
    model, solution = load(name)
    assert "solved" in str(solution) and "variables" in repr(model) and solution.verify().ok
    assert solution.guarantee == "stationary"
    assert_allclose(solution.x, ANSWERS[name])
    assert_allclose(model.solve(1).x, ANSWERS[name])
    assert model.solve(solution).iterations <= 3


def test_stored_analyses_are_whole(load):
    sweep, design, found = load("sweep"), load("design"), load("equilibria")
    assert_allclose(sweep.values("a"), [3, 2, 1])
    assert "3 of 3 points solved" in str(sweep) and sweep.table()["tax"] == [0, 6, 9]
    assert sweep[1].sensitivity("tax", "a") == pytest.approx(-1 / 3)
    assert design.parameters == pytest.approx({"tax": 6}, abs=1e-5) and "leader" in str(design)
    assert len(found) == 1 and "1 distinct" in str(found) and found[0].multiplier("cap") == pytest.approx(3)
    assert not load("verification").ok and "'A', 'B' can gain" in str(load("verification"))
    assert load("thesis").method == "ntr" and load("history")[0].phase == "start"
    assert load("assignment").status is Status.SOLVED
    assert_allclose(load("assignment").flows, [1200, 600])
    assert isinstance(load("error"), ModelError)


def load_later(name):
    return pickle.loads((ROOT / f"tests/data/pickles_format_2_d592af8/{name}.pickle").read_bytes())


def solves_again(model, solution):
    assert_allclose(model.solve().x, solution.x, atol=1e-9)
    return solution.verify().ok and model.solve(solution).iterations <= 3


def test_stored_markets_are_whole():
    pytest.importorskip("pandas", minversion="3")  # an older one cannot read the labels that pandas 3 stored
    model, solution = load_later("market")
    assert solves_again(model, solution)
    assert solution["price"].to_dict() == pytest.approx({"night": 20, "day": 50})
    assert_allclose(load_later("labelled_sweep").values("price"), [[20, 50], [50, 20]])


def test_stored_cones_and_files_are_whole():
    assert solves_again(*load_later("cone")) and solves_again(*load_later("nl"))
    assert load_later("cone")[1].multiplier("disc") == pytest.approx(8)
    model, solution = load_later("nl")
    assert model.start == [1] and model.file_values(solution) == pytest.approx([2])
    assert load_later("unsolved").status == "iteration_limit" and load_later("separate").verify().ok


def test_stored_dynamic_games_and_experiments_are_whole():
    game, plan, run = map(load_later, ("dynamic", "plan", "run"))
    assert_allclose(game.solve([0], start=plan.shifted()).states, plan.states, atol=1e-9)
    assert_allclose(stored.pushed_mass().simulate([0], 2).states, run.states, atol=1e-9)
    assert plan.solution.verify().ok and len(run.plans) == 2
    assert_allclose(load_later("feedback").gains, np.full((2, 1, 1, 1), 1 / 3))
    assert "auto" in str(load_later("benchmark")) and load_later("settings")[0].beta == 0.5


def test_every_field_is_stored(game):
    for kind, names in storage._FIELDS.items():
        assert names.split() == [field.name for field in fields(kind)]
    assert game.solve()._result.outcome.stored().keys() == {field.name for field in fields(Outcome)}


def test_an_old_pickle_opens_before_the_toolkit_is_imported():
    code = "import pickle, sys; assert pickle.load(open(sys.argv[1], 'rb'))[0].success"
    subprocess.run([sys.executable, "-c", code, FOLDERS[0] / "sweep.pickle"], check=True, cwd=ROOT)


@pytest.mark.parametrize(
    "name", [*ANSWERS, "thesis", "sweep", "equilibria", "design", "verification", "assignment"]
)
def test_a_new_pickle_names_only_public_classes(name):
    original = pickle.loads((FOLDERS[0] / f"{name}.pickle").read_bytes())
    written = pickle.dumps(original)
    modules = set(re.findall(rb"gnep_toolkit[\w.]*?(?=\x94)", written))  # the nested bytes included
    assert modules and modules <= {b"gnep_toolkit", b"gnep_toolkit.traffic"}
    assert str(pickle.loads(written)) == str(original) == str(copy.deepcopy(original))


def test_the_solutions_of_a_sweep_store_their_model_once(game):
    one, many = (pickle.dumps(game.sweep({"cap": [1.0] * points})) for points in (1, 30))
    assert many.count(b"north") == one.count(b"north")
    loaded = pickle.loads(many)
    assert loaded[0]._result.compiled is loaded[-1]._result.compiled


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
