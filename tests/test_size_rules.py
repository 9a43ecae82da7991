"""A size may choose an algorithm, but no answer depends on it: each rule is moved to both of its extremes."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit._support import size_rules
from tests.support import markets, meshes, power, vehicles
from tests.support.grids import is_least_cost

NEVER = 10**9
EXTREMES = {
    "ALWAYS_DENSE": (0, NEVER),
    "DENSE_SHARE": (0.0, np.inf),
    "LAPACK_FROM": (0, NEVER),
    "THREADS_FROM": (0, NEVER),
    "BLAS_FROM": (1, NEVER),
    "SHORT_COLUMN": (0, 1000),
    "WIDEST_SUPERNODE": (1, NEVER),
    "DISSECTION_FROM": (0, np.inf),
    "DENSE_ROW_LEAST": (0, NEVER),
    "DENSE_ROW_FACTOR": (0.0, np.inf),
    "RADIUS_GROWS_FROM": (1, NEVER),
    "WEIGHTED_START_FROM": (0, NEVER),
    "MULTIPLIERS_AT_DEFAULT_UP_TO": (0, NEVER),
    "LARGE_MODEL": (0, NEVER),
    "SMALL_MODEL": (0, NEVER),
    "RESTARTED_UNKNOWNS": (0, NEVER),
    "OUTER_PRODUCT_UP_TO": (0, NEVER),
    "SHORT_CONSTRAINT": (0, NEVER),
    "DENSE_INERTIA_UP_TO": (0, NEVER),
    "DENSE_EIGENVALUES_UP_TO": (0, NEVER),
}


@cache
def grid():
    return power.with_shedding(power.random_grid(40, 1))


def test_every_rule_is_listed():
    assert set(EXTREMES) == {name for name in vars(size_rules) if name.isupper()}


@pytest.mark.parametrize(("rule", "value"), [(rule, value) for rule in EXTREMES for value in EXTREMES[rule]])
def test_the_answers_are_the_same_on_both_sides(rule, value, monkeypatch):
    monkeypatch.setattr(size_rules, rule, value)
    assert_allclose(markets.cournot(150, "MX").solve().x, markets.cournot_answer(150))  # dense rows
    assert is_least_cost(grid(), power.nodal_mcp(grid()).solve())  # zeros on the diagonal
    slab = meshes.slab(60)  # nonlinear, with many one-sided pairs
    assert_allclose(slab.model.solve().x, slab.answer, atol=1e-7)
    hard = library.load("billups")  # needs the restarts
    assert_allclose(hard.model.solve(hard.starts[0]).x, hard.reference)
    degenerate = library.load("A8").model  # its multipliers at 0 are not unique
    assert degenerate.solve(0).verify().ok
    scene = vehicles.head_on(10)  # its symmetric KKT point is a saddle
    solution = scene.game.solve(scene.start)
    assert solution.guarantee == "local" and scene.is_right(solution.x)
