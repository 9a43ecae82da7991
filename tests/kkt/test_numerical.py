import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, QVI, VI, ModelError, PerformanceWarning
from tests.support.applied import Thermoforming


def counted(function, calls):
    def call(*points):
        calls.append(None)
        return function(*points)

    return call


def curved(size):
    """A row holds x only where that is large, so a pattern found at the start lacks entries."""
    return {
        "F": lambda x: x - 3 - np.sin(np.arange(size)),
        "size": size,
        "jacobian": lambda x: sp.eye_array(size),
        "g": lambda y, x: y**2 * (1 + 0.1 * np.roll(x, 1) ** 2) - 2 - np.maximum(np.roll(x, -7) - 1, 0),
        "g_jacobian": lambda y, x: sp.diags_array(2 * y * (1 + 0.1 * np.roll(x, 1) ** 2)),
    }


@pytest.mark.parametrize("size", [150, 250])
def test_found_patterns_give_the_dense_jacobian(size):
    sparse = curved(size)
    plain = sparse | {"g_jacobian": lambda y, x: sparse["g_jacobian"](y, x).toarray()}
    systems = [QVI.from_callbacks(**arguments).kkt() for arguments in (sparse, plain)]
    for level in (0.0, 0.5, 2.0):
        found, dense = (system.jacobian(system.start(level)).toarray() for system in systems)
        assert_allclose(found, dense, atol=1e-5)


@pytest.mark.parametrize("left_out", [["curvature"], ["curvature", "total_jacobian"]])
def test_sparse_jacobians_spare_dense_differences(left_out):
    statement, calls = Thermoforming(30), []
    arguments = {key: value for key, value in statement.callbacks().items() if key not in left_out}
    arguments |= {key: counted(arguments[key], calls) for key in ("g", "g_jacobian")}
    assert_allclose(QVI.from_callbacks(**arguments).solve().x, statement.answer(), atol=1e-8)
    assert len(calls) < 400


def test_linear_rows_are_differentiated_once_and_checked():
    calls = []
    slopes = counted(lambda x: np.ones((1, 3)), calls)
    model = VI.from_callbacks(lambda x: x - 1, 3, g=lambda x: x.sum() - 1, g_jacobian=slopes, g_linear=True)
    assert_allclose(model.solve().x, 1 / 3)
    assert len(calls) == 1
    with pytest.raises(ModelError, match="linearity of g"):
        VI.from_callbacks(lambda x: x, 3, g=lambda x: x @ x - 1, g_linear=True, check_derivatives=True)


@pytest.mark.parametrize("size", [400, 600, 100_000])
def test_a_wrong_or_missing_entry_is_found_at_any_size(size):
    def model(error):
        def jacobian(x):
            return (
                sp.diags_array(3 * x**2)
                + sp.eye_array(size, k=1)
                + sp.coo_array(([error], ([77], [78])), (size, size))
            )

        return MCP.from_callbacks(
            lambda x: x**3 + np.append(x[1:], 0), size, jacobian=jacobian, check_derivatives=True
        )

    model(0.0)
    for error in (0.02, -1.0):
        with pytest.raises(ModelError, match=r"\[77, 78\].* about 1"):
            model(error)


def test_dense_differences_of_a_large_model_name_their_cure():
    with pytest.warns(PerformanceWarning, match="jacobian= or sparsity="):
        MCP.from_callbacks(lambda x: x - 1, 1000).solve(1)
