import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit.linalg.fences import fences
from gnep_toolkit.linalg.symmetric import SymmetricFactors, SymmetricPattern


@pytest.mark.parametrize(
    ("width", "length", "is_fenced"), [(110, 700, True), (90, 700, False), (200, 200, False)]
)
def test_only_long_strips_are_fenced_and_the_solution_is_the_same(width, length, is_fenced):
    paths = (sp.diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=(n, n)) for n in (width, length))
    matrix = sp.csc_array(sp.kronsum(*paths)).sorted_indices()
    assert (fences(sp.triu(abs(matrix), format="csc")) is not None) == is_fenced
    factors, x = SymmetricFactors(SymmetricPattern.of(matrix)), np.sin(np.arange(width * length))
    factors.factor(matrix.data, matrix.diagonal(), np.ones(len(x)))
    assert_allclose(factors.solve(matrix @ x), x, atol=1e-12)
