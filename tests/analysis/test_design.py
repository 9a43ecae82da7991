import pytest

from gnep_toolkit import MCP, ConvergenceWarning, Game
from tests.conftest import cap, x, y
from tests.support.taxes import tax

pytestmark = pytest.mark.filterwarnings("error::gnep_toolkit.SensitivityWarning")


def test_stackelberg():
    model = Game()
    model.add_parameter(x, 1.0)
    model.add_player("follower", y, maximize=(13 - x - y - 1) * y, lower=0)
    design = model.design(x, maximize=(13 - x - y - 1) * x, lower=0)
    assert design.success and "local" in design.message and design.solution.success
    assert (design[x], design[y], design.objective) == pytest.approx((6, 3, 18), rel=1e-6)


def test_pigouvian_tax_equals_the_marginal_damage():
    model = MCP(x, (2 + x) + tax - (20 - 2 * x))
    model.add_parameter(tax, 0)
    welfare = 20 * x - x**2 - (2 * x + x**2 / 2) - 1.5 * x**2
    design = model.design("tax", maximize=welfare, lower=0, upper=50)
    assert design.parameters == pytest.approx({"tax": 9}, rel=1e-6) and design[3 * x] == pytest.approx(
        9, rel=1e-6
    )


def test_design_at_a_kink_and_without_an_optimum(game):
    assert game.design(cap, maximize=x + y - cap / 2, lower=0).x == pytest.approx([1.5], abs=1e-5)
    with pytest.warns(ConvergenceWarning):
        assert not game.design(cap, maximize=cap + x, lower=0).success
