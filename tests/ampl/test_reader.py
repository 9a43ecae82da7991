import math
import pickle
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo.mpec import Complementarity, complements

from gnep_toolkit import ConvergenceWarning, ModelError, ModelWarning, read_nl
from gnep_toolkit.cli import main
from gnep_toolkit.experiments import load_results
from tests.ampl.conftest import system, transport
from tests.support import nl

SMOOTH = "sin cos tan sinh cosh tanh asin acos atan asinh atanh exp log log10 sqrt"


def by_hand(path, expression, value, start):
    """One equation in one free variable."""
    header = "g3 1 1 0\n 1 1 0 0 1\n 1 0\n 0 0\n 1 0 0\n 0 0 0 1\n 0 0 0 0 0\n 1 0\n 0 0\n 0 0 0 0 0\n"
    path.write_text(
        header + "\n".join(["C0", *expression.split(), f"x1\n0 {start}\nr\n4 {value}\nb\n3\nJ0 1\n0 0\n"])
    )
    return path


@pytest.mark.parametrize(
    "convert",
    [
        lambda content: content,
        nl.as_binary,
        lambda content: nl.as_binary(content, ">"),
        lambda content: b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n"),
    ],
    ids=["text", "little-endian", "big-endian", "windows"],
)
def test_names_and_auxiliary_variables(written, convert):
    path = written(transport())
    text = path.read_bytes()
    path.write_bytes(convert(text))
    model = pickle.loads(pickle.dumps(read_nl(path)))
    solution = model.solve()
    assert_allclose([solution[name] for name in ("price[x]", "price[y]", "ship[a,x]")], [3, 2, 10])
    assert len(solution.x) == 8 and nl.worst_error(text, model.file_values(solution)) < 1e-9


def test_every_function_that_pyomo_writes(written):
    model, names = pyo.ConcreteModel(), SMOOTH.split()
    x = model.x = pyo.Var([*names, "acosh", "power", "base", "abs", "if"], initialize=0.4)
    model.rows = pyo.ConstraintList()
    for name in names:
        model.rows.add(getattr(pyo, name)(x[name]) == getattr(math, name)(0.5))
    model.rows.add(pyo.acosh(1 + x["acosh"]) == math.acosh(1.5))
    model.rows.add((x["power"] - 1) ** 3 / x["power"] == -0.25)
    model.rows.add(4 ** x["base"] == 2 * (2 * x["sin"]) ** x["cos"])
    model.rows.add(abs(x["abs"] - 1) == 0.5 + pyo.floor(x["sin"]))
    model.rows.add(pyo.Expr_if(x["if"] <= 0, pyo.sqrt(-x["if"]), x["if"] ** 2) == 0.25)
    assert_allclose(read_nl(written(model)).solve().x, 0.5)


@pytest.mark.parametrize(
    ("expression", "value", "root"),
    [
        ("o1 s7 o16 v0", 9, 2),
        ("o11 3 n9 v0 o2 v0 v0", 2, 2),
        ("o12 2 o2 l3 v0 v0", 6, 2),
        ("o48 v0 n1", math.atan(2), 2),
        ("o6 v0 n0.5", 1.5, 2),
        ("o64 3 n1 n-1 n2 n1 n5 v0", 7, 2),
    ],
)
def test_operators_that_only_ampl_writes(tmp_path, expression, value, root):
    assert_allclose(read_nl(by_hand(tmp_path / "one.nl", expression, value, 1.7)).solve().x, root)


@pytest.mark.parametrize(("layer", "depth"), [("o0 n0 o16 o16 ", 20_000), ("o15 o16 ", 1500)])
def test_nesting_does_not_depend_on_the_recursion_limit(tmp_path, layer, depth):
    assert_allclose(read_nl(by_hand(tmp_path / "deep.nl", layer * depth + "v0", 2, 1)).solve().x, 2)


@pytest.mark.parametrize("size", [20, 400])
def test_short_and_long_models_are_read_alike(written, size):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), bounds=(None, 0.4))
    model.total = pyo.Expression(expr=sum(x[k] ** 2 for k in x) / size)
    model.pair = Complementarity(
        range(size),
        rule=lambda _, k: complements(x[k] >= 0, pyo.exp(x[k]) + (x[k] - 1) ** 3 + model.total >= k % 3),
    )
    path = written(model, labels=False)
    problem = read_nl(path)
    assert nl.worst_error(path.read_bytes(), problem.file_values(problem.solve())) < 1e-9


