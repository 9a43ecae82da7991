import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, Game
from tests.support.differential import in_arrays

LIBRARIES = {
    "SymPy": (sp.Symbol, sp.Max, sp.Min),
    "SX": (ca.SX.sym, ca.fmax, ca.fmin),
    "MX": (ca.MX.sym, ca.fmax, ca.fmin),
}
# Each is 0 with all its derivatives near x = 1 when k = 0, where the chain rule gives 0 times infinity.
STILL_TERMS = {
    "excess": lambda x, k, most, least: most(x - 5, 0) ** 1.5,
    "root of an excess": lambda x, k, most, least: most(x - 5, 0) ** 0.5 * x,
    "shortfall": lambda x, k, most, least: (-least(0, 7 - x)) ** 1.2,
    "switched off": lambda x, k, most, least: (k * x) ** 0.5,
    "no capital": lambda x, k, most, least: (k * x**2) ** 0.3 + k**0.5 * x,
}


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("term", STILL_TERMS)
def test_a_lasting_zero_wins_over_an_infinite_slope(library, term):
    symbol, most, least = LIBRARIES[library]
    x, k = symbol("x"), symbol("k")
    extra = STILL_TERMS[term](x, k, most, least)
    game, problem = Game(), MCP(x, x - 1 + extra)
    game.add_player("firm", x, minimize=(x - 1) ** 2 + extra, lower=0)
    for model in (game, problem):
        model.add_parameter(k, 0.0)
        with in_arrays():
            solution = model.solve(2)
        assert_allclose(solution.x, 1.0)
        assert solution.verify().ok
        assert not model.verify(1.5).ok
        system = model.kkt()
        assert np.isfinite(system.jacobian(system.start(1.0)).toarray()).all()


def test_a_zero_that_is_only_passed_through_does_not():
    x, game = ca.SX.sym("x", 2), Game()
    game.add_player("firm", x, maximize=ca.sqrt(x[0] * x[1]) - 0.1 * ca.sumsqr(x), lower=0)
    assert_allclose(game.solve(0).x, 2.5)
