import json

import pytest

from tests.problem_library.test_octave import OCTAVE_FILE, needs_octave


@pytest.mark.slow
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
@pytest.mark.slow
def test_qvilib_files(gnep, tmp_path):
    (tmp_path / "Mine.m").write_text(OCTAVE_FILE.format(name="Mine", slope=1))
    assert json.loads(gnep("solve", "Mine.m", "--json")[1])["x"] == pytest.approx([1, 2])
    out = gnep("bench", "qvi", "--qvilib", ".", "--methods", "auto", "--json")[1]
    assert json.loads(out)["qvi"]["summary"][0]["failures"] == 0
