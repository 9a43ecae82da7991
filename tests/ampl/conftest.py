import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements


def transport():
    """Two plants serve two towns. The prices at the towns are 3 and 2, and the dear plant sets them."""
    model, costs = pyo.ConcreteModel(), {("a", "x"): 1, ("a", "y"): 2, ("b", "x"): 3, ("b", "y"): 2}
    ship = model.ship = pyo.Var(list(costs))
    rent, price = model.rent, model.price = (
        pyo.Var(["a", "b"]),
        pyo.Var(["x", "y"], initialize=1, bounds=(0.01, None)),
    )
    model.wanted = pyo.Expression(["x", "y"], rule=lambda _, j: 60 / price[j])
    model.profit = Complementarity(
        list(costs), rule=lambda _, i, j: complements(ship[i, j] >= 0, costs[i, j] + rent[i] >= price[j])
    )
    model.supply = Complementarity(
        ["a", "b"], rule=lambda _, i: complements(rent[i] >= 0, {"a": 10, "b": 99}[i] >= sum(ship[i, :]))
    )
    model.demand = pyo.Constraint(["x", "y"], rule=lambda _, j: sum(ship[:, j]) == model.wanted[j])
    return model


def system(rule, **variable):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(**variable)
    model.balance = pyo.Constraint(expr=rule(model.x))
    return model


@pytest.fixture
def written(tmp_path):
    def write(model, labels=True):
        pyo.TransformationFactory("mpec.nl").apply_to(model)
        model.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": labels})
        return tmp_path / "model.nl"

    return write
