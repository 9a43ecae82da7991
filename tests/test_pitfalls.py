"""Small inputs that trip equilibrium solvers."""

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, QVI, VI, ConvergenceWarning, Game, ModelError, ModelWarning, solve_box

x, x1, x2, a = sp.symbols("x x1 x2 a")


def two_players(shared=(), second=None, **first):
    game = Game()
    game.add_player("one", x1, **({} if "maximize" in first else {"minimize": (x1 - 1) ** 2}) | first)
    game.add_player("two", x2, **{"minimize": (x2 - 1) ** 2} | (second or {}))
    for k, constraint in enumerate(shared):
        game.add_shared(constraint, name=f"row{k}")
    return game


def unsolved(model, *start):
    with pytest.warns(ConvergenceWarning):
        solution = model.solve(*start)
    assert not solution.success
    return solution


@pytest.mark.parametrize(
    ("model", "start", "answer"),
    [
        (two_players(minimize=x1 - sp.log(x1), lower=0), 0, [1, 1]),
        (two_players(minimize=x1 - sp.log(x1), subject_to=x1 >= 0), -3, [1, 1]),
        (two_players([x1 + x2 <= 5], {"lower": 0}, minimize=x1 - 2 * sp.sqrt(x1), lower=0), 0, [1, 1]),
        (two_players(minimize=x1 * sp.log(x1), lower=0), 0, [np.exp(-1), 1]),
        (MCP(x, sp.sqrt(x) - 0.1, upper=1), 1, [0.01]),
        (MCP([x1, x2], [x1 - 1, x2 - x1], lower=[5, 0], upper=[5, None]), 0, [5, 5]),
        (MCP(x, x + 3, lower=-np.inf, upper=np.inf), 0, [-3]),
        (MCP(x, -5, upper=40), 0, [40]),
        (MCP(x, (x - 2) ** 3, lower=None), 0, [2]),
        (two_players([sp.Eq(x1**2 + x2**2, 1)]), 1, [0.5**0.5] * 2),
        (two_players([sp.Eq(x1 + x2, 1)] * 2), 0, [0.5, 0.5]),
        (two_players(lower=np.array([0]), upper=np.array([3])), [0, 0], [1, 1]),
        (two_players(minimize=(x1 - 1e9) ** 2), 0, [1e9, 1]),
        (two_players(minimize=-x1, upper=1e8), 0, [1e8, 1]),
        (two_players(minimize=sp.exp(x1) - 5 * x1), 100, [np.log(5), 1]),
    ],
)
def test_awkward_models_are_solved(model, start, answer):
    assert_allclose(model.solve(start).x, answer, rtol=1e-4 if answer == [2] else 1e-8)


def test_undefined_term_is_named():
    solution = unsolved(two_players(minimize=sp.log(x1 - 5)))
    assert solution.status == "evaluation_error"
    assert "objective of player 'one'" in solution.message and "log" in solution.message


@pytest.mark.parametrize(
    "cost", [-(x1**2), -(x1**4), x1**3, -sp.Abs(x1), x1**2 / 4 - sp.Abs(x1), sp.cos(x1), -(x1**10)]
)
@pytest.mark.parametrize("money", [1e-7, 1, 1e7])
def test_a_kkt_point_is_not_enough(cost, money):
    assert abs(two_players(minimize=money * cost, lower=-1, upper=1).solve().x[0]) == pytest.approx(1)


def test_saddles_in_several_variables():
    z = ca.SX.sym("z", 3)
    bent = (z[1] - z[0] ** 2) * (z[1] - 2 * z[0] ** 2) + z[2] ** 2  # rises along every line through 0
    for cost, best in [(z[0] * z[1] * z[2], -1), (z[0] * z[1] + z[2] ** 2, -1), (bent, -1 / 8)]:
        game = Game()
        game.add_player("one", z, minimize=cost, lower=-1, upper=1)
        assert game.solve().objective("one") == pytest.approx(best)
    game = Game()
    game.add_player("one", z[:2], minimize=z[0], subject_to=ca.sumsqr(z[:2]) == 1)
    assert_allclose(game.solve([1, 0]).x, [-1, 0], atol=1e-8)
    game = Game()
    game.add_player("one", z, maximize=ca.sumsqr(z), subject_to=ca.sum1(z) == 1, lower=0)
    assert game.solve().objective("one") == pytest.approx(1)


