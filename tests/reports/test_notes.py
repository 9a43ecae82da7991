import pytest
import sympy as sp

from gnep_toolkit import ModelWarning
from tests.support.pitfalls import two_players, x1, x2


def test_what_is_left_open_is_noted():
    with pytest.warns(ModelWarning, match="x2: undetermined"):
        assert two_players(second={"minimize": x1}).solve().success
    assert "'row0', 'row1' are not unique" in str(two_players([sp.Eq(x1 + x2, 1)] * 2).solve())
    assert two_players([x1 + x2 <= 1]).solve().notes == []
