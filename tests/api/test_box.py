import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import solve_box


@pytest.mark.parametrize("method", ["auto", "ntr", "strscne"])
def test_solve_box_stays_in_the_box(method):
    lower, upper = np.array([0, 1, 2]), np.array([1, 1, np.inf])

    def fun(x):
        assert (lower <= x).all() and (x <= upper).all()
        return [x[0] ** 2 - 1, x[1] - x[0], np.log(x[2]) - 1]

    assert_allclose(
        solve_box(fun, [-5, 7, 2], bounds=(lower, upper), method=method).x, [1, 1, np.e], atol=1e-7
    )
