import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import ConvergenceWarning, Game
from tests.conftest import x, y


def test_best_responses_that_cycle_are_not_solved_until_damped():
    model = Game()
    model.add_player("one", x, minimize=(x - y) ** 2)
    model.add_player("two", y, minimize=(y + x - 2) ** 2)
    with pytest.warns(ConvergenceWarning, match="cycle"):
        assert model.solve(method="gauss-seidel").status == "stalled"
    assert_allclose(model.solve(method="gauss-seidel", damping=2).x, [1, 1])
