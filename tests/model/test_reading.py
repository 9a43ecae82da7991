import casadi as ca
import numpy as np
import pytest
import sympy as sp

from gnep_toolkit import MCP, QVI, Game, ModelError
from tests.support.pitfalls import a, two_players, x1, x2


def test_an_assumption_is_kept_as_a_bound():
    q, game = sp.Symbol("q", nonnegative=True), Game()
    game.add_player("one", q, minimize=(q + 1) ** 2, subject_to=q >= 0)
    assert game.solve()[q] == 0


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: two_players(lower=3, upper=2), "x1 cross"),
        (lambda: two_players(minimize=(x1 - a) ** 2), "declared a .*add_parameter"),
        (lambda: two_players().add_player("three", x1, minimize=x1), "'one'.*'three'"),
        (lambda: two_players([x1 + x2 == 1]), "sympy.Eq"),
        (lambda: two_players(subject_to=x1 < 1), "<="),
        (lambda: two_players(subject_to=[x1 + x2 - 1]), "not a relation"),
        (lambda: two_players(subject_to=x2 <= 0.5), "'one' cannot affect"),
        (lambda: two_players(maximize=x1, minimize=x1), "exactly one"),
        (lambda: two_players(minimize=ca.SX.sym("z")), "CasADi SX.*SymPy"),
        (lambda: two_players(upper=x2), "involves a variable"),
        (lambda: two_players(minimize=sp.gamma(x1)), "gamma"),
        (lambda: two_players().solve([np.nan, 0]), r"x0\[0\].*x1"),
        (lambda: two_players().solve([0, 0, 0]), "length 3.*2 variables"),
        (lambda: two_players().solve(method="nrt"), "Did you mean 'ntr'"),
        (lambda: two_players().solve(windw=3), "Did you mean 'window'"),
        (lambda: two_players().solve(tol=-1), "tol"),
        (lambda: two_players().solve(parameters={"a": 1}), "parameter 'a'"),
        (lambda: two_players().add_shared(x1 <= 1, players=["three"]), "player 'three'"),
        (lambda: QVI([x1], [x2], [x1], subject_to={"slip": x1 <= 1}), "'slip' does not involve y"),
        (lambda: MCP([x1, x2], [x1]), "F has 1 entries"),
        (Game, "no players"),
    ],
)
def test_faults_are_named(build, words):
    with pytest.raises(ModelError, match=words):
        build().solve()
