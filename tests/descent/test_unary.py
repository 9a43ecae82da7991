import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear

from gnep_toolkit import descent
from gnep_toolkit.nonmonotone import MaxWindow, Monotone
from tests.support.objectives import A, b


@pytest.mark.parametrize(
    "rows", [{}, {"A_eq": [[1] * 6], "b_eq": [2], "A_ub": [[1, -1, 0, 0, 0, 0]], "b_ub": [-0.5]}]
)
@pytest.mark.parametrize("rule", [None, Monotone(), MaxWindow(10)])
def test_least_absolute_deviations(rows, rule):
    result = descent.unary(
        lambda t: np.abs(t - b), lambda t: np.sign(t - b), A, np.zeros(6), rule=rule, **rows
    )
    extra = {key: np.pad(rows.get(key, np.zeros((0, 6))), ((0, 0), (0, 30))) for key in ("A_eq", "A_ub")}
    matrix = np.vstack([np.block([[A, -np.eye(30)], [-A, -np.eye(30)]]), extra["A_ub"]])
    limits = np.concatenate([b, -b, rows.get("b_ub", [])])
    exact = linprog([0] * 6 + [1] * 30, matrix, limits, extra["A_eq"], rows.get("b_eq", []), (None, None))
    assert result.success and result.fun == pytest.approx(exact.fun, abs=1e-6)


def test_unary_with_smooth_terms_and_bounds():
    result = descent.unary(
        lambda t: (t - b) ** 2 / 2, lambda t: t - b, A, np.zeros(6), bounds=[(0, None)] * 6
    )
    assert result.success and result.fun == pytest.approx(
        lsq_linear(A, b, (0, np.inf), tol=1e-14).cost, abs=1e-6
    )