def test_the_bounds_of_an_unpaired_variable_choose_among_roots(written):
    model = read_nl(written(system(lambda x: (x - 1) * (x + 5) == 0, bounds=(None, 0.5))))
    assert_allclose(model.solve().x, -5)
    assert model.verify([-5]).ok and not model.verify([1]).ok


@pytest.mark.parametrize("method", ["auto", "ntr"])
def test_a_root_outside_its_bounds_is_no_solution(written, method):
    with pytest.warns(ConvergenceWarning, match=r"x is -1, outside \[0, inf\]"):
        assert not read_nl(written(system(lambda x: x == -1, bounds=(0, None)))).solve(method=method).success


def test_an_objective_is_ignored_with_a_warning_unless_it_is_constant(written):
    model = system(lambda x: x == 1)
    model.goal = pyo.Objective(expr=3)
    read_nl(written(model))
    model.goal.expr = model.x**2
    with pytest.warns(ModelWarning, match="objective is ignored"):
        read_nl(written(model))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (" 1 1 0 0 1", " 999999999999 1 0 0 1", "line 2: the file is too short"),
        ("v0", "v1", "line 13: there is no variable 1"),
        ("0 1.7", "0 1,7", "line 15: a number is expected"),
        ("o44", "o54\n999999999999", "line 15: no expression begins with 'x'"),
        ("o44", "o57", "line 12: operator 57 is not supported"),
        ("C0", "F0 0 1 gamma\nC0", "imported function 'gamma'"),
        ("J0 1\n0 0\n", "", "not those of its header"),
        ("\n0 0\n", "\n0 0", "line 21: the file is cut short"),
        ("g3", "<html>", "line 1"),
    ],
)
def test_damage_is_located(tmp_path, old, new, words):
    path = by_hand(tmp_path / "one.nl", "o44 v0", 2, 1.7)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ModelError, match=words):
        read_nl(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with by_hand(tmp_path / "huge.nl", "v0", 2, 1).open("ab") as file:
        file.truncate(10**9)
    with pytest.raises(ModelError, match="limit of 200 MB"):
        read_nl(tmp_path / "huge.nl")


@pytest.mark.parametrize("count", [150, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("convert", [bytes, nl.as_binary])
def test_mutations_give_a_model_or_a_clear_error(written, convert, count):
    path, random = written(transport(), labels=False), np.random.default_rng(0)
    content, refused = convert(path.read_bytes()), 0
    pieces = [
        b"",
        b"-1",
        b"9" * 12,
        b"1e999",
        b"nan",
        b"\n",
        b"o",
        b"v9",
        b"\xff\xff\xff\x7f",
        b"0",
        b"5",
        b"o5\n",
    ]
    for _ in range(count):
        place = random.integers(len(content))
        piece = pieces[random.integers(len(pieces))] if random.random() < 0.7 else random.bytes(1)
        path.write_bytes(content[:place] + piece + content[place + random.choice([len(piece), 1, 0, 9]) :])
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                read_nl(path).solve(max_iter=1)
        except ModelError:
            refused += 1
    assert count / 3 < refused < count
    for length in range(0, len(content), 7):
        path.write_bytes(content[:length])
        with pytest.raises(ModelError, match=r"line \d|offset \d"):
            read_nl(path)


def test_the_command_line_solves_a_file_and_benchmarks_a_folder(written, tmp_path, capsys):
    assert main(["solve", str(written(transport()))]) == 0
    assert "ship[a,x]" in capsys.readouterr().out
    (tmp_path / "broken.nl").write_text("g3")
    arguments = ["--methods", "auto", "--repeats", "1", "--out", str(tmp_path / "out")]
    assert main(["bench", "--nl", str(tmp_path), *arguments]) == 0
    runs = load_results(tmp_path / "out/nl.jsonl").runs
    assert {run.problem: run.solved for run in runs} == {"broken": False, "model": True}
