import casadi as ca
import numpy as np
import pytest

from gnep_toolkit import Game
from gnep_toolkit.responses import best_responses


def many_plants(kind, plants):
    x, y, game = kind.sym("x", plants), kind.sym("y"), Game()
    total = ca.sum1(x) / plants
    game.add_player("big", x, maximize=(10 - total - y) * total - ca.sumsqr(x) / plants, lower=0)
    game.add_player("small", y, maximize=(10 - total - y) * y, lower=0)
    return game


@pytest.mark.parametrize(("kind", "plants"), [(ca.SX, 10), (ca.SX, 200), (ca.MX, 200), (ca.MX, 2000)])
def test_a_total_stays_lifted(kind, plants, monkeypatch):
    solvers, minimiser = [], best_responses.minimiser
    monkeypatch.setattr(
        best_responses, "minimiser", lambda *given: solvers.append(minimiser(*given)) or solvers[-1]
    )
    game = many_plants(kind, plants)
    report = game.verify(np.append(np.zeros(plants), 2.0), starts=0)
    assert report.gains == pytest.approx({"big": 8, "small": 9}, rel=1e-6)
    assert solvers[0].get_function("nlp_hess_l").nnz_out(0) <= max(2 * plants, 55)
    solution = game.solve(method="gauss-seidel")
    assert solution.guarantee == "global"
    np.testing.assert_allclose(solution.x, [10 / 7] * plants + [30 / 7])
