import shutil

import psutil
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ConvergenceWarning, ModelError, ModelWarning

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


needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="GNU Octave is not installed")


def octaves():
    return [child for child in psutil.Process().children(recursive=True) if "octave" in child.name()]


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


@needs_octave
def test_a_solve_goes_on_after_ctrl_c(tmp_path, monkeypatch):
    source = OCTAVE_FILE.format(name="Right", slope=1).replace("nVar = 2;", "clear functions; nVar = 2;")
    (tmp_path / "Right.m").write_text(source.replace("- [8; 8]", "- 4 * [nVar; nVar]"))
    with library.load_qvilib(tmp_path) as folder:
        model = folder["Right"].model

        def interrupt(*_):
            monkeypatch.undo()
            raise KeyboardInterrupt

        with pytest.warns(ConvergenceWarning):
            stopped = model.solve(callback=lambda _: monkeypatch.setattr("numpy.fromfile", interrupt))
        assert "interrupted" in str(stopped)
        assert_allclose(model.solve(stopped).x, [1, 2], atol=1e-8)
        assert len(octaves()) == 1
    assert not octaves()
