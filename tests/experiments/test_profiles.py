import numpy as np
from numpy.testing import assert_allclose

from gnep_toolkit.experiments import performance_profile


def test_a_profile_worked_by_hand():
    factors, shares = performance_profile({"a": [1, 4, np.inf, 3, np.nan], "b": [2, 1, 5, 3, np.inf]})
    assert factors.tolist() == [1, 2, 4]
    assert_allclose([shares["a"], shares["b"]], [[0.4, 0.4, 0.6], [0.6, 0.8, 0.8]])
    factors, shares = performance_profile({"a": [0.001, 0.001], "b": [0.0019, 0.003]}, tie=1e-3)
    assert factors.tolist() == [1, 3] and shares["b"].tolist() == [0.5, 1]
