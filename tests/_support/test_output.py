import csv
import io
import os
import stat
import sys
import warnings

import pytest
import sympy as sp

from gnep_toolkit import MCP, Game, ModelError


def swept(name="tax"):
    x, p = sp.Symbol("x"), sp.Symbol(name)
    model = MCP(x, x - p)
    model.add_parameter(p, 1)
    return model, {p: [1, 2]}


def game(name):
    x, y = sp.symbols("x y")
    made = Game()
    made.add_player(name, x, maximize=x + y, lower=0)
    made.add_player("south", y, minimize=(y - 1) ** 2)
    return made


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_everything_prints_on_a_windows_code_page(encoding, monkeypatch):
    model = game("north")
    assert str(model.solve()).isascii() and str(model.solve(method="ntr", max_iter=30)).isascii()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    solution = game("北").solve(verbose=True)
    print(solution, solution.verify(), model.kkt(), flush=True)
    assert b"\\u5317" in sys.stdout.buffer.getvalue() and b"lambda[" in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize("progress", [None, False, True])
def test_no_error_stream_means_no_bar(progress, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    model, values = swept()
    assert len(model.sweep(values, progress=progress)) == 2


@pytest.mark.parametrize("sign", ["\x1b", "\x9b", "\u202e"])
def test_control_characters_reach_no_terminal(sign, capsys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = game(f"{sign}[2J").solve(verbose=True)
    with pytest.raises(ModelError) as error:
        solution.objective("stranger")
    for text in (capsys.readouterr().out, str(caught[0].message), str(error.value), str(solution)):
        assert "[2J" in text and sign not in text


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1", 'a",=1', "a\r\nb"])
def test_a_name_stays_in_its_cell(name, tmp_path):
    model, values = swept(name)
    model.sweep(values).to_csv(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="") as file:
        rows = list(csv.reader(file))
    assert len(rows) == 3 and rows[0][0] == name


@pytest.mark.skipif(sys.platform == "win32", reason="links and modes are POSIX's")
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_links_and_permissions_survive_a_write(link, tmp_path):
    target = tmp_path / "target.csv"
    target.write_text("old")
    target.chmod(0o640)
    link(target, tmp_path / "link.csv")
    model, values = swept()
    model.sweep(values).to_csv(tmp_path / "link.csv")
    assert target.read_text().startswith("tax,") and target.samefile(tmp_path / "link.csv")
    assert stat.S_IMODE(target.stat().st_mode) == 0o640 and len(os.listdir(tmp_path)) == 2


def test_a_failed_write_names_the_users_path(tmp_path):
    model, values = swept()
    with pytest.raises(FileNotFoundError, match=r"out\.csv"):
        model.sweep(values).to_csv(tmp_path / "missing" / "out.csv")


@pytest.mark.parametrize(
    "formula",
    ["log(x + y) - x", "log(x*y)", "x/(y - x)/(2*y)", "-(x - y)**3", "sqrt(x + y)**-1", "x**(y + 1)"],
)
def test_printed_equations_mean_what_is_solved(formula):
    x, y = sp.symbols("x y")
    objective, made = sp.sympify(formula), Game()
    made.add_player("one", x, maximize=objective)
    made.add_parameter(y, 1)
    shown = sp.sympify(str(made.kkt()).splitlines()[1].partition("=")[2], convert_xor=True)
    point = {x: 0.3, y: 1.7}
    assert float(shown.subs(point)) == pytest.approx(-float(objective.diff(x).subs(point)))


def test_latex_has_one_column_sign_in_a_line():
    x, y = sp.symbols("x y")
    F = sp.Piecewise((x, (x > 0) & (y > 0) | (x + y <= -1)), (y, True))
    lines = MCP([x, y], [F, y]).kkt()._repr_latex_().split(r" \\ ")
    assert all(line.count("&") == 1 for line in lines) and r"\land" in lines[1]