@pytest.mark.parametrize("objective", [(x1 - 1) ** 2, x1, x1**3, sp.exp(x1)])
def test_an_unbounded_player_is_named(objective):
    solution = unsolved(two_players(maximize=objective))
    assert solution.status == "not_equilibrium" and "'one' is unbounded" in solution.message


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


def test_matching_pennies_has_no_equilibrium():
    box = {"lower": -1, "upper": 1}
    solution = unsolved(two_players((), {"minimize": (x2 - x1) ** 2} | box, maximize=(x1 - x2) ** 2, **box))
    assert solution.status == "not_equilibrium" and "'one'" in solution.message


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (two_players([x1 + x2 <= 1], {"lower": 1}, lower=1), ["row0", "x1.lower", "x2.lower"]),
        (two_players([x1 + x2 <= 1, x1 - x2 <= 9, x1 + x2 >= 2]), ["row0", "row2"]),
        (two_players([sp.Eq(x1 + x2, 1), sp.Eq(x1 + x2, 2)]), ["row0", "row1"]),
        (two_players([x1**2 + x2**2 <= 1, x1 + x2 >= 3]), ["row0", "row1"]),
        (two_players(subject_to={"low": x1 >= 3, "high": x1 <= 2}), ["low", "high"]),
        (VI([x1, x2], [x1, x2], subject_to={"cap": x1 + x2 <= -1}, lower=0), ["cap"]),
        (QVI([x1], [x2], [x1], subject_to={"ahead": x2 >= x1 + 1}), ["ahead"]),
    ],
)
def test_conflicts_are_named(model, names):
    solution = unsolved(model)
    assert solution.status == "infeasible"
    assert all(f"'{name}'" in solution.message for name in names)
    assert "'row1'" not in solution.message or "row1" in names


def test_no_solution_lists_the_worst_rows():
    assert "F for x" in unsolved(MCP(x, x**2 + 1, lower=None)).message
    with pytest.warns(ConvergenceWarning, match="equation 0"):
        solve_box(lambda z: z + 1, [1.0], bounds=(0, 5))


def test_an_active_bound_is_reported():
    solution = MCP(x, -5, upper=40).solve()
    assert solution.multiplier("x.upper") == 5 and "x.upper" in str(solution)


def test_what_is_left_open_is_noted():
    with pytest.warns(ModelWarning, match="x2: undetermined"):
        assert two_players(second={"minimize": x1}).solve().success
    assert "'row0', 'row1' are not unique" in str(two_players([sp.Eq(x1 + x2, 1)] * 2).solve())
    assert two_players([x1 + x2 <= 1]).solve().notes == []


def test_an_assumption_is_kept_as_a_bound():
    q, game = sp.Symbol("q", nonnegative=True), Game()
    game.add_player("one", q, minimize=(q + 1) ** 2, subject_to=q >= 0)
    assert game.solve()[q] == 0


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
@pytest.mark.parametrize(
    "kink", [sp.Abs(x1 - 1), sp.Max(x1 - 1, 2 - 2 * x1), sp.Piecewise((x1 - 1, x1 > 1), (1 - x1, True))]
)
def test_a_kink_is_solved_or_named(kink):
    solution = two_players(minimize=kink + x1**2 / 10).solve()
    assert solution.x[0] == pytest.approx(1) if solution.success else "kink" in solution.message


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


def test_a_reused_total_keeps_the_jacobian_linear_in_size():
    r, game = ca.SX.sym("r", 4000), Game()
    total = ca.sumsqr(r)
    game.add_player("one", r, minimize=ca.sum1(r / total) + ca.sumsqr(r - 1))
    solution = game.solve(1)
    assert solution._result.formulation.program.in_unknowns[0].function.nnz_out(0) < 10 * 4000
    assert (
        np.abs(
            ca.Function("f", [r], [ca.gradient(game._declaration.blocks[0].objective, r)])(solution.x).full()
        ).max()
        < 1e-8
    )


def test_one_big_linear_block():
    z = ca.MX.sym("z", 2048)
    solution = MCP(z, ca.DM(2 * np.tri(2048) - np.eye(2048)) @ z - 1).solve()
    assert_allclose(solution.x, np.eye(1, 2048)[0], atol=1e-8)


def test_warm_start():
    model = MCP(x, x - a)
    model.add_parameter(a, 1)
    first = model.solve()
    second = model.solve(first, parameters={a: 1.01})
    assert second[x] == pytest.approx(1.01) and second.iterations <= 3
    assert second._result.formulation is first._result.formulation
