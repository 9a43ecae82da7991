"""A few hundred of the models of `python -m benchmarks reliability`."""

import pytest

from tests.support.verdicts import FAMILIES, judge

EACH = 24


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(FAMILIES)), ids=[family.__name__ for family in FAMILIES])
def test_no_verdict_is_false(number):
    judgements = {seed: judge(seed) for seed in range(number, EACH * len(FAMILIES), len(FAMILIES))}
    assert not {seed: found.falsehoods for seed, found in judgements.items() if found.falsehoods}
    assert sum(found.is_solvable and not found.is_solved for found in judgements.values()) <= 2


@pytest.mark.parametrize("seed", [8068, 10237])
def test_a_long_newton_step_on_a_fine_beam_is_not_excused_as_noise(seed):
    assert judge(seed).is_solved


@pytest.mark.parametrize("seed", [338, 13406, 14351])
def test_a_gain_from_the_origin_is_not_hidden_by_its_sizes(seed):
    assert judge(seed).is_solved
