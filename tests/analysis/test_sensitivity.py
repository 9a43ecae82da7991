import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, QVI, SensitivityWarning
from tests.conftest import cap, x, y
from tests.support.taxes import with_tax

pytestmark = pytest.mark.filterwarnings("error::gnep_toolkit.SensitivityWarning")


@pytest.mark.parametrize("method", ["auto", "ntr"])
def test_sensitivities_match_the_closed_form(game, method):
    solution = game.solve(method=method)
    assert_allclose(solution.sensitivity(cap), [0.5, 0.5])
    assert solution.sensitivity("cap", x * y + cap) == pytest.approx(1.5)
    assert solution.sensitivity(cap, objective="north") == pytest.approx(-0.25)
    assert solution.sensitivity(cap, multiplier="capacity") == pytest.approx(-1)


def test_sensitivities_through_bounds_and_in_a_qvi():
    p = ca.SX.sym("p", 2)
    z, trial = ca.SX.sym("z"), ca.SX.sym("trial")
    bounded = MCP(z, z - p[0], upper=p[1] ** 2)
    bounded.add_parameter(p, [9, 2])
    assert_allclose(bounded.solve().sensitivity(p), [[0, 4]])
    assert_allclose(bounded.solve().sensitivity(p, multiplier="z.upper"), [1, -4])
    qvi = QVI(z, trial, z - p[0], subject_to=trial <= 0.5 * z + p[1])
    qvi.add_parameter(p, [9, 2])
    assert_allclose(qvi.solve().sensitivity(p, z), [0, 2], atol=1e-9)


@pytest.mark.parametrize("name", ["A1", "A3", "A5", "A10a", "A13", "A14", "A15", "A16d", "Heu", "NTF2"])
def test_sensitivities_match_differences(name):
    model, start = with_tax(name)
    solution = model.solve(start)
    above, below = (model.solve(solution, parameters={"rate": step}, tol=1e-12).x for step in (1e-5, -1e-5))
    assert_allclose(solution.sensitivity("rate"), (above - below) / 2e-5, rtol=1e-5, atol=1e-5)


def test_doubtful_sensitivities_say_so(game):
    with pytest.warns(SensitivityWarning, match="not isolated"):
        assert np.isnan(game.solve(variational=False).sensitivity(cap)).all()
    assert game.solve(variational=False).sensitivity(cap, x + y) == pytest.approx(1)
    with pytest.warns(SensitivityWarning, match="Weakly active: 'capacity'"):
        assert_allclose(game.solve(parameters={cap: 1.5}).sensitivity(cap), 0, atol=1e-9)
    with pytest.warns(SensitivityWarning, match="Weakly active: 'y.lower'"):
        assert_allclose(game.solve(parameters={cap: 0.5}).sensitivity(cap), 0.5)
    game.add_shared(2 * x + 2 * y <= 2 * cap, name="again")
    assert_allclose(game.solve().sensitivity(cap), 0.5)
    with pytest.warns(SensitivityWarning, match="not unique"):
        assert np.isnan(game.solve().sensitivity(cap, multiplier="again"))
