from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from scipy.sparse import csr_array

from gnep_toolkit import QVI, VI
from gnep_toolkit.solvers.farkas import LinearRows, proof_near
from tests.support import power
from tests.support.grids import FORMS
from tests.support.pitfalls import two_players, unsolved, x, x1, x2
from tests.support.programs import linear_mcp


@pytest.mark.parametrize(("form", "words"), [("mcp", "F for price_"), ("shared", "'balance[")])
def test_a_shortage_is_named(form, words):
    grid = power.random_grid(150, 2)
    solution = unsolved(FORMS[form](replace(grid, load=3 * grid.load)))
    assert solution.status == "infeasible" and words in solution.message
    assert solution.iterations <= 30


def test_conflicts_in_other_linear_models():
    solution = unsolved(linear_mcp(np.array([[0, 1.0], [0, -1]]), np.array([-1, 0.5])))
    assert solution.status == "infeasible" and "F for z_0, F for z_1" in solution.message
    x = ca.SX.sym("x", 2)
    solution = unsolved(VI(x, [1, -1], subject_to={"low": x[0] + x[1] >= 1}))
    assert solution.status == "infeasible" and "F for x_" in solution.message


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (two_players([x1 + x2 <= 1], {"lower": 1}, lower=1), ["row0", "x1.lower", "x2.lower"]),
        (two_players([x1 + x2 <= 1, x1 - x2 <= 9, x1 + x2 >= 2]), ["row0", "row2"]),
        (two_players([sp.Eq(x1 + x2, 1), sp.Eq(x1 + x2, 2)]), ["row0", "row1"]),
        (two_players([x1**2 + x2**2 <= 1, x1 + x2 >= 3]), ["row0", "row1"]),
        (two_players(subject_to={"low": x1 >= 3, "high": x1 <= 2}), ["low", "high"]),
        (VI([x1, x2], [x1, x2], subject_to={"cap": x1 + x2 <= -1}, lower=0), ["cap"]),
        (QVI([x1], [x2], [x1], subject_to={"ahead": x2 >= x1 + 1}), ["ahead"]),
    ],
)
def test_conflicts_are_named(model, names):
    solution = unsolved(model)
    assert solution.status == "infeasible"
    assert all(f"'{name}'" in solution.message for name in names)
    assert "'row1'" not in solution.message or "row1" in names


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
@pytest.mark.parametrize("slope", [1e-8, 1e-9, 1e-10, 1e-14])
def test_a_tiny_coefficient_is_not_zero(slope):
    model = VI([x1, x2], [x1, x2 - 1], subject_to=x1 + slope * x2 >= 2, upper=[1, None])
    assert model.solve(restarts=0).status != "infeasible"


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
@pytest.mark.parametrize(
    ("row", "bounds"),
    [
        (x**3 - 3 * x >= 10, {"lower": -1.5, "upper": 9}),
        (sp.exp(-((x - 100) ** 2)) >= 0.5, {}),
        (sp.exp(-((x - 20) ** 2)) >= 0.5, {}),
        (1 / (1 + 1e6 * (x - 700) ** 2) >= 0.5, {}),
        (sp.tanh(x - 500) >= 0, {}),
    ],
)
def test_a_row_that_is_not_convex_proves_nothing(row, bounds):
    assert VI([x], [x + 1], subject_to=row, **bounds).solve(-1, restarts=0).status != "infeasible"


@pytest.mark.parametrize(("offset", "is_proof"), [(-1.001, True), (-1.0, False), (-0.999, False)])
def test_a_certificate_is_tested_on_the_numbers(offset, is_proof):
    """x + offset >= 0 over 0 <= x <= 1."""
    one, yes = np.ones(1), np.ones(1, dtype=bool)
    rows = LinearRows(csr_array([[1.0]]), offset * one, yes, ~yes, 0 * one, one)
    assert (proof_near(rows, one, one) is not None) == is_proof
