import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit.linalg.bordered import BorderedPattern
from gnep_toolkit.linalg.newton import NewtonSolver


def bordered(head, groups, totals, seed=0):
    """Each unknown of the head meets one group and one total."""
    random = np.random.default_rng(seed)
    every = np.tile(np.arange(head), 2)
    others = head + np.append(totals + random.integers(0, groups, head), random.integers(0, totals, head))
    size = head + groups + totals
    right, bottom = (
        sp.csc_array((random.uniform(0.1, 1, 2 * head), (every, others)), (size, size)) for _ in range(2)
    )
    return sp.csc_array(right - bottom.T + sp.diags_array(random.uniform(1, 2, size)))


@pytest.mark.parametrize(
    ("head", "groups", "is_bordered"),
    [(1900, 5, False), (2000, 5, True), (3000, 300, True), (3000, 400, False), (25_000, 2100, True)],
)
def test_both_sides_of_each_threshold_solve_the_system(head, groups, is_bordered):
    matrix = bordered(head, groups, 3)
    assert (BorderedPattern.of(matrix) is not None) == is_bordered
    b = np.cos(np.arange(matrix.shape[0]))
    if is_bordered:
        assert_allclose(
            matrix @ BorderedPattern.of(matrix).factor(matrix.data, matrix.diagonal())(b), b, atol=1e-9
        )
    held = np.arange(len(b)) % 7 == 0
    step = NewtonSolver().factor(matrix, np.ones(len(b)), held)(b)
    assert_allclose(np.where(held, step, matrix @ step + step), b, atol=1e-9)
