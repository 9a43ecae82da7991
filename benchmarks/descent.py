"""Descent methods on regressions, beside SciPy."""

import warnings
from time import perf_counter

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog, minimize

from benchmarks.harness import measure, table
from gnep_toolkit.descent import conjugate_gradient, unary
from tests.support.regressions import regression


def failures(tol):
    warnings.simplefilter("ignore")
    return {
        name: sum(
            not minimize(f, x, jac=g, method=method, options={"gtol": tol}).success
            for f, g, x in map(regression, range(150))
        )
        for name, method in (("ours", conjugate_gradient), ("peer", "CG"))
    }


def l1_fit(rows, columns):
    random = np.random.default_rng(0)
    A, b, one = random.normal(size=(rows, columns)), random.normal(size=rows), sp.eye_array(rows)
    clock = [perf_counter()]
    ours = unary(lambda t: abs(t - b), lambda t: np.sign(t - b), A, np.zeros(columns))
    clock.append(perf_counter())
    bounds = [(None, None)] * columns + [(0, None)] * 2 * rows
    peer = linprog(
        np.repeat([0, 1], [columns, 2 * rows]),
        A_eq=sp.hstack([sp.csr_array(A), -one, one]),
        b_eq=b,
        bounds=bounds,
    )
    clock.append(perf_counter())
    assert ours.success and abs(ours.fun / peer.fun - 1) <= 1e-7
    return {"programs": ours.nit + 1, "ours": clock[1] - clock[0], "peer": clock[2] - clock[1]}


def descent(_):
    runs = {tol: measure("descent:failures", tol) for tol in (1e-5, 1e-6)}
    table(
        ["Tolerance", "Our failures of 150", "SciPy's"],
        ([f"{tol:g}", run["ours"], run["peer"]] for tol, run in runs.items()),
    )
    run = measure("descent:l1_fit", 500, 10)
    ratio = run["ours"] / run["peer"]
    print(f"\nAn L1 fit takes {run['programs']} programs, and {ratio:.0f} times linprog's time.")
