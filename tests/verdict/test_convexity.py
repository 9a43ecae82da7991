import casadi as ca
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import Game


@pytest.mark.parametrize("size", [2, pytest.param(300, marks=pytest.mark.slow)])
def test_a_verdict_does_not_outlive_its_jacobian(size):
    x, bend, game = ca.MX.sym("x", size), ca.MX.sym("bend"), Game()
    game.add_parameter(bend, 1)
    game.add_players("one", x, minimize=bend * x**2, lower=-1, upper=1)
    for value, expected in [(1, 0)] * 3 + [(-1, 1)] * 3:
        assert_allclose(abs(game.solve(0, parameters={"bend": value}).x), expected)


def test_nor_does_it_rest_on_the_bounds_that_hold():
    x, y, push, game = ca.SX.sym("x"), ca.SX.sym("y"), ca.SX.sym("push"), Game()
    game.add_parameter(push, 10)
    game.add_player("one", [x, y], minimize=x**2 + y**2 + 4 * x * y + push * x, lower=-1, upper=1)
    assert all(game.solve().x[0] == -1 for _ in range(3))
    assert_allclose(abs(game.solve(0, parameters={push: 0}).x), 1)
