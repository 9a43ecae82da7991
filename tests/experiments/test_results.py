import json

import pytest

from gnep_toolkit import ModelError
from gnep_toolkit.experiments import load_results
from tests.conftest import ROOT


def test_format_1_opens(tmp_path):
    stored = ROOT / "tests/data/benchmark_format_1.jsonl"
    results = load_results(stored)
    assert [(row["method"], row["runs"], row["failures"]) for row in results.summary()] == [
        ("ntr", 1, 0),
        ("auto", 1, 0),
    ]
    assert results.settings["window"] == 50 and "casadi" in results.versions
    header = json.loads(stored.read_text().splitlines()[0]) | {"format_version": 99}
    (tmp_path / "later.jsonl").write_text(json.dumps(header) + "\n")
    with pytest.raises(ModelError, match="version 99"):
        load_results(tmp_path / "later.jsonl")
