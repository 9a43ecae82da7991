"""`SolverFactory("gnep")` solves the model as it was written, and leaves it so."""

import io
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import gnep_toolkit.pyomo  # noqa: F401
from gnep_toolkit import ModelError
from tests.ampl.conftest import transport


def with_variables(**variables):
    model = pyo.ConcreteModel()
    for name, arguments in variables.items():
        model.add_component(name, pyo.Var(**arguments))
    return model


def pair(model, name, first, second):
    model.add_component(name, Complementarity(expr=complements(first, second)))


def solve(model, **options):
    return pyo.SolverFactory("gnep").solve(model, **options)


def solved(model):
    results = solve(model)
    assert pyo.check_optimal_termination(results), results.solver.message
    return results.solver.message


def printed(model):
    model.pprint(text := io.StringIO())
    return text.getvalue()


@pytest.mark.parametrize("order", [1, -1])
def test_the_sides_of_a_pair_may_come_in_either_order(order):
    m = with_variables(x={"bounds": (0, 100)}, mu={"within": pyo.NonNegativeReals})
    m.gradient = pyo.Constraint(expr=m.x - 8 + m.mu == 0)
    pair(m, "cap", *(m.mu >= 0, m.x <= 5)[::order])
    solved(m)
    assert (m.x.value, m.mu.value) == pytest.approx((5, 3)) and m.x.bounds == (0, 100)


@pytest.mark.parametrize(
    "sides",
    [
        lambda x: (x <= 5, 8 - x >= 0),
        lambda x: (x >= 0, x - 5 >= 0),
        lambda x: (pyo.inequality(0, x, 4), x - 9),
    ],
)
def test_a_declared_bound_is_no_part_of_a_pair(sides):
    m = with_variables(x={"bounds": (0, 3)})
    pair(m, "rule", *sides(m.x))
    results = solve(m)
    assert not pyo.check_optimal_termination(results) and "in rule, x is 3" in results.solver.message
    assert m.x.bounds == (0, 3)


@pytest.mark.parametrize(("target", "answer"), [(8, 5), (2, 2), (-3, 0)])
@pytest.mark.parametrize("factor", [1, 2])
@pytest.mark.parametrize("order", [1, -1])
def test_two_sided_pairs(target, answer, factor, order):
    m = with_variables(x={})
    pair(m, "box", *(pyo.inequality(0, factor * m.x, 5 * factor), m.x - target)[::order])
    solved(m)
    assert m.x.value == pytest.approx(answer, abs=1e-9)


def test_pairs_of_expressions_and_a_variable_in_two_pairs():
    m = with_variables(x={}, y={}, idle={})
    pair(m, "first", m.x >= 1, m.x + m.y >= 4)
    pair(m, "second", m.x >= 0, m.y**3 <= 8)
    pair(m, "third", m.idle >= 7, m.x + m.y >= 0)
    solved(m)
    assert (m.x.value, m.y.value, m.idle.value) == pytest.approx((2, 2, 7))


def test_a_fixed_variable_drops_its_row():
    m = with_variables(output={}, price={})
    pair(m, "profit", m.output >= 0, 2 + m.output >= m.price)
    pair(m, "market", m.price >= 0, m.output >= 10 - m.price)
    m.output.fix(3)
    assert "drop their pairs: profit" in solved(m) and m.price.value == pytest.approx(7)
    m.output.unfix()
    assert "drop" not in solved(m) and m.price.value == pytest.approx(6)


def test_a_numeraire():
    positive = {"within": pyo.NonNegativeReals, "initialize": 1}
    m = with_variables(
        **dict.fromkeys(["X", "Y", "px", "py", "w", "r"], positive), income={"initialize": 200}
    )
    cx, cy = m.w**0.25 * m.r**0.75, m.w**0.75 * m.r**0.25
    m.budget = pyo.Constraint(expr=m.income == 200 * m.w + 100 * m.r)
    pair(m, "profit_x", m.X >= 0, cx >= m.px)
    pair(m, "profit_y", m.Y >= 0, cy >= m.py)
    pair(m, "good_x", m.px >= 0, m.income / (2 * m.px) <= 100 * m.X)
    pair(m, "good_y", m.py >= 0, m.income / (2 * m.py) <= 100 * m.Y)
    pair(m, "labour", m.w >= 0, (25 * m.X * cx + 75 * m.Y * cy) / m.w <= 200)
    pair(m, "capital", m.r >= 0, (75 * m.X * cx + 25 * m.Y * cy) / m.r <= 100)
    m.w.fix(1)
    solved(m)
    assert (m.r.value, m.income.value, m.X.value) == pytest.approx((2, 400, 2**0.25))


