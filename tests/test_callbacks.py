import shutil

import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import MCP, QVI, VI, ModelError, ModelWarning, solve_box

OCTAVE_FILE = """function out = {name}(i, x, y)
global nVar nIneq nEq
switch i
  case 0
    nVar = 2; nIneq = 1; nEq = 1; disp("noise on the standard output");
  case 1
    out = [2 1; 0 2] * x - [8; 8];
  case 2
    out = sparse([2 {slope}; 0 2]);
  case 3
    out = sum((y - 0.1 * x) .^ 2) - 4.05;
  case 4
    out = 2 * (y - 0.1 * x)';
  case 5
    out = 1.62 * x';
  case 6
    out = {{1.8 * speye(2)}};
  case 7
    out = y(2) - y(1) - x(1);
  otherwise
    error("no such flag");
end
"""
PARTS = {
    "F": lambda x: np.array([[2, 1], [0, 2]]) @ x - 8,
    "g": lambda y, x: np.sum((y - 0.1 * x) ** 2) - 4.05,
    "h": lambda y, x: y[1] - y[0] - x[0],
}
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="GNU Octave is not installed")


def octaves():
    return [child for child in psutil.Process().children(recursive=True) if "octave" in child.name()]


def test_symbols_and_callbacks_agree():
    import sympy

    x, y = (np.array(sympy.symbols(f"{letter}:2")) for letter in "xy")
    rows = {"g": PARTS["g"](y, x) <= 0, "h": sympy.Eq(PARTS["h"](y, x), 0)}
    exact = {
        "jacobian": lambda x: sp.csr_array([[2, 1], [0, 2]]),
        "g_jacobian": lambda y, x: 2 * (y - 0.1 * x),
    }
    for model in (
        QVI(x, y, PARTS["F"](x), subject_to=rows),
        QVI.from_callbacks(size=2, **PARTS),
        QVI.from_callbacks(size=2, **PARTS, **exact, check_derivatives=True),
    ):
        solution = model.solve()
        assert_allclose(solution["x"], [1, 2], atol=1e-8)
        assert_allclose(solution.multiplier("g"), 8 / 5.4, atol=1e-7)
        assert solution.verify().ok and not model.verify([0.5, 1]).ok


def test_vi_from_callbacks():
    model = VI.from_callbacks(lambda x: x - 2, 3, g=lambda x: [x @ x - 3], lower=0)
    assert_allclose(model.solve().x, 1, atol=1e-8)


def test_a_sparsity_pattern_saves_evaluations():
    calls, A = [], sp.diags([-1.0, 4.0, -1.0], [-1, 0, 1], (3000, 3000), "csr")
    load = np.sin(np.arange(3000))
    model = MCP.from_callbacks(lambda x: calls.append(1) or A @ x + x**3 - load, 3000, sparsity=A)
    x = model.solve().x
    assert np.abs(np.minimum(x, A @ x + x**3 - load)).max() <= 1e-8 and len(calls) < 500
    assert model.verify(x).ok and not model.verify(x + (np.arange(3000) == 7) * 0.01).ok


@pytest.mark.parametrize("method", ["auto", "ntr", "strscne"])
def test_solve_box_stays_in_the_box(method):
    lower, upper = np.array([0, 1, 2]), np.array([1, 1, np.inf])

    def fun(x):
        assert (lower <= x).all() and (x <= upper).all()
        return [x[0] ** 2 - 1, x[1] - x[0], np.log(x[2]) - 1]

    assert_allclose(
        solve_box(fun, [-5, 7, 2], bounds=(lower, upper), method=method).x, [1, 1, np.e], atol=1e-7
    )


def test_faulty_callbacks():
    with pytest.raises(ModelError, match=r"worst entry is \[1, 0\]"):
        MCP.from_callbacks(lambda x: x, 2, jacobian=lambda x: [[1, 0], [3, 1]], check_derivatives=True)
    with pytest.raises(ModelError, match=r"shape \(1,\), but must return 2"):
        MCP.from_callbacks(lambda x: x[:1], 2).solve()
    with pytest.raises(ModelError, match="Jacobian of fun has shape"):
        solve_box(lambda x: x - 1, [0, 0], jac=lambda x: np.eye(3))
    with pytest.raises(ZeroDivisionError) as caught:
        solve_box(lambda x: 1 / 0, [0.0])
    assert caught.traceback[-1].name == "<lambda>"


@needs_octave
def test_octave_gives_the_same_answer_and_is_closed(tmp_path):
    for name, slope in (("Right", 1), ("Wrong", 5)):
        (tmp_path / f"{name}.m").write_text(OCTAVE_FILE.format(name=name, slope=slope))
    (tmp_path / "startingPoints.m").write_text(
        "function out = startingPoints(name, k)\nif nargin == 1, out = 2; else, out = [k; k]; end\n"
    )
    with library.load_qvilib(tmp_path) as folder:
        assert list(folder) == ["Right", "Wrong"]
        right = folder["Right"]
        assert right.model._declaration.callbacks.operator.derivative is not None
        assert_allclose(right.starts, [[1, 1], [2, 2]])
        assert_allclose(right.model.solve().x, [1, 2], atol=1e-8)
        with pytest.warns(ModelWarning, match=r"Jacobian of F.*\[0, 1\]"):
            wrong = folder["Wrong"]
        assert_allclose(wrong.model.solve().x, [1, 2], atol=1e-8)
        assert len(octaves()) == 2
    assert not octaves()


@needs_octave
@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("out = 1;", "nVar"),
        ("global nVar; nVar = 2; out = [1; 2; 3];", "shape"),
        ("error('boom');", "boom"),
        ("exit(1);", "ended"),
    ],
)
def test_faulty_octave_files(tmp_path, body, words):
    (tmp_path / "Bad.m").write_text(f"function out = Bad(i, x, y)\n{body}\n")
    with pytest.raises(ModelError, match=words):
        library.load_qvilib(tmp_path)["Bad"]
    assert not octaves()


def test_missing_octave_is_explained(tmp_path, monkeypatch):
    (tmp_path / "Right.m").write_text(OCTAVE_FILE.format(name="Right", slope=1))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ModelError, match="install octave"):
        library.load_qvilib(tmp_path)["Right"]
