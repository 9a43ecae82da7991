import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ModelError
from problem_library._market_models import day_ahead
from tests.support import market_answers as answers

PLANNERS = {
    "nodal-prices": (answers.dispatch, "output shed flow angle"),
    "day-ahead": (answers.dispatch, "output shed charge release level flow angle"),
    "investment": (answers.expansion, "capacity output power energy charge release level shed"),
}
UNIQUE = {
    "network-cournot": (answers.network_sales, "sales"),
    "isoelastic-cournot": (answers.isoelastic_outputs, "output"),
    "logit-pricing": (answers.logit_prices, "price"),
    "cge": (answers.cge_prices, "price"),
    "exchange": (answers.exchange_prices, "price"),
    "trade": (answers.trade_wages, "wage"),
    "gas": (answers.gas_sales, "sales"),
}
DRAWS = [
    (None, 0),
    *(pytest.param(size, seed, marks=pytest.mark.slow) for size, seed in [(3, 1), (12, 2), (40, 3)]),
]


def solved(name, size, seed):
    problem = library.load(name, size=size, seed=seed)
    solution = problem.model.solve(problem.starts[0])
    assert solution.success, solution.message
    return solution, problem.tables


@pytest.mark.parametrize(("size", "seed"), DRAWS)
@pytest.mark.parametrize("name", PLANNERS)
def test_competition_reaches_the_least_cost_with_no_duality_gap(name, size, seed):
    solution, tables = solved(name, size, seed)
    plan, symbols = PLANNERS[name]
    planner = plan(**tables)
    x = np.concatenate([np.ravel(solution[symbol]) for symbol in symbols.split()])
    assert planner.violation(x) <= 1e-6
    assert_allclose([planner.costs @ x, planner.dual_value(solution["price"])], planner.optimum().fun, 1e-7)


@pytest.mark.parametrize(("size", "seed"), DRAWS)
@pytest.mark.parametrize("name", UNIQUE)
def test_unique_answers(name, size, seed):
    solution, tables = solved(name, size, seed)
    answer, symbol = UNIQUE[name]
    assert_allclose(solution[symbol], answer(**tables), rtol=1e-6, atol=1e-4 * (symbol == "sales") + 1e-9)


def test_every_market_has_a_judge():
    assert set(library.names("market")) == {*PLANNERS, *UNIQUE}


def test_a_seed_chooses_the_data():
    first, again, other = (library.load("gas", seed=seed).tables["pipes"] for seed in (None, 0, 1))
    assert first.equals(again) and not first.equals(other)
    with pytest.raises(ModelError, match="takes no seed"):
        library.load("A1", seed=1)


def test_the_day_ahead_market_is_short_enough_to_copy():
    assert len(inspect.getsourcelines(day_ahead)[0]) <= 30
