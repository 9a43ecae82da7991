import subprocess
import sys
import sysconfig

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import gnep_toolkit.pyomo
from gnep_toolkit.ampl.options import read_settings
from gnepampl import main
from tests.ampl.conftest import system, transport
from tests.support import nl


def answer(path, *options):
    assert main([str(path.with_suffix("")), "-AMPL", *options]) == 0
    return nl.read_sol(path.with_suffix(".sol"))


def with_more(model, **parts):
    for name, part in parts.items():
        model.add_component(name, part(model))
    return model


@pytest.mark.parametrize("name", ["gnep", "path"])
def test_pyomo_gets_its_answer_without_an_activated_environment(name, monkeypatch):
    monkeypatch.setenv("PATH", "/nowhere")
    where = {"executable": f"{sysconfig.get_path('scripts')}/gnepampl"} if name == "path" else {}
    model, solver = transport(), pyo.SolverFactory(name, **where)
    results = solver.solve(model, options={"lemke_start": "automatic", "con_tol": 1e-9}, timelimit=60)
    pyo.assert_optimal_termination(results)
    assert [model.price[town].value for town in "xy"] == pytest.approx([3, 2])


def test_the_version_comes_without_the_toolkit():
    code = "import sys, gnepampl; gnepampl.main(['-v']); assert 'numpy' not in sys.modules"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert said.split() == ["gnepampl", gnep_toolkit.__version__]


def test_the_answer_is_right_in_the_files_own_units(written):
    path = written(transport())
    _, values, code = answer(path)
    assert code == 0 and nl.worst_error(path.read_bytes(), values) < 1e-9


@pytest.mark.parametrize(
    ("model", "options", "code", "words"),
    [
        (transport, ["maj_ite_lim=1"], 400, "largest residuals are in"),
        (transport, ["time_limit", "0"], 402, "time limit"),
        (transport, ["con_tol=soon"], 501, "'con_tol' cannot be 'soon'"),
        (transport, ["colour=red"], 0, "'colour' is not known"),
        (lambda: system(lambda x: x**2 == -1), [], 510, "balance"),
        (lambda: system(lambda x: 1e15 * x**2 == 2e15), [], 100, "only rounding"),
        (lambda: system(lambda x: pyo.log(-(x**2) - 1) == 0), [], 503, "undefined"),
        (lambda: system(lambda x: x == 1, within=pyo.Integers), [], 501, "1 integer"),
        (lambda: system(lambda x: x >= 1), [], 504, "not square"),
        (
            lambda: with_more(transport(), cap=lambda m: pyo.Constraint(expr=m.price["x"] <= 2)),
            [],
            510,
            "cap is 3",
        ),
        (
            lambda: with_more(transport(), cap=lambda m: pyo.Constraint(expr=m.price["x"] <= 4)),
            [],
            0,
            "only checked",
        ),
        (
            lambda: with_more(transport(), cap=lambda m: pyo.Constraint(expr=m.price["x"] <= 4)),
            ["sideineq=2"],
            505,
            "",
        ),
        (
            lambda: with_more(transport(), goal=lambda m: pyo.Objective(expr=m.price["x"])),
            [],
            0,
            "objective is ignored",
        ),
        (
            lambda: with_more(
                pyo.ConcreteModel(),
                x=lambda _: pyo.Var(),
                pair=lambda m: Complementarity(expr=complements(m.x >= 0, m.x <= -1)),
            ),
            [],
            201,
            "pair",
        ),
    ],
)
def test_every_outcome_has_its_code(written, model, options, code, words):
    message, _, found = answer(written(model()), *options)
    assert found == code and words in message and "\n\n" not in message


def test_unreadable_input_is_status_one_without_an_answer(written, capsys):
    path = written(transport())
    path.write_bytes(path.read_bytes()[:-40])
    assert main([str(path), "-AMPL"]) == main([str(path.with_name("absent")), "-AMPL"]) == 1
    assert not path.with_suffix(".sol").exists() and "line" in capsys.readouterr().err


def test_an_answer_is_written_only_on_request(written):
    path = written(transport())
    assert main([str(path)]) == 0 and not path.with_suffix(".sol").exists()
    assert main([str(path), "wantsol=1"]) == 0 and path.with_suffix(".sol").exists()


def test_later_options_win(tmp_path):
    file = tmp_path / "my options"
    file.write_text("* a comment\nmajor_iteration_limit 7;\ncrash_method none\n")
    environment = {
        "path_options": "con_tol = 1e-3 time_limit=5 version output no",
        "pathampl_options": f'tim_lim=6 optfile="{file}"',
    }
    settings = read_settings(["convergence_tolerance=1e-4", f"optfile={file}"], environment)
    assert (settings.convergence_tolerance, settings.time_limit, settings.major_iteration_limit) == (
        1e-4,
        6,
        7,
    )
    assert not settings.output and not settings.remarks


def test_a_declared_bound_that_joins_a_pair_is_reported(written):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 2))
    model.rule = Complementarity(expr=complements(model.x >= 0, model.x - 5 >= 0))
    path = written(model)
    assert answer(path)[2] == 0 and "has joined the pair of x" in path.with_suffix(".sol").read_text()
