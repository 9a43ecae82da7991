"""What a release offered keeps working, and what it stored keeps opening."""

import copy
import json
import pickle
import re
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import ModelError, Status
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
