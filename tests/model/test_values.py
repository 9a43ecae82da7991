"""One value in every form that a user would type. Each gives the same answer, or a ModelError."""

from decimal import Decimal
from fractions import Fraction

import casadi as ca
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sympy as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, QVI, VI, Game, ModelError, ModelWarning, solve_box

LIBRARIES = ("SymPy", "SX", "MX")
seeded = settings(max_examples=1, phases=[Phase.generate], deadline=None, derandomize=True, database=None)


def symbols(library, name, *shape):
    if library != "SymPy":
        return getattr(ca, library).sym(name, *shape)
    if len(shape) == 2:
        return sp.MatrixSymbol(name, *shape).as_explicit()
    return sp.Matrix(sp.symbols(f"{name}_:{shape[0]}")) if shape else sp.Symbol(name)


def entries(matrix):
    return [matrix[i, j] for i in range(matrix.shape[0]) for j in range(matrix.shape[1])]


def vector_forms(values, own, name):
    names = [f"{name}_{k}" for k in range(3)]
    shuffled = pd.Series(values, names).iloc[[2, 0, 1]]
    return {
        "list": list(values),
        "tuple": tuple(values),
        "generator": (value for value in values),
        "view": dict(enumerate(values)).values(),
        "array": np.array(values),
        "float32": np.array(values, dtype=np.float32),
        "column": np.array(values)[:, None],
        "row": [list(values)],
        "objects": np.array([Fraction(values[0]), Decimal(values[1]), sp.Float(values[2])]),
        "masked": np.ma.array(values),
        "sparse": scipy.sparse.csr_array([values]),
        "DM": ca.DM(values),
        "SymPy matrix": sp.Matrix(values),
        "SymPy array": sp.Array(values),
        "plain Series": pd.Series(values),
        "Series of strangers": pd.Series(values, list("cab")),
        "nullable Series": pd.Series(values, dtype="Float64"),
        "Index": pd.Index(values),
        "Series": shuffled,
        "column of a table": shuffled.to_frame("value"),
        "row of a table": shuffled.to_frame().T,
        "dict of names": shuffled.to_dict(),
        "dict of the stem": {name: values},
        "dict of symbols": {own[k]: values[k] for k in (1, 2, 0)},
        "pairs": [(own[k], values[k]) for k in (1, 2, 0)],
        "items": shuffled.to_dict().items(),
    }


def matrix_forms(table):
    return {
        "lists": table.tolist(),
        "array": table,
        "by columns in memory": np.asfortranarray(table),
        "rows": list(table),
        "sparse": scipy.sparse.csc_array(table),
        "DM": ca.DM(table),
        "SymPy matrix": sp.Matrix(table),
        "DataFrame": pd.DataFrame(table),
    }


def nonsense(size):
    return [
        "1",
        {1, 2},
        object(),
        [1j] * size,
        [np.nan] * size,
        [[1], [1, 2]],
        [1.0] * (size + 1),
        [10**400] * size,
        {"stranger": 1},
        [sp.Symbol("stranger")] * (size + 1),
        pd.Series([1.0] * (size + 1)),
        pd.Series(["a"] * size),
        np.zeros((size, size, 2)),
    ]


def readings(library, *shape):
    """For each argument: its symbols, their name, and a call that returns the values as they were read."""
    x, p = symbols(library, "x", *shape), symbols(library, "p", *shape)

    def model(value=0.0):
        made = MCP(x, x - p, lower=None)
        made.add_parameter(p, value)
        return made

    def player(**bounds):
        game = Game()
        game.add_player("one", x, minimize=sum(entry**2 for entry in entries(x)), **bounds)
        return game

    built, pull = model(), [entry - 100 for entry in entries(x)]
    goal = sum(entries(x))
    return {
        "lower": (x, "x", lambda value: player(lower=value).solve().x),
        "upper": (x, "x", lambda value: VI(x, pull, upper=value).solve().x),
        "x0": (x, "x", lambda value: built.kkt().start(value)),
        "add_parameter": (p, "p", lambda value: model(value).solve().x),
        "by symbol": (p, "p", lambda value: built.solve(parameters=[(p, value)]).x),
        "by name": (p, "p", lambda value: built.solve(parameters={"p": value}).x),
        "sweep": (p, "p", lambda value: built.sweep({"p": [0.0, value]})[1].x),
        "design": (p, "p", lambda value: built.design("p", minimize=goal, lower=value, upper=50).x),
    }


