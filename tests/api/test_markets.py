"""Prices that nobody owns."""

import json
import pickle

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from gnep_toolkit import ConvergenceWarning, Game, ModelError

COSTS, CAPACITIES = np.array([20.0, 50, 90]), np.array([100.0, 200, 300])
LIBRARIES = ["sympy", "SX", "MX"]


def symbols(library, names):
    return [
        sp.Symbol(name) if library == "sympy" else getattr(ca, library).sym(name) for name in names.split()
    ]


def equal(left, right):
    return sp.Eq(left, right) if isinstance(left, sp.Basic) else left == right


def merit_order(load, clears=lambda supply, load: supply >= load, library="SX", **market):
    *outputs, price, demand = symbols(library, "a b c price load")
    game = Game()
    game.add_parameter(demand, load)
    for k, output in enumerate(outputs):
        game.add_player(
            f"plant{k}", output, maximize=(price - COSTS[k]) * output, lower=0, upper=CAPACITIES[k]
        )
    game.add_market("energy", price, clears(sum(outputs), demand), **market)
    return game


def taxed_market(library="SX"):
    """Supply is price - tax and demand 10 - price, so the price is 5 + tax / 2."""
    sold, bought, price, tax = symbols(library, "sold bought price tax")
    game = Game()
    game.add_parameter(tax, 2.0)
    game.add_player("seller", sold, maximize=(price - tax) * sold - sold**2 / 2, lower=0)
    game.add_market("good", price, sold >= bought)
    game.add_player("buyer", bought, maximize=(10 - price) * bought - bought**2 / 2, lower=0)
    return game, sold, tax


def exchange(leak=1.0, **market):
    """Two Cobb-Douglas traders own one good each. The second good costs 0.7 / 0.6 of the first."""
    price, game, demand = ca.SX.sym("price", 2), Game(), 0
    for k, share in enumerate([0.3, 0.6]):
        bundle = ca.SX.sym(f"bundle{k}", 2)
        utility = share * ca.log(bundle[0]) + (1 - share) * ca.log(bundle[1])
        budget = ca.dot(price, bundle) <= leak * price[k]
        game.add_player(f"trader{k}", bundle, maximize=utility, subject_to=budget, lower=0)
        demand += bundle
    game.add_market("goods", price, demand <= 1, **market)
    return game


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(
    "clears", [lambda s, d: s >= d, lambda s, d: d <= s, equal, lambda s, d: equal(d, s)]
)
def test_the_price_is_the_marginal_cost_however_clearing_is_written(library, clears):
    solution = merit_order(250, clears, library).solve()
    assert solution.success and not solution.notes
    assert_allclose(solution.x, [100, 150, 0, 50], atol=1e-8)


@pytest.mark.parametrize("library", LIBRARIES)
def test_prices_take_their_place_in_order_and_survive_storage(library):
    game, _, _ = taxed_market(library)
    solution = pickle.loads(pickle.dumps(game.solve()))
    assert_allclose([solution.x, pickle.loads(pickle.dumps(game)).solve().x], [[4, 6, 4]] * 2)
    assert solution.verify().ok and not game.verify([4, 7, 4]).ok and not game.verify([3, 5, 5]).ok
    assert "price   supply   demand" in str(solution)
    assert "good" in json.dumps(solution.to_dict()["markets"])


def test_a_market_works_with_the_analyses():
    game, sold, tax = taxed_market()
    assert_allclose(game.solve().sensitivity(tax), [-0.5, 0.5, -0.5])
    assert_allclose(game.sweep({tax: [0, 2, 4]}).values("price"), [5, 6, 7])
    assert game.design(tax, maximize=tax * sold, lower=0, upper=10)[tax] == pytest.approx(5, abs=1e-5)
    assert len(game.solve().plot([sold, tax]).patches) == 2


@pytest.mark.parametrize("method", ["auto", "ntr"])
def test_the_kkt_system_and_the_thesis_method_see_the_market(method):
    game, _, _ = taxed_market()
    solution = game.solve(method=method)
    assert_allclose(solution.x, [4, 6, 4], atol=1e-5)
    system = game.kkt()
    root = least_squares(system.residual, system.start(1), bounds=(system.lower, np.inf), gtol=1e-14).x
    assert_allclose(root[:3], [4, 6, 4], atol=1e-5)


@pytest.mark.parametrize("clears", [lambda s, d: s >= d, equal, lambda s, d: equal(d, s)])
def test_a_shortage_is_infeasible_and_names_the_market(clears):
    with pytest.warns(ConvergenceWarning):
        solution = merit_order(601, clears).solve()
    assert solution.status == "infeasible" and "energy" in solution.message


@pytest.mark.parametrize(("load", "limits"), [(300, "50 to 90"), (100, "20 to 50")])
def test_a_price_that_is_not_unique_gets_its_range(load, limits):
    (note,) = merit_order(load).solve().notes
    assert limits in note


def test_demand_goes_unserved_at_the_cap_and_supply_is_left_at_the_floor():
    assert_allclose(merit_order(700, upper=500).solve().x, [100, 200, 300, 500])
    assert_allclose(merit_order(50, lower=30).solve().x, [100, 0, 0, 30], atol=1e-9)
    assert_allclose(merit_order(-1, lower=-40).solve().x, [0, 0, 0, -40], atol=1e-9)


def test_a_free_price_level_is_solved_with_a_note():
    solution = exchange().solve()
    assert solution.success and any("numeraire=" in note for note in solution.notes)
    assert solution.x[-1] / solution.x[-2] == pytest.approx(0.7 / 0.6)


def test_the_numeraire_is_one_and_its_market_must_clear():
    solution = exchange(numeraire=1).solve()
    assert solution.success and not solution.notes
    assert_allclose(solution.x[-2:], [0.6 / 0.7, 1])
    leaking = exchange(0.9, numeraire=1)
    with pytest.warns(ConvergenceWarning):
        failed = leaking.solve()
    assert not failed.success and "numeraire" in failed.message
    assert not leaking.verify(failed.x).ok


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"clears": equal, "upper": 5}, "floor or a cap"),
        ({"clears": lambda s, d: [s >= d, s >= 0]}, "2 rows, but there are 1 prices"),
        ({"numeraire": 3}, "position from 0 to 0"),
        ({"numeraire": 0, "lower": 2}, "bounds exclude"),
    ],
)
def test_faulty_markets(arguments, words):
    with pytest.raises(ModelError, match=words):
        merit_order(1, **arguments)


def test_a_market_carries_no_shared_constraint():
    game, sold, _ = taxed_market()
    with pytest.raises(ModelError, match="good"):
        game.add_shared(sold <= 3, players=["good"])
    game.add_shared(sold <= 3, name="quota")
    solution = game.solve()
    assert_allclose([*solution.x, solution.multiplier("quota")], [3, 7, 3, 2])
