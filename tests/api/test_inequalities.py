import casadi as ca
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import QVI, VI


def test_games_restated_as_qvi_and_vi():
    x, y = ca.SX.sym("x", 10), ca.SX.sym("y", 10)
    total = ca.sum1(x)
    F = 1 - (total - x) / total**2
    rows = (y + total - x)[1:] <= 1
    qvi = QVI(x, y, F, subject_to=rows, lower=[0.3] + [0.01] * 9, upper=[0.5] + [None] * 9)
    assert_allclose(qvi.solve(0.1).x, library.load("A1").reference, atol=1e-8)
    assert_allclose(
        VI(x, F, subject_to=total <= 1, lower=0.01).solve().x, library.load("A14").reference, atol=1e-8
    )
