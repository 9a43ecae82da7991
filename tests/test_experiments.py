import csv
import json
import os
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import ModelError
from gnep_toolkit.experiments import load_results, performance_profile, run_benchmark
from tests.conftest import ROOT


def test_a_profile_worked_by_hand():
    factors, shares = performance_profile({"a": [1, 4, np.inf, 3, np.nan], "b": [2, 1, 5, 3, np.inf]})
    assert factors.tolist() == [1, 2, 4]
    assert_allclose([shares["a"], shares["b"]], [[0.4, 0.4, 0.6], [0.6, 0.8, 0.8]])
    factors, shares = performance_profile({"a": [0.001, 0.001], "b": [0.0019, 0.003]}, tie=1e-3)
    assert factors.tolist() == [1, 3] and shares["b"].tolist() == [0.5, 1]


def test_a_faulty_solver_costs_one_run():
    def newton(system, x, tol):
        print("chatter")
        while np.abs(F := system.residual(x)).max() > tol:
            x = x - np.linalg.lstsq(system.jacobian(x).toarray(), F)[0]
        return x

    methods = {
        "raises": lambda *_: 1 / 0,
        "hangs": lambda *_: time.sleep(60),
        "crashes": lambda *_: os._exit(3),
        "lies": lambda system, x, tol: x,
        "newton": newton,
    }
    methods |= {name: name for name in ("strscne", "ntr", "auto", "least_squares", "ipopt")}
    runs = run_benchmark(problems=["A11"], methods=methods, time_limit=0.5, jobs=2).runs
    assert [run.status for run in runs] == ["error", "timeout", "crash", "stalled"] + ["solved"] * 6
    assert runs[3].residual == 100 and runs[4].nfev == runs[4].njev + 1


def test_resuming(tmp_path):
    out, options = (
        tmp_path / "runs.jsonl",
        {"problems": ["A11", "A12"], "methods": ["ntr", "auto"], "repeats": 1},
    )
    first = run_benchmark(out=out, **options)
    out.write_bytes(out.read_bytes()[:-40])
    assert len(load_results(out).runs) == 3
    second = run_benchmark(out=out, **options)
    assert second.runs[:3] == first.runs[:3] and load_results(out).runs == second.runs
    with pytest.raises(ModelError, match=r"tol was 0\.0001"):
        run_benchmark(out=out, tol=1e-6, **options)
    with pytest.raises(ModelError, match="ntr was ntr"):
        run_benchmark(out=out, **options | {"methods": {"ntr": {"method": "ntr", "window": 3}}})
    second.to_csv(tmp_path / "runs.csv")
    assert [row["solved"] for row in csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())] == [
        "True"
    ] * 4


def test_format_1_opens(tmp_path):
    stored = ROOT / "tests/data/benchmark_format_1.jsonl"
    results = load_results(stored)
    assert [(row["method"], row["runs"], row["failures"]) for row in results.summary()] == [
        ("ntr", 1, 0),
        ("auto", 1, 0),
    ]
    assert results.settings["window"] == 50 and "casadi" in results.versions
    header = json.loads(stored.read_text().splitlines()[0]) | {"format_version": 99}
    (tmp_path / "later.jsonl").write_text(json.dumps(header) + "\n")
    with pytest.raises(ModelError, match="version 99"):
        load_results(tmp_path / "later.jsonl")
