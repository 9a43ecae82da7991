import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gnep_toolkit import nonmonotone as nm
from tests.support.rules import RULES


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
