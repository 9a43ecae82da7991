import pkgutil

import pytest

from gnep_toolkit.algebra.arrays import sweeps
from gnep_toolkit.algebra.base import Adjoints
from tests.support.differential import LIBRARIES, THRESHOLDS, Style, disagreements


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_random_models_agree_with_plain_derivatives(first):
    found = {
        seed: disagreements(seed, solve=seed % 10 > 0 or "and verify") for seed in range(first, first + 20)
    }
    assert not {seed: faults for seed, faults in found.items() if faults}


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("seed", range(200, 204))
def test_one_model_in_every_library_with_all_thresholds_crossed(library, seed):
    assert not disagreements(seed, Style(library, True, seed % 2 == 0, tuple(THRESHOLDS)))


def test_each_threshold_is_really_moved():
    for name, value in THRESHOLDS.items():
        assert pkgutil.resolve_name(f"gnep_toolkit.{name}") != value


def test_a_wrong_chain_rule_is_noticed(monkeypatch):
    right = sweeps.adjoints
    style = Style("MX in arrays", True, True, tuple(THRESHOLDS))

    def halved(*arguments):
        direct, detours = right(*arguments)
        return Adjoints(direct, [(left._replace(values=0.5 * left.values), rest) for left, rest in detours])

    monkeypatch.setattr(sweeps, "adjoints", halved)
    assert disagreements(0, style, solve=False) == ["F", "Jacobian"]
