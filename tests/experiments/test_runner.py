import csv
import os
import time

import numpy as np
import pytest

from gnep_toolkit import ModelError
from gnep_toolkit.experiments import load_results, run_benchmark


@pytest.mark.slow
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


def stepping(length):
    def solver(system, x, tol):
        return x + length

    return solver


def test_two_solvers_are_never_confused(tmp_path):
    options = {"problems": ["A11"], "out": tmp_path / "runs.jsonl"}
    with pytest.raises(ModelError, match="Two methods are called 'solver'"):
        run_benchmark(methods=[stepping(1), stepping(2)], **options)
    first = run_benchmark(methods=[stepping(1)], **options)
    assert run_benchmark(methods=[stepping(1)], **options).runs == first.runs
    with pytest.raises(ModelError, match="other settings"):
        run_benchmark(methods=[stepping(2)], **options)
