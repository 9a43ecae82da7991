import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ModelError
from gnep_toolkit import nonmonotone as nm

RULES = [
    nm.Monotone(),
    nm.MaxWindow(3),
    nm.ZhangHager(),
    nm.GuMo(),
    nm.Summable(),
    nm.Tunable(),
    lambda v, _: np.mean(v[-2:]),
]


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


@given(st.sampled_from(RULES), st.booleans(), st.floats(-3, 3), st.floats(0.1, 50))
def test_accepted_steps_keep_their_inequality(rule, is_armijo, x, first):
    def f(z):
        return z**4 + np.sin(3 * z) if abs(z) < 4 else np.nan

    reference = nm.Reference(rule, f(x))
    for _ in range(5):
        d, limit = -(4 * x**3 + 3 * np.cos(3 * x)), reference.value
        search, size = (nm.armijo, -d * d) if is_armijo else (nm.quadratic_decrease, abs(d))
        length = search(lambda t, x=x, d=d: f(x + t * d), reference, size, fraction=0.1, first=first).length
        passes = [
            f(x + t * d) <= limit - 0.1 * d * d * (t if is_armijo else t * t) + 1e-15
            for t in (length, 2 * length)
        ]
        assert passes[0] and (length == first or not passes[1] or abs(d) < 1e-6)
        x += length * d


@pytest.mark.parametrize("rule", RULES)
def test_the_trust_region_takes_any_rule(rule):
    problem = library.load("A16a")
    for method in ("ntr", "auto"):
        assert_allclose(problem.model.solve(10, method=method, rule=rule).x, problem.reference, atol=1e-6)


def test_the_window_and_the_monotone_rule_are_the_thesis_methods():
    model = library.load("A4").model

    def residuals(**options):
        with pytest.warns(match="iteration limit"):
            return [record.residual for record in model.solve(10, max_iter=25, tol=1e-300, **options).history]

    assert residuals(method="ntr", rule=nm.MaxWindow(50)) == residuals(method="ntr")
    assert residuals(method="ntr", window=0) == residuals(method="mtr") != residuals(method="ntr")
    with pytest.raises(ModelError, match="rule must be"):
        model.solve(rule=nm.MaxWindow)
