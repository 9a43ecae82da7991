import json

from numpy.testing import assert_allclose

from gnep_toolkit import MCP, Game
from tests.support.markets import cournot, cournot_answer
from tests.support.pitfalls import x


def test_names_stay_text():
    name = '=[bold]<b>$x_1$ "é"\x1b[2J'
    model = Game(name)
    model.add_player(name, x, minimize=x**2, subject_to={name: x**3 + x >= 2})
    solution = model.solve()
    assert '=[bold]<b>$x_1$ "é"' in str(solution) and "\x1b" not in str(solution) + str(model.kkt())
    assert "<b>" not in solution._repr_html_() and r"\$x\_1\$" in model.kkt()._repr_latex_()
    assert name in json.loads(json.dumps(solution.to_dict()))["objectives"]


def test_a_large_family_gets_a_summary():
    solution = cournot(5000).solve(1)
    assert_allclose(solution.x, cournot_answer(5000), rtol=1e-9)
    assert len(str(solution).splitlines()) < 40 and "capacity" in str(solution)
    assert solution.objective("firm").shape == (5000,)
    assert "Only" in solution.verify(starts=0, players=["firm[7]"]).message


def test_an_active_bound_is_reported():
    solution = MCP(x, -5, upper=40).solve()
    assert solution.multiplier("x.upper") == 5 and "x.upper" in str(solution)
