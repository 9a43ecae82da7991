import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import problem_library as library


def test_the_kkt_system_is_that_of_the_thesis():
    system = library.load("A11").model.kkt(variational=False)
    assert_array_equal(system.start(0), [0, 0, 10, 10, 10, 10])
    assert_allclose(system.residual([1, 2, 3, 4, 5, 6]), [3, 7, 7, 8, 15, 24])
    assert_array_equal(system.lower, [-np.inf, -np.inf, 0, 0, 0, 0])
    assert "w[capacity, player1]*λ[capacity, player1]" in str(system)
    assert r"\lambda_{\text{capacity, player2}}" in system._repr_latex_()
