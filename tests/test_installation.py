"""Each way to install gives a toolkit that works away from the checkout."""

import os
import re
import subprocess
import sys
import venv

import pytest

from tests.conftest import ROOT

pytestmark = pytest.mark.slow

TWO_SOLVES = """
import runpy, warnings

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    for _ in range(2):
        runpy.run_path({example!r}, run_name="__main__")
print([warning.category.__name__ for warning in caught])
"""


class Installation:
    def __init__(self, folder, **variables):
        self.folder = folder
        self.variables = {
            name: value for name, value in os.environ.items() if name != "PYTHONPATH"
        } | variables
        venv.create(folder / "fresh", with_pip=True)

    def run(self, program, *arguments):
        command = [self.folder / "fresh/bin" / program, *arguments]
        return subprocess.check_output(command, cwd=self.folder, env=self.variables, text=True)

    def install(self, *targets):
        self.run("pip", "install", "-q", "--no-compile", "--no-cache-dir", *targets)

    def solve_twice(self):
        """Return what the README's game prints, and then the warnings."""
        return self.run("python", "-c", TWO_SOLVES.format(example=str(ROOT / "examples/two_firms.py")))


def wheel(folder):
    """Build it from a source distribution, which must therefore be whole."""
    subprocess.run([sys.executable, "-m", "uv", "build", "-q", "--out-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_installation_is_compiled_and_solves(source, tmp_path):
    fresh = Installation(tmp_path)
    fresh.install(f"{wheel(tmp_path)}[traffic]" if source == "wheel" else f"git+{ROOT.as_uri()}")
    printed = fresh.solve_twice()
    assert printed.startswith("solved") and printed.endswith("[]\n")
    fresh.run("gnep", "solve", "ramp-merge")  # needs no extra
    assert "A9b: solved" in fresh.run("gnep", "solve", "A9b")
    fresh.install("pandas", "pyomo")
    for page in ("markets", "dynamic", "pyomo"):
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL)
        fresh.run("python", "-c", "\n".join(blocks))


def test_without_a_compiler_it_solves_and_warns_once(tmp_path):
    fresh = Installation(tmp_path, CC="no-such-compiler")
    fresh.install(f"git+{ROOT.as_uri()}")
    printed = fresh.solve_twice()
    assert printed.startswith("solved") and printed.endswith("['PerformanceWarning']\n")
