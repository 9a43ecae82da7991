"""The README, the docs, the examples and the notebooks all run."""

import doctest
import re
import runpy

import pytest

from gnep_toolkit import Game, indexed, solve_box
from gnep_toolkit.dynamic import DynamicGame
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def without_rounding(text):
    return re.sub(r"\d\.\de-\d+|0\.0e\+00|after \d+", "", text).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, capsys, monkeypatch, tmp_path):
    """A page's Python blocks run in turn. A text block straight after one is what it prints."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(), {"__name__": "__main__"}
    for code, output in re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", text, re.DOTALL):
        exec(compile(code, page.name, "exec"), namespace)
        assert without_rounding(capsys.readouterr().out) == without_rounding(output)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("documented", [Game, DynamicGame, indexed, solve_box])
def test_docstring_examples(documented):
    tests = doctest.DocTestFinder().find(documented, module=False, globs={documented.__name__: documented})
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(result.attempted for result in results) and not any(result.failed for result in results)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example(example, capsys):
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebook(path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    monkeypatch.setenv("GNEP_QUICK", "1")
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": path.parent}}).execute()
