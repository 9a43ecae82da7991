import pytest
import sympy as sp

from gnep_toolkit import MCP
from tests.support.pitfalls import two_players, unsolved, x, x1, x2


@pytest.mark.parametrize(
    "model",
    [
        two_players(minimize=sp.exp(-x1)),
        two_players(minimize=1 / x1, lower=0),
        two_players(maximize=sp.log(x1), lower=1),
        two_players(maximize=sp.sqrt(x1), lower=0),
        MCP(x, sp.exp(x), lower=None),
        MCP(x, -1 / (1 + x)),
        MCP(x, 1 / x, lower=None),
        MCP(x, x**2 + 1e-6, lower=None),
        MCP(x, sp.tanh(x) - 1, lower=None),
        MCP([x1, x2], [x1 + x2 - 1, x1 + x2 - 1.000001], lower=None),
        two_players(maximize=sp.exp(-((x1 - 300) ** 2)) + sp.exp(-((x1 - 30) ** 2))),
    ],
)
def test_infinity_and_poles_are_no_solutions(model):
    unsolved(model)
