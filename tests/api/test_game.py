import pickle

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import Game, ModelError
from tests.conftest import x


def test_separate_multipliers(game):
    solution = game.solve([1, 0], variational=False)
    assert solution.multiplier("capacity", "north") == pytest.approx(2 * (1 - solution[x]))
    with pytest.raises(ModelError, match="player="):
        solution.multiplier("capacity")


@pytest.mark.parametrize("library_name", ["sympy", "SX", "MX"])
def test_every_symbolic_library_gives_the_closed_form(library_name):
    if library_name == "sympy":
        q, p, z = sp.Matrix(sp.symbols("q:2")), sp.Symbol("p"), sp.Symbol("z")
        log, balance = sp.log, sp.Eq(q[0] + q[1], 3)
    else:
        kind = getattr(ca, library_name)
        q, p, z = kind.sym("q", 2), kind.sym("p"), kind.sym("z")
        log, balance = ca.log, q[0] + q[1] == 3
    model = Game()
    model.add_parameter(p, 1)
    model.add_player("one", q, maximize=log(q[0]) + p * log(q[1]), subject_to={"budget": balance}, lower=0)
    model.add_player("two", z, minimize=(z - 5) ** 2, subject_to=z <= q[1])
    solution = model.solve([(q, [1, 1]), ("z", 0)], parameters={"p": 2})
    assert_allclose(solution[q], [1, 2])
    assert (solution[z], solution.multiplier("budget"), solution.multiplier("two.0")) == pytest.approx(
        (2, 1, 6)
    )
    assert solution.objective("one") == pytest.approx(2 * np.log(2))
    copy = pickle.loads(pickle.dumps(solution))
    assert copy[q[0] * z] == pytest.approx(2) and copy.multiplier("budget") == pytest.approx(1)
    assert_allclose(pickle.loads(pickle.dumps(model)).solve(copy, parameters=[(p, 2)]).x, solution.x)


def test_constraints_shared_by_some_and_weights():
    z = sp.symbols("z:3")
    model = Game()
    for k in range(3):
        model.add_player(f"p{k}", z[k], minimize=(z[k] - 1) ** 2)
    model.add_shared(sum(z) <= 2, name="pool", players=["p0", "p1"], weights={"p1": 3})
    solution = model.solve()
    assert_allclose(solution.x, [0.25, 0.75, 1])
    assert (solution.multiplier("pool"), solution.multiplier("pool", "p1")) == pytest.approx((1.5, 0.5))
    with pytest.raises(ModelError, match="weight of player 'p0'"):
        model.add_shared(sum(z) <= 2, weights={"p0": 0})


def test_changing_a_model_leaves_earlier_solutions(game):
    before = game.solve()
    game.add_shared(x <= 0.6, name="later")
    assert game.solve(before)[x] == pytest.approx(0.6)
    assert before[x] == pytest.approx(0.75) and "later" not in str(before)
