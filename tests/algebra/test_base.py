"""Evaluations that fail."""

import math

import casadi as ca
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, ConvergenceWarning, Game, ModelError
from tests.support.differential import in_arrays

Z, U = ca.SX.sym("z"), ca.SX.sym("u")
ROOT = ca.rootfinder("root", "newton", {"x": Z, "p": U, "g": Z**2 - U})


class Cost(ca.Callback):
    def __init__(self, function, **options):
        super().__init__()
        self.function = function
        self.construct("cost", options)

    def eval(self, arguments):
        return [self.function(float(arguments[0]))]


def one_player(u, **statement):
    game = Game()
    game.add_player("one", u, **statement)
    return game


@pytest.mark.parametrize("arrays", [False, True])
def test_a_failed_inner_solve_shortens_the_step(arrays):
    u = ca.MX.sym("u")
    end = ca.integrator("end", "cvodes", {"x": Z, "ode": Z**2}, 0, 1, {"abstol": 1e-12, "reltol": 1e-12})
    cases = [
        (one_player(u, maximize=ROOT(1, u) - 2 * u), 1, 1 / 16),
        (MCP(u, ROOT(1, u) - 0.1, lower=None), 4, 0.01),
        (MCP(u, end(x0=u)["xf"] - 9), 0.5, 0.9),
        (MCP(u, u.attachAssert(u > 0, "not positive") ** 0.5 - 0.1, lower=None), 4, 0.01),
    ]
    with in_arrays(arrays):
        for model, start, expected in cases:
            solution = model.solve(start)
            assert_allclose(solution.x, expected, rtol=1e-6)
            assert solution.verify().ok and "solved" in str(solution)


@pytest.mark.slow
def test_a_failure_everywhere_is_an_evaluation_error():
    u = ca.MX.sym("u")
    with pytest.warns(ConvergenceWarning, match="F for u"):
        solution = MCP(u, ROOT(1, -1 - u**2) + u).solve(1)
    assert solution.status == "evaluation_error" and not solution.verify().ok


def test_a_callback_needs_derivatives():
    u, bare, differenced = (
        ca.MX.sym("u"),
        Cost(lambda u: (u - 2) ** 2),
        Cost(lambda u: (u - 2) ** 2, enable_fd=True),
    )
    with pytest.raises(ModelError, match=r"no derivatives of 'cost'.*enable_fd"):
        one_player(u, minimize=bare(u)).solve()
    assert_allclose(one_player(u, minimize=differenced(u)).solve().x, 2, rtol=1e-6)


def test_a_bug_in_a_callback_surfaces_but_not_one_outside_its_bounds():
    u = ca.MX.sym("u")
    faulty, logarithm = Cost(lambda u: {}["missing"], enable_fd=True), Cost(math.log, enable_fd=True)
    with pytest.raises(RuntimeError, match="missing"):
        MCP(u, faulty(u)).solve()
    assert_allclose(MCP(u, logarithm(u) - 1, lower=1).solve(2).x, math.e, rtol=1e-7)
    with pytest.raises(ZeroDivisionError):
        MCP.from_callbacks(lambda x: 1 / 0, 1).solve()
