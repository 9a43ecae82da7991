import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, QVI, VI, ModelError, solve_box

PARTS = {
    "F": lambda x: np.array([[2, 1], [0, 2]]) @ x - 8,
    "g": lambda y, x: np.sum((y - 0.1 * x) ** 2) - 4.05,
    "h": lambda y, x: y[1] - y[0] - x[0],
}


def test_symbols_and_callbacks_agree():
    import sympy

    x, y = (np.array(sympy.symbols(f"{letter}:2")) for letter in "xy")
    rows = {"g": PARTS["g"](y, x) <= 0, "h": sympy.Eq(PARTS["h"](y, x), 0)}
    exact = {
        "jacobian": lambda x: sp.csr_array([[2, 1], [0, 2]]),
        "g_jacobian": lambda y, x: 2 * (y - 0.1 * x),
    }
    for model in (
        QVI(x, y, PARTS["F"](x), subject_to=rows),
        QVI.from_callbacks(size=2, **PARTS),
        QVI.from_callbacks(size=2, **PARTS, **exact, check_derivatives=True),
    ):
        solution = model.solve()
        assert_allclose(solution["x"], [1, 2], atol=1e-8)
        assert_allclose(solution.multiplier("g"), 8 / 5.4, atol=1e-7)
        assert solution.verify().ok and not model.verify([0.5, 1]).ok


def test_vi_from_callbacks():
    model = VI.from_callbacks(lambda x: x - 2, 3, g=lambda x: [x @ x - 3], lower=0)
    assert_allclose(model.solve().x, 1, atol=1e-8)


def test_faulty_callbacks():
    with pytest.raises(ModelError, match=r"worst entry is \[1, 0\]"):
        MCP.from_callbacks(lambda x: x, 2, jacobian=lambda x: [[1, 0], [3, 1]], check_derivatives=True)
    with pytest.raises(ModelError, match=r"shape \(1,\), but must return 2"):
        MCP.from_callbacks(lambda x: x[:1], 2).solve()
    with pytest.raises(ModelError, match="Jacobian of fun has shape"):
        solve_box(lambda x: x - 1, [0, 0], jac=lambda x: np.eye(3))
    with pytest.raises(ZeroDivisionError) as caught:
        solve_box(lambda x: 1 / 0, [0.0])
    assert caught.traceback[-1].name == "<lambda>"