def exchange(supply):
    m = with_variables(**{name: {"initialize": 1} for name in ("p1", "p2", "income", "level")})
    m.budget = pyo.Constraint(expr=m.income == 10 * m.p1 + 20 * m.p2)
    m.first = pyo.Constraint(expr=m.income / 2 / m.p1 == 10)
    m.second = pyo.Constraint(expr=m.income / 2 / m.p2 == supply)
    m.mean = pyo.Constraint(expr=m.level == (m.p1 + m.p2) / 2)  # the last equation is not the redundant one
    m.p1.fix(1)
    return m


def test_a_redundant_equation_is_solved_with_a_note():
    m = exchange(20)
    assert "Walras" in solved(m)
    assert (m.p2.value, m.income.value, m.level.value) == pytest.approx((0.5, 20, 0.75))


@pytest.mark.parametrize(("goods", "unit"), [(3, 1e6), (12, 1), (40, 1e-3)])
def test_walras_law_among_many_goods(goods, unit):
    random, m = np.random.default_rng(goods), pyo.ConcreteModel()
    shares, supply = (
        random.dirichlet(np.full(goods, 5)).tolist(),
        (unit * random.uniform(1, 3, goods)).tolist(),
    )
    m.price, m.income = pyo.Var(range(goods), initialize=1), pyo.Var(initialize=sum(supply))
    m.budget = pyo.Constraint(expr=m.income == sum(m.price[k] * supply[k] for k in range(goods)))
    m.market = pyo.Constraint(range(goods), rule=lambda m, k: shares[k] * m.income / m.price[k] == supply[k])
    m.price[0].fix(1)
    solved(m)
    assert m.income.value == pytest.approx(supply[0] / shares[0])


def test_an_inconsistent_one_is_named():
    results = solve(exchange(21), load_solutions=False)
    assert not pyo.check_optimal_termination(results) and "may be inconsistent" in results.solver.message


def test_an_equation_of_fixed_variables_is_checked():
    m = with_variables(x={}, y={})
    m.rule, m.data = pyo.Constraint(expr=m.x == m.y), pyo.Constraint(expr=m.y == 2)
    m.y.fix(2)
    solved(m)
    m.y.fix(3)
    assert "data is off by 1" in solve(m).solver.message


def test_a_variable_with_equal_bounds_stays_there():
    m = with_variables(x={"bounds": (1, 1)}, y={})
    m.once, m.twice = pyo.Constraint(expr=m.y == 3 * m.x), pyo.Constraint(expr=2 * m.y == 6 * m.x)
    solved(m)
    assert (m.x.value, m.y.value) == pytest.approx((1, 3))


def test_the_model_is_left_as_it_was():
    model = transport()
    before = printed(model)
    results = solve(model, load_solutions=False)
    assert printed(model) == before
    model.solutions.load_from(results)
    assert model.price["x"].value == pytest.approx(3) and model.ship["a", "x"].bounds == (None, None)
    solved(copy := model.clone())
    assert copy.price["y"].value == pytest.approx(2)


def test_a_solved_model_can_be_pickled():
    m = with_variables(x={})
    pair(m, "rule", m.x >= 0, m.x >= 2)
    solved(m)
    assert pickle.loads(pickle.dumps(m)).x.value == pytest.approx(2)


def test_a_model_that_pyomo_has_transformed():
    model = transport()
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    solved(model)
    assert model.price["x"].value == pytest.approx(3)


def test_messages_use_the_users_names_and_counts():
    m = with_variables(x={}, y={})
    pair(m, "impossible", m.x >= 0, -1 - m.x**2 - m.y >= 0)
    assert "2 variables, but 1 pairs and 0 equations" in solve(m, load_solutions=False).solver.message
    m.y.fix(0)
    assert "impossible" in solve(m, load_solutions=False).solver.message


def test_what_cannot_be_read_is_refused():
    m = with_variables(x={}, y={})
    pair(m, "loose", m.x >= 0, m.y)
    with pytest.raises(ModelError, match="'loose' must have two finite limits"):
        solve(m)
    m.loose.deactivate()
    m.z = pyo.Var([1, 2])
    m.either = pyo.SOSConstraint(var=m.z, sos=1)
    with pytest.raises(ModelError, match="'either' is a SOSConstraint"):
        solve(m)
