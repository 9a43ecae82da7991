"""IPOPT meets undefined values and overflow at its trial points. A crash would end the whole test run."""

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import Game
from gnep_toolkit.responses.ipopt import Limits, minimiser, run_minimiser
from tests.support.pitfalls import player

x, y, u = map(ca.SX.sym, "xyu")


@pytest.mark.parametrize(
    ("equality", "answer"),
    [
        (ca.log(x) + ca.log(y) == 0, [2, 0.5]),
        (ca.sqrt(x) + ca.sqrt(y) == 2, [2.56, 0.16]),
        (x**0.5 * y**0.5 == 3, [6, 1.5]),
        (ca.log(x / 1000) + ca.log(1000 * y) == np.log(4), [4, 1]),
        (x**-0.5 + 4 * y**-0.5 == 5, [1, 1]),
    ],
)
def test_an_equality_that_is_undefined_at_a_trial_point(equality, answer):
    game = Game()
    game.add_player("a", [x, y], minimize=x + 4 * y, subject_to=equality)
    game.add_player("b", u, minimize=(u - x) ** 2)
    for method in ("auto", "gauss-seidel"):
        solution = game.solve([1, 1, 0], method=method)
        assert_allclose(solution.x, [*answer, answer[0]])
    assert solution.verify().ok


def test_an_equality_that_overflows():
    """Problem 111 of Hock and Schittkowski, without its bounds."""
    z = ca.SX.sym("z", 10)
    e = ca.exp(z)
    c = -np.array([6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179])
    atoms = ca.DM(
        [[1, 2, 2, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0, 1, 2, 1, 1, 0, 0, 0], [0, 0, 1, 0, 0, 0, 1, 1, 2, 1]]
    )
    game = player(z, minimize=ca.dot(e, c + z - ca.log(ca.sum1(e))), subject_to=atoms @ e == ca.DM([2, 1, 1]))
    assert game.solve(-2.3).objective("only") == pytest.approx(-47.76109086)


@pytest.mark.parametrize("seed", range(10))
def test_derivatives_that_overflow_in_the_linear_solver(seed):
    random, z = np.random.default_rng(seed), ca.SX.sym("z", 6)
    hessian, rows = (random.choice([-1e308, 1.0, 1e308], shape) for shape in ((6, 6), (4, 6)))
    solver = minimiser({"x": z, "f": ca.bilin(hessian / 2, z) + ca.sum1(z), "g": ca.DM(rows) @ z}, {}, None)
    box, equations = Limits(-np.ones(6), np.ones(6)), Limits(np.zeros(4), np.zeros(4))
    assert run_minimiser(solver, np.zeros(6), np.zeros(0), box, equations).failure
