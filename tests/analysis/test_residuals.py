"""A calibration is checked at its benchmark, which must not be moved."""

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, ConvergenceWarning, Game, ModelError, solve_box

y, p, r, z = sp.symbols("y p r z")


def economy(income):
    return MCP([y, p, r], [1 + r - p, y - income / p, 1 - y])


def test_only_the_wrong_row_is_off():
    assert economy(1.1).residuals([1, 1, 0]).to_dict() == pytest.approx({"y": 0, "p": -0.1, "r": 0})
    with pytest.warns(ConvergenceWarning, match="as it was given"):
        solution = economy(1.1).solve([1, 1, 0], max_iter=0)
    assert_allclose(solution.to_pandas()[["value", "F"]].T, [[1, 1, 0], [0, -0.1, 0]])


def test_a_sound_benchmark_is_solved_without_iterations():
    solution = economy(1).solve([1, 1, 0], max_iter=0)
    assert solution.success and solution.iterations == 0


def test_a_game_gets_the_multipliers_that_fit():
    game = Game()
    limits = {"plant": y + z <= 3}
    game.add_player("firm", [y, z], maximize=p * (y + z) - y**2 / 2 - 9 * z, subject_to=limits, lower=0)
    game.add_market("good", p, y + z >= 10 - p)
    assert game.solve([3, 0, 7], max_iter=0).success
    assert game.residuals([3, 0, 7]).to_dict() == pytest.approx({"y": 0, "z": 0, "good": 0, "plant": 0})
    assert game.residuals([4, 0, 8]).to_dict() == pytest.approx({"y": 0, "z": 0, "good": 2, "plant": 1})
    assert game.residuals([2, 0, 8])["y"] == pytest.approx(-6)


def test_a_sparse_symbol_has_its_zeros():
    factor = ca.MX.sym("L", ca.Sparsity.lower(3))
    solution = MCP(factor.nz[:], factor.nz[:] - np.arange(1, 7), lower=None).solve()
    assert_allclose(solution[factor], [[1, 0, 0], [2, 4, 0], [3, 5, 6]])
    with pytest.raises(ModelError, match="sparse"):
        MCP(factor, factor)


def test_bounds_that_cross_say_how_they_were_read():
    with pytest.raises(ModelError, match=r"read as \(lower, upper\)"):
        solve_box(lambda x: x - 2, [1.5, 3], bounds=np.array([[1, 9], [3, 5]]))
