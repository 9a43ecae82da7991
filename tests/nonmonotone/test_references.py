import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnep_toolkit import nonmonotone as nm
from tests.support.rules import RULES


def references(rule, values):
    reference = nm.Reference(rule, values[0])
    return [reference.value] + [reference.accept(value) or reference.value for value in values[1:]]


@pytest.mark.parametrize(
    ("rule", "by_hand"),
    [
        (nm.Monotone(), [8, 4, 5, 4.75]),
        (nm.MaxWindow(1), [8, 8, 5, 5]),
        (nm.ZhangHager(0.5), [8, 16 / 3, 36 / 7, 74 / 15]),
        (nm.GuMo(0.5), [8, 6, 5.5, 5.125]),
        (nm.Summable(), [16, 8, 7, 5.75]),
        (nm.Tunable(2, window=1), [8, 20, 5, 5.25]),
        (nm.Tunable(0.5, window=1), [8, 6, 5, 4.8125]),
        (nm.Tunable(window=1, g=lambda t: 3 * t, bound=10, decay=2), [8, 9, 5, 5.5]),
    ],
)
def test_reference_values(rule, by_hand):
    assert_allclose(references(rule, [8, 4, 5, 4.75]), by_hand)


@given(st.sampled_from(RULES[:4] + RULES[5:]), st.lists(st.integers(-9, 9), min_size=1, max_size=20))
def test_relative_references_equal_absolute_ones(rule, changes):
    values, relative = np.cumsum([0, *changes]), nm.RelativeReference(rule)
    slacks = [relative.accept(change) or relative.value for change in changes]
    assert_allclose(slacks, (references(rule, values) - values)[1:], atol=1e-6)
