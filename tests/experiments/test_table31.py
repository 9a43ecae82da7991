from numpy.testing import assert_allclose

import problem_library as library


def test_table_3_1():
    table = [1.00e2, 5.65e1, 1.56e1, 3.85, 9.48e-1, 2.22e-1, 4.33e-2, 4.44e-3, 7.38e-5, 2.20e-8]
    solution = library.load("A11").model.solve(
        0, method="ntr", variational=False, regularization=1e-2, tol=1e-7
    )
    assert_allclose([record.residual for record in solution.history], table, rtol=0.12)
    assert [record.radius for record in solution.history][:9] == [5, 10, 20, 40, 80, 160, 320, 640, 1000]
