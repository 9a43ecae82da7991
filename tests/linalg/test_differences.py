import numpy as np
import scipy.sparse as sp

from gnep_toolkit import MCP


def test_a_sparsity_pattern_saves_evaluations():
    calls, A = [], sp.diags([-1.0, 4.0, -1.0], [-1, 0, 1], (3000, 3000), "csr")
    load = np.sin(np.arange(3000))
    model = MCP.from_callbacks(lambda x: calls.append(1) or A @ x + x**3 - load, 3000, sparsity=A)
    x = model.solve().x
    assert np.abs(np.minimum(x, A @ x + x**3 - load)).max() <= 1e-8 and len(calls) < 500
    assert model.verify(x).ok and not model.verify(x + (np.arange(3000) == 7) * 0.01).ok
