import casadi as ca
import pytest
import sympy as sp

from gnep_toolkit import MCP


@pytest.mark.slow
def test_long_and_deep_expressions():
    z, deep = ca.SX.sym("z"), sp.Symbol("z")
    nested = z
    for _ in range(10_000):
        nested = 0.5 * (ca.sin(nested) + z)
    assert MCP(z, nested + sum(z * (k * 1e-10) for k in range(100_000)) - 1).solve().success
    expression = deep
    for _ in range(10_000):
        expression = sp.sin(expression, evaluate=False)
    assert MCP(deep, expression).solve().success
