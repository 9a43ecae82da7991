import pickle

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from sympy.parsing.sympy_parser import parse_expr

from gnep_toolkit import MCP, QVI, VI, Game, ModelError

CHAINS = {
    "a variable above": (lambda o, a, b: o.bounded(0, a, b), [2, 2]),
    "numbers": (lambda o, a, b: o.bounded(0, a, 1), [1, 1]),
    "the lower link binds": (lambda o, a, b: o.bounded(4, a, 9), [4, 1]),
    "among other rows": (lambda o, a, b: ca.vertcat(o.bounded(0, a, 1), b <= 0), [1, 0]),
    "vectors": (lambda o, a, b: o.bounded([0, 2], ca.vertcat(a, b), [1, 3]), [1, 2]),
    "one below a vector": (lambda o, a, b: o.bounded(2, b, ca.vertcat(a - 1, 9)), [3, 2]),
    "infinite": (lambda o, a, b: o.bounded(-np.inf, a + b, 2), [2, 0]),
    "descending": (lambda o, a, b: ca.ge(ca.ge(1, a), b + 1), [1, 0]),
    "three links": (lambda o, a, b: ca.le(ca.le(ca.le(0, a), b), 1), [1, 1]),
    "and": (lambda o, a, b: ca.logic_and(a <= 1, b == 2), [1, 2]),
}


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("name", CHAINS)
def test_every_link_of_a_chain_is_a_row(kind, name):
    class Links:
        def bounded(self, lower, middle, upper):
            return ca.le(ca.le(kind(ca.DM(lower)), middle), upper)

    chain, expected = CHAINS[name]
    opti = ca.Opti() if kind is ca.MX else Links()
    a, b = (opti.variable(), opti.variable()) if kind is ca.MX else (kind.sym("a"), kind.sym("b"))
    own, shared = Game(), Game()
    own.add_player("one", [a, b], minimize=(a - 3) ** 2 + (b - 1) ** 2, subject_to=chain(opti, a, b))
    shared.add_players("each", [a, b], minimize=[(a - 3) ** 2, (b - 1) ** 2])
    shared.add_shared(chain(opti, a, b))
    for model in (own, shared, VI([a, b], [a - 3, b - 1], subject_to=chain(opti, a, b))):
        assert_allclose(model.solve().x, expected, atol=1e-9)
        assert not model.verify([3, 1]).ok


def test_each_member_of_a_family_keeps_both_links():
    opti, game = ca.Opti(), Game()
    q = opti.variable(3)
    game.add_players("firm", q, minimize=(q - [-1, 0.5, 3]) ** 2, subject_to={"range": opti.bounded(0, q, 1)})
    assert_allclose(game.solve().multiplier("range"), [[2, 0], [0, 0], [0, 4]], atol=1e-9)


def test_a_strict_link_is_refused():
    a = ca.MX.sym("a")
    with pytest.raises(ModelError, match="is strict"):
        VI(a, a, subject_to=ca.le(ca.lt(0, a), 1))


@pytest.mark.parametrize(("assumption", "push"), [("nonnegative", 1), ("positive", 2), ("nonpositive", -1)])
def test_a_sign_assumed_of_y_is_a_bound(assumption, push):
    x, t = sp.Symbol("x"), sp.Symbol("t", **{assumption: True})
    assert_allclose(QVI([x], [t], [x + push], subject_to=[push * t >= 0, t <= 1 + x / 2]).solve().x, 0)


def test_functions_of_sympy_matrices():
    v, A, b = sp.MatrixSymbol("v", 2, 1), sp.Matrix([[2, 1], [1, 2]]), sp.Matrix([3, 3])
    cost = v.T * A * v / 2 - b.T * v
    for objective in (sp.Trace(cost), sp.Determinant(cost), cost, cost[0, 0]):
        game = Game()
        game.add_player("one", v, minimize=objective)
        assert_allclose(game.solve().x, [1, 1])


def test_a_whole_indexed_base():
    q, i, game = sp.IndexedBase("q", shape=(3,)), sp.Symbol("i", integer=True), Game()
    game.add_player("one", q, minimize=sp.Sum((q[i] - i) ** 2, (i, 0, 2)))
    assert_allclose(game.solve()[q], [0, 1, 2], atol=1e-12)
    with pytest.raises(ModelError, match=r"list r\[0\], r\[1\]"):
        MCP(sp.IndexedBase("r"), 1)


def test_a_parameter_as_a_limit_is_refused_for_that_reason():
    q, (i, N), game = sp.IndexedBase("q"), sp.symbols("i N", integer=True), Game()
    game.add_parameter(N, 3)
    for k in range(3):
        game.add_player(f"firm{k}", q[k], maximize=q[k] * (12 - sp.Sum(q[i], (i, 0, N - 1))), lower=0)
    with pytest.raises(ModelError, match=r"limits of i .* must be numbers"):
        game.solve()


def test_an_unevaluated_logarithm_with_a_base():
    assert_allclose(MCP(sp.Symbol("x"), parse_expr("log(x, 2) - 3", evaluate=False)).solve(1).x, 8)


def doubled(term, times=40):
    for _ in range(times):
        term = (
            sp.Mul(term, sp.Add(1, term, evaluate=False), evaluate=False)
            if hasattr(term, "args")
            else term * (1 + term)
        )
    return term


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_a_message_never_writes_out_a_whole_graph(kind):
    q, x = kind.sym("q", 100_000), kind.sym("x")
    for huge in (ca.sum1(q), doubled(x)):
        for faulty in (
            lambda huge=huge: VI(x, x, subject_to=huge < 1),
            lambda huge=huge: VI(x, x, subject_to=huge),
            lambda huge=huge: MCP(huge, x),
            lambda huge=huge: MCP(x, x).solve([huge, huge]),
            lambda huge=huge: MCP(x, x).solve(tol=huge),
            lambda huge=huge: MCP(x, x).solve(parameters=[huge]),
            lambda huge=huge: Game().add_player({"name": huge}, x, minimize=x),
        ):
            with pytest.raises(ModelError) as caught:
                faulty()
            assert len(str(caught.value)) < 300


def test_nor_in_sympy():
    x = sp.Symbol("x")
    with pytest.raises(ModelError, match="gamma, which CasADi lacks"):
        MCP(x, sp.gamma(doubled(x, 30), evaluate=False)).solve()


def test_a_sympy_model_too_deep_to_pickle():
    x = nested = sp.Symbol("x")
    for _ in range(2000):
        nested = sp.sin(nested, evaluate=False)
    with pytest.raises(ModelError, match="Write it in CasADi"):
        pickle.dumps(MCP(x, nested))
