import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import problem_library as library
from tests.support import economies, meshes
from tests.support.library_runs import UNIQUE
from tests.support.random_games import planted_game, rescaled

seeds = st.integers(0, 10**6)


GAMES = library.names("gnep")


@pytest.mark.parametrize(
    "build",
    [
        lambda: economies.two_good_economy(1e5),
        lambda: economies.two_good_economy(1e6),
        lambda: economies.two_good_economy(1e-4),
        lambda: economies.general_equilibrium(10, 0, money=1e6),
        lambda: economies.general_equilibrium(30, 1, money=1e6),
    ],
)
def test_levels_far_from_the_start(build):
    case = build()
    assert_allclose(case.model.solve(1).x, case.answer, rtol=1e-7)


@pytest.mark.parametrize("dust", [0, 1e-6, 1e-12, 1e-30])
def test_tiny_data_set_no_scale(dust):
    poured = 0.1 * (meshes.distance_from_centre(16) <= 0.15) + dust
    solution = meshes.sandpile(poured).solve()
    assert meshes.sandpile_error(poured, solution.x) <= 1e-4 and solution.iterations <= 60


@given(seeds, st.permutations(range(4)), st.booleans(), st.booleans())
def test_restating_a_game_keeps_its_unique_equilibrium(seed, order, repeat, idle):
    model, planted = planted_game(seed, monotone=True, order=order, repeat=repeat, idle=idle)
    assert_allclose(model.solve().x, planted, atol=1e-6)


def test_rows_that_cancel_by_chance_do_not_spoil_the_scales():
    problem = library.load("rhs-sine", size=20_000)
    assert_allclose(problem.model.solve(max_iter=20).x, problem.reference, atol=1e-8)


@pytest.mark.parametrize("name", UNIQUE)
def test_units_do_not_matter(name):
    problem = library.load(name)
    for money, unit in [(1e-7, 1), (1e7, 1), (1, 1e-3), (1, 1e3), (1e-7, 1e3), (1e7, 1e-3)]:
        solution = rescaled(problem.model, money, unit).solve(problem.starts[0] * unit)
        assert_allclose(solution.x / unit, problem.reference, atol=1e-6 * np.abs(problem.reference).max())
