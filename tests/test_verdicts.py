"""A few hundred of the models of `python -m benchmarks reliability`."""

import pytest

from tests.support.verdicts import FAMILIES, FIRST_MIXED_SEED, LATER_FAMILIES, family_of, judge

EACH = 24
ALL = FAMILIES + LATER_FAMILIES


@pytest.mark.slow
@pytest.mark.parametrize("family", ALL, ids=[family.__name__ for family in ALL])
def test_no_verdict_is_false(family):
    seeds = range(FIRST_MIXED_SEED, FIRST_MIXED_SEED + EACH * len(ALL))
    judgements = {seed: judge(seed) for seed in seeds if family_of(seed) is family}
    assert len(judgements) == EACH
    assert not {seed: found.falsehoods for seed, found in judgements.items() if found.falsehoods}
    assert sum(found.is_solvable and not found.is_solved for found in judgements.values()) <= 2


@pytest.mark.parametrize("seed", [8068, 10237])
def test_a_long_newton_step_on_a_fine_beam_is_not_excused_as_noise(seed):
    assert judge(seed).is_solved


@pytest.mark.parametrize("seed", [30459, 30894])
def test_verify_sees_an_error_of_a_fifth_at_a_distant_origin(seed):
    assert not judge(seed).falsehoods


@pytest.mark.parametrize("seed", [36504, 43374])
def test_verify_allows_for_the_rounding_of_a_distant_origin(seed):
    assert not judge(seed).falsehoods


@pytest.mark.parametrize("seed", [9104714, 9110354, 9107493, 9215684])
def test_rounding_is_recognised_in_any_units(seed):
    assert not judge(seed).falsehoods


@pytest.mark.parametrize("seed", [338, 13406, 14351])
def test_a_gain_from_the_origin_is_not_hidden_by_its_sizes(seed):
    assert judge(seed).is_solved
