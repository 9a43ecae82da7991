import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit.algebra.scalars import derivatives

SIZE = 120
MATRIX = ca.DM(np.random.default_rng(0).normal(size=(SIZE, SIZE)) / SIZE)


def shooting(x):
    states = [ca.sumsqr(x[:60])]
    for _ in range(600):
        states.append(ca.sin(states[-1]) + 0.1 * states[-1])
    return ca.vcat(states)


# Wide rows, and whether they have so little of the graph in common that they are differentiated apart.
WIDE_ROWS = {
    "dense product": (lambda x: MATRIX @ x**3, True),
    "rows and columns": (lambda x: ca.vertcat(x[:60] * ca.cos(MATRIX[:60, :60] @ x[60:]), x[0]), True),
    "kernel": (lambda x: ca.sum2(ca.exp(MATRIX * (x @ x.T))), True),
    "one long history": (shooting, False),
}


@pytest.mark.parametrize("name", WIDE_ROWS)
def test_wide_rows_are_differentiated_in_the_cheaper_way(name):
    build, is_apart = WIDE_ROWS[name]
    x = ca.SX.sym("x", SIZE)
    rows = build(x)
    assert (len(list(derivatives._blocks(rows, x, None))) > 2) == is_apart
    entries = derivatives.jacobian(rows, x)
    values, plain = ca.Function("both", [x], [entries.values, ca.jacobian(rows, x)])(np.linspace(0, 1, SIZE))
    found = sp.coo_array((values.full().ravel(), (entries.rows, entries.columns)), plain.shape)
    assert_allclose(found.toarray(), plain.full(), atol=1e-12)
