import json

import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, ConvergenceWarning, ModelError
from tests.conftest import cap, x, y


def test_reading_a_solution(game):
    solution = game.solve()
    assert solution.success and solution.status == "solved"
    assert (solution[x], solution["y"], solution[x * y + cap]) == pytest.approx((0.75, 0.25, 1.1875))
    assert_allclose(solution[sp.Matrix([[x, y], [1, cap]])], [[0.75, 0.25], [1, 1]])
    assert solution.multiplier("capacity") == solution.multiplier("capacity", "north") == pytest.approx(0.5)
    assert solution.multiplier("x.lower") == 0
    assert solution.objective("south") == pytest.approx(0.0625)
    assert game.variable_names == ["x", "y"] and len(solution.history) == solution.iterations + 1
    assert all(
        word in str(solution) and word in solution._repr_html_() for word in ("north", "capacity", "0.75")
    )
    with pytest.raises(ModelError, match="Did you mean 'capacity'"):
        solution.multiplier("capcity")


def test_json_is_valid_with_nan():
    with pytest.warns(ConvergenceWarning):
        data = MCP(x, sp.log(x - 50), lower=None).solve().to_dict()
    assert json.loads(json.dumps(data, allow_nan=False))["residual"] is None and data["format_version"] == 1
