import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.special import erfcinv

from gnep_toolkit import MCP, Game


@pytest.mark.parametrize(("giant", "weight"), [(0, 0), (7, 0), (19, 1e-30)])
def test_a_sum_without_its_largest_term_keeps_its_digits(giant, weight):
    q = sp.symbols("q:20")
    total = sp.Add(*q)
    rest = total - q[giant] + weight * q[giant]
    F = [total - 1e12] + [entry + rest / 19 - 2.2 for entry in q if entry != q[giant]]
    order = [q[giant]] + [entry for entry in q if entry != q[giant]]
    assert_allclose(MCP(order, F).solve().x[1:], 1.1, rtol=1e-10)


def test_each_player_against_all_the_others_stays_sparse():
    count = 300
    q, game = sp.symbols(f"q:{count}"), Game()
    for k in range(count):
        others = sp.Add(*q[:k], *q[k + 1 :])
        game.add_player(f"firm{k}", q[k], minimize=q[k] ** 2 / 2 - q[k] * sp.sqrt(others), lower=0)
    assert_allclose(game.solve(100).x, count - 1)
    assert len(game._compiled.formulation().program.derivative.pattern.indices) < count**2 / 4


@pytest.mark.parametrize("level", [1.5, 0.5, 5e-3, 4e-3, 1e-12, 1e-200])
def test_the_tail_of_erfc(level):
    x = sp.Symbol("x")
    solution = MCP(x, np.log(level) - sp.log(sp.erfc(x)), lower=-1).solve()
    assert_allclose(solution.x, erfcinv(level), rtol=1e-10)
