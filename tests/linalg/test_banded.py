import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit.linalg.banded import BandedPattern
from gnep_toolkit.linalg.newton import NewtonSolver


@pytest.mark.parametrize("offsets", [[0], [-1, 1], [-1, 0, 1], [-2, 0, 1], [-4, 0, 4], [-5, 0, 1]])
def test_both_sides_of_the_widest_band_agree_with_dense_algebra(offsets):
    random = np.random.default_rng(0)
    matrix = sp.csc_array(
        sp.diags_array([random.normal(size=200 - abs(k)) for k in offsets], offsets=offsets)
    )
    assert (BandedPattern.of(matrix) is None) == (-5 in offsets)
    b, diagonal = random.normal(size=200), np.full(200, 4.0)
    expected = np.linalg.solve(matrix.toarray() + np.diag(diagonal), b)
    assert_allclose(NewtonSolver().factor(matrix, diagonal)(b), expected, atol=1e-10)