@pytest.mark.parametrize("library", LIBRARIES)
@seeded
@given(st.lists(st.integers(4, 40), min_size=3, max_size=3, unique=True))
def test_a_vector_in_every_form(library, quarters):
    values = [quarter / 4 for quarter in quarters]
    for argument, (own, name, read) in readings(library, 3).items():
        for form, value in vector_forms(values, own, name).items():
            if argument != "design" or form in ("Series", "DM"):
                assert_allclose(read(value), values, rtol=1e-6, err_msg=f"{argument} as {form}")


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("shape", [(2, 2), (2, 3)])
def test_a_matrix_is_read_as_written(library, shape):
    table = 1.0 + np.arange(np.prod(shape)).reshape(shape)
    for argument, (_, _, read) in readings(library, *shape).items():
        if argument == "design":
            continue
        for form, value in matrix_forms(table).items():
            assert_allclose(read(value), table.ravel(), err_msg=f"{argument} as {form}")
        for part in (table[:, :1], ca.DM(table[:, 0]), table[0], table[:1]):
            assert_allclose(read(part), np.broadcast_to(part, shape).ravel(), err_msg=argument)
        with pytest.raises(ModelError, match="shape"):
            read(np.ones((3, 2)))


@pytest.mark.parametrize("library", LIBRARIES)
def test_nonsense_is_refused_as_a_model_error(library):
    for _, _, read in readings(library, 3).values():
        for value in nonsense(3):
            with pytest.raises(ModelError):
                read(value)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_a_name_stands_for_the_matrix_however_it_was_declared(kind):
    P, x = kind.sym("P", 2, 2), kind.sym("x", 2)
    for parts in ([P], [P.T], [ca.vec(P)], [P[:, 0], P[:, 1]]):
        model = MCP(x, x - P[:, 0])
        for part in parts:
            model.add_parameter(part, 0)
        assert_allclose(model.solve(parameters={"P": [[1, 2], [3, 4]]}).x, [1, 3])
        assert_allclose(
            model.solve(parameters={"P": [1, 2, 3, 4]}).x, [1, 2]
        )  # flat, in the order of the names


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(("players", "expected"), [(2, [1, 1, 2, 2]), (3, [1, 2] * 3)])
def test_a_symbolic_column_bounds_rows_if_it_fits_them(library, players, expected):
    v, c, game = symbols(library, "v", players, 2), symbols(library, "c", 2), Game()
    game.add_parameter(c, [1, 2])
    game.add_players(
        "firm", v, minimize=[(v[k, 0] - 5) ** 2 + (v[k, 1] - 5) ** 2 for k in range(players)], upper=c
    )
    assert_allclose(game.solve().x, expected)


@pytest.mark.parametrize("library", LIBRARIES)
def test_labels_may_leave_out_bounds_and_give_parameters(library):
    x, y, z, cap = (symbols(library, name) for name in ("x", "y", "z", "cap"))
    for upper in ({"z": cap, "x": 2}, pd.Series({"z": cap, "x": 2, "y": None}), [2, pd.NA, cap]):
        model = MCP([x, y, z], [x - 5, y - 5, z - 5], upper=upper)
        model.add_parameter(cap, 1)
        assert_allclose(model.solve(parameters=pd.Series({"cap": 3})).x, [2, 5, 3])
    with pytest.raises(ModelError, match="'w'"):
        MCP([x, y], [x, y], upper=pd.Series({"x": 1, "w": 2}))
    with pytest.raises(ModelError, match="leaves out z"):
        MCP(x, x - y - z).add_parameter([y, z], pd.Series({"y": 1}))


def test_a_sweep_takes_tables():
    x, p, tax = ca.SX.sym("x", 2), ca.SX.sym("p", 2), ca.SX.sym("tax")
    model = MCP(x, x - p - tax)
    model.add_parameter(p, 0)
    model.add_parameter(tax, 0)
    table = pd.DataFrame({"p_1": [3, 4], "p_0": [1, 2]})
    for values in (
        table,
        {"p": table},
        {"p": table.to_dict("records")},
        {"p": pd.DataFrame([[1, 3], [2, 4]])},
    ):
        assert_allclose(model.sweep(values).values(x), [[1, 3], [2, 4]])


