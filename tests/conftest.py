import json
import os
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import settings
from threadpoolctl import threadpool_limits

from gnep_toolkit import Game
from gnep_toolkit.cli import main

os.environ["MPLBACKEND"] = "Agg"
threadpool_limits(1)  # the test processes share the cores
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
FACTS = json.loads((ROOT / "tests/data/library_facts.json").read_text())
x, y, cap = sp.symbols("x y cap")


def pytest_configure():
    """Python prefers a compiled module to its source, so a change that was not rebuilt would go untested."""
    for library in (ROOT / "gnep_toolkit").rglob(f"*{EXTENSION_SUFFIXES[0]}"):
        sources = [library.with_name(library.name.partition(".")[0] + suffix) for suffix in (".py", ".pxd")]
        if any(source.exists() and source.stat().st_mtime > library.stat().st_mtime for source in sources):
            raise pytest.UsageError(f"{sources[0]} has changed. Run: python setup.py build_ext --inplace")


@pytest.fixture
def game():
    """Its variational equilibrium is (0.75, 0.25), with multiplier 0.5."""
    model = Game()
    model.add_parameter(cap, 1.0)
    model.add_player("north", x, minimize=(x - 1) ** 2, lower=0)
    model.add_player("south", y, minimize=(y - 0.5) ** 2, lower=0)
    model.add_shared(x + y <= cap, name="capacity")
    return model


@pytest.fixture
def gnep(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())
