import json

import pytest

from tests.conftest import ROOT


def test_list(gnep):
    assert "fast-ball-5" in gnep("list")[1]
    assert len(json.loads(gnep("list", "gnep", "--json")[1])) == 30


def test_solve(gnep):
    status, out, _ = gnep(
        "solve", "A11", "--start", "-1,2", "--method", "ntr", "--verbose", "--verify", "--json"
    )
    assert (
        status == 0
        and json.loads(out)["x"] == pytest.approx([0.75, 0.25])
        and json.loads(out)["verification"]["ok"]
    )
    assert gnep("solve", "A1", "--max-iter", 1)[0] == 1
    assert "capacity" in gnep("solve", ROOT / "examples/two_firms.py")[1]
    assert len(json.loads(gnep("solve", "murty", "--size", 7, "--json")[1])["x"]) == 7


@pytest.mark.parametrize(
    ("arguments", "source", "words"),
    [
        ("solve A111", "", "Did you mean"),
        ("solve A11 --start a", "", "--start"),
        ("solve A11 --start 1,2,3", "", "length 3"),
        ("solve A11 --method best", "", "method 'best'"),
        ("solve A11 --tol x", "", "tol"),
        ("solve A11 --what", "", "--what"),
        ("solve none.py", "", "no file"),
        ("solve m.py", "a = 1", "defines no"),
        ("solve m.py", "\n(", "line 2"),
        (
            "solve m.py",
            "from gnep_toolkit import MCP\nm = MCP.from_callbacks(lambda x: 1 / 0, 1)",
            "line 2: ZeroDivision",
        ),
        ("list games", "", "collection 'games'"),
        ("bench gnep --problems Z9", "", "problem 'Z9'"),
        ("bench gnep --methods m.py:mine", "", "mine"),
        ("slove", "", "slove"),
    ],
)
def test_bad_input_gets_one_message(gnep, tmp_path, arguments, source, words):
    (tmp_path / "m.py").write_text(source)
    status, out, error = gnep(*arguments.split())
    assert (status, out, error.count("\n")) == (2, "", 1) and words in error


SOURCE = "import sympy as sp, gnep_toolkit as g\nx = sp.Symbol('é')\nmodel = g.MCP(x, x - 1)\n"


@pytest.mark.parametrize(
    ("name", "encoding"), [("MODEL.PY", "utf-8"), ("m.py", "utf-16"), ("m.Py", "utf-8-sig")]
)
def test_model_files_as_windows_saves_them(gnep, tmp_path, name, encoding):
    (tmp_path / name).write_text(SOURCE, encoding)
    status, out, _ = gnep("solve", tmp_path / name, "--json")
    assert status == 0 and json.loads(out)["variables"] == ["é"]


@pytest.mark.parametrize(
    ("name", "encoding", "word"), [("m.txt", "utf-8", "'.txt'"), ("m.py", "utf-16-le", "UTF-8")]
)
def test_other_files_are_refused_for_their_real_fault(gnep, tmp_path, name, encoding, word):
    (tmp_path / name).write_text(SOURCE, encoding)
    status, _, error = gnep("solve", tmp_path / name)
    assert status == 2 and word in error