def test_labels_choose_the_root_of_a_callback_model():
    model = MCP.from_callbacks(lambda v: v**2 - [1, 4], 2, lower=None, upper=pd.Series({"x_1": 0, "x_0": 9}))
    assert_allclose(model.solve(pd.Series({"x_1": -3, "x_0": 3})).x, [1, -2])


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("container", [dict, pd.Series])
def test_dicts_and_series_of_expressions_pair_by_key(library, container):
    x, y, s, t = (symbols(library, name) for name in "xyst")
    a, b = ("a", 1), ("a", 2)
    variables, F = container({a: x, b: y}), container({b: y - 2, a: x - 1})
    assert_allclose(MCP(variables, F).solve().x, [1, 2])
    solution = MCP(variables, F, upper=container({b: 1.5, a: 9})).solve(container({b: 1, a: 0}))
    assert solution[b] == pytest.approx(1.5)
    assert_allclose(QVI(variables, container({b: t, a: s}), F, subject_to=t <= x / 2).solve().x, [1, 0.5])
    game = Game()
    game.add_players("firm", variables, minimize=container({b: (y - 2) ** 2, a: (x - y) ** 2}))
    assert_allclose(game.solve().x, [2, 2])
    for listed in (
        {1: x - 1, 2: y - 2}.values(),
        pd.Series([x - 1, y - 2]),
        container({"y": y - 2, "x": x - 1}),
    ):
        assert_allclose(MCP([x, y], listed).solve().x, [1, 2])
    with pytest.raises(ModelError, match="exactly one entry for y"):
        MCP(variables, container({a: x - 1}))


@pytest.mark.parametrize(("assumption", "wrong"), [("positive", -2), ("nonnegative", -1e-9), ("negative", 3)])
def test_a_parameter_must_keep_its_assumed_sign(assumption, wrong):
    x, r = sp.Symbol("x"), sp.Symbol("r", **{assumption: True})
    model = MCP(x, x - sp.Abs(r), lower=None)
    with pytest.raises(ModelError, match=r"Parameter r .* assumed"):
        model.add_parameter(r, wrong)
    model.add_parameter(r, 0)
    for call in (lambda: model.solve(parameters={r: wrong}), lambda: model.sweep({r: [0, wrong]})):
        with pytest.raises(ModelError, match=r"Parameter r .* assumed"):
            call()
    assert model.design(r, minimize=(x + 1) ** 2, start=-wrong).x == pytest.approx(0, abs=1e-6)


def test_any_start_is_accepted():
    x = sp.Symbol("x", positive=True)
    assert_allclose(MCP(x, x - 1).solve({x: -5}).x, 1)


@pytest.mark.parametrize(
    "bounds", [[(0.4, 0.7), (0.2, 0.4)], [(0, None), (0, None)], ((0.4, 0.2), (0.7, 0.4)), ([0, 0], None)]
)
def test_a_pair_of_bounds_for_each_variable(bounds):
    assert_allclose(solve_box(lambda x: x - [0.5, 0.3], [0.6, 0.25], bounds=bounds).x, [0.5, 0.3])


def test_pairs_of_bounds_where_they_are_plain_or_ambiguous():
    assert_allclose(
        solve_box(lambda x: x**2 - 1, [1, 1, 1], bounds=[(0, 2), (None, 0), (0, None)]).x, [1, -1, 1]
    )
    with pytest.warns(UserWarning) as caught:
        solve_box(lambda x: x - 1, [0, 0], bounds=[(0, None), (0, None)])
    assert any(w.category is ModelWarning and "(lower, upper)" in str(w.message) for w in caught)


def test_a_number_is_no_list_of_players():
    x, game = sp.Symbol("x"), Game()
    game.add_player("one", x, minimize=x**2)
    for call in (lambda: game.add_shared(x <= 1, players=3), lambda: game.verify(0, players=3)):
        with pytest.raises(ModelError, match="Unknown player '3'"):
            call()
