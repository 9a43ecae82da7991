import json

import pytest

from gnep_toolkit.cli import main
from tests.conftest import ROOT
from tests.test_callbacks import OCTAVE_FILE, needs_octave


@pytest.fixture
def gnep(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())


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


def test_bench_on_a_scheduler_with_a_solver_from_a_file(gnep, tmp_path):
    from distributed import LocalCluster

    (tmp_path / "mine.py").write_text("def idle(system, x0, tol):\n    return x0\n")
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        arguments = [
            "--problems",
            "A11",
            "--methods",
            "ntr,mine.py:idle",
            "--scheduler",
            cluster.scheduler_address,
        ]
        status, out, _ = gnep("bench", "gnep", *arguments, "--json")
    assert status == 0 and [row["failures"] for row in json.loads(out)["gnep"]["summary"]] == [0, 1]
    assert sorted(path.name for path in (tmp_path / "bench-results").iterdir()) == [
        "gnep.csv",
        "gnep.jsonl",
        "gnep.png",
    ]


@needs_octave
def test_qvilib_files(gnep, tmp_path):
    (tmp_path / "Mine.m").write_text(OCTAVE_FILE.format(name="Mine", slope=1))
    assert json.loads(gnep("solve", "Mine.m", "--json")[1])["x"] == pytest.approx([1, 2])
    out = gnep("bench", "qvi", "--qvilib", ".", "--methods", "auto", "--json")[1]
    assert json.loads(out)["qvi"]["summary"][0]["failures"] == 0
