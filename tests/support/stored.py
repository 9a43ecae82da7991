"""One of each thing that users pickle. `python -m tests.support.stored FOLDER` stores them."""

import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import casadi as ca
import numpy as np
import pandas as pd
import sympy as sp

from gnep_toolkit import MCP, QVI, VI, BoxEquations, Game, ModelError, cone, indexed, read_nl
from gnep_toolkit.descent import L1, Watchdog
from gnep_toolkit.dynamic import DynamicGame, feedback_nash
from gnep_toolkit.experiments import run_benchmark
from gnep_toolkit.nonmonotone import Tunable
from gnep_toolkit.traffic import Network, assign

# Functions are stored by name where they can be, as bytecode opens only in the Python that wrote it.
F = np.polynomial.Polynomial([-4.0, 0.0, 1.0])


def duopoly(a, b, tax):
    """The equilibrium is (3, 3), and the row binds."""
    game = Game("duopoly")
    game.add_parameter(tax, 0.0)
    game.add_player("A", a, maximize=(12 - a - b - tax) * a, lower=0)
    game.add_player("B", b, maximize=(12 - a - b - tax) * b, lower=0, upper=9 + tax)
    game.add_shared(a + b <= 6, name="cap", weights={"A": 1})
    return game


def family(kind):
    q, game = kind.sym("q", 3), Game()
    game.add_players("firm", q, maximize=q * (12 - ca.sum1(q)), lower=0, subject_to={"own": q**2 <= 4})
    return game


def models():
    """Each model, with its answer."""
    x, y = sp.symbols("x y")
    return {
        "sympy": (duopoly(*sp.symbols("a b tax")), [3, 3]),
        "sx": (duopoly(*map(ca.SX.sym, ["a", "b", "tax"])), [3, 3]),
        "mx": (duopoly(*map(ca.MX.sym, ["a", "b", "tax"])), [3, 3]),
        "sx_family": (family(ca.SX), [2, 2, 2]),
        "mx_family": (family(ca.MX), [2, 2, 2]),
        "qvi": (QVI([x], [y], [x - 9], subject_to=y <= 1 + x / 2), [2]),
        "vi": (VI([x], [x - 9], subject_to=x**2 <= 4), [2]),
        "mcp": (MCP([x], [x - 2]), [2]),
        "mcp_callbacks": (MCP.from_callbacks(F, 1, jacobian=F.deriv()), [2]),
        "vi_callbacks": (VI.from_callbacks(F - 5, 1, g=F, lower=0), [2]),
        "equations": (BoxEquations(F, 1, lower=0), [2]),
    }


def market():
    """The prices are 20 at night and 50 by day."""
    plants = pd.DataFrame(
        {"cost": [20, 50], "capacity": [300, 400]}, pd.Index(["hydro", "gas"], name="plant")
    )
    hours = pd.Index(["night", "day"], name="time")
    output, price = indexed("output", plants.index, hours), indexed("price", hours)
    game, load = Game(), indexed("load", hours)
    game.add_parameter(load, pd.Series([250, 450], hours))
    profit = (price - plants.cost) * output
    game.add_players("plant", output, by="plant", maximize=profit, lower=0, upper=plants.capacity)
    game.add_market("energy", price, output.sum("plant") >= load)
    return game


def disc():
    """The answer is (0.6, 0.8), with the multiplier 8."""
    x, game = ca.SX.sym("x", 2), Game()
    game.add_player("only", x, minimize=ca.sumsqr(x - [3, 4]), subject_to={"disc": cone(x, 1)})
    return game


def pushed_mass():
    p, a, b, goal = sp.symbols("p a b goal")
    game = DynamicGame([p], [p + a + b], horizon=3)
    game.add_parameter(goal, 2.0)
    game.add_player("left", a, stage=p**2 + a**2, terminal=p**2, lower=-5, upper=5)
    game.add_player("right", b, stage=(p - goal) ** 2 + b**2, terminal=(p - goal) ** 2)
    game.add_shared(p <= 0.9, "wall", penalty=100)
    return game


def nl_model():
    """x² = 4 from the start 1, with the side constraint x <= 3."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.square, model.side = pyo.Constraint(expr=model.x**2 == 4), pyo.Constraint(expr=model.x**3 <= 27)
    with tempfile.TemporaryDirectory() as folder:
        model.write(f"{folder}/model.nl", io_options={"symbolic_solver_labels": True})
        return read_nl(f"{folder}/model.nl")


def later_objects():
    """The kinds that release 03cbf79 did not have, or that its folder lacks."""
    models = {"market": market(), "cone": disc(), "nl": nl_model()}
    stored = {name: (model, model.solve()) for name, model in models.items()}
    dynamic, game = pushed_mass(), duopoly(*sp.symbols("a b tax"))
    loads = pd.DataFrame({"night": [250, 350], "day": [450, 200]}, pd.Index(["dry", "wet"], name="year"))
    with warnings.catch_warnings(action="ignore"):
        stored["unsolved"] = game.solve(max_iter=1)
    return stored | {
        "separate": dynamic.unroll([0])[0].solve(variational=False),
        "labelled_sweep": models["market"].sweep({"load": loads.rename_axis(columns="time")}),
        "dynamic": dynamic,
        "plan": dynamic.solve([0]),
        "run": dynamic.simulate([0], 2),
        "feedback": feedback_nash(np.eye(1), [np.eye(1)] * 2, [np.eye(1)] * 2, [np.eye(1)] * 2, horizon=1),
        "benchmark": run_benchmark(problems=["A11"], methods=["auto"], quick=True),
        "settings": (Tunable(beta=0.5), L1(2.0), Watchdog()),
    }


def objects():
    stored = {name: (model, model.solve(1)) for name, (model, _) in models().items()}
    game, (a, b, tax) = stored["sympy"][0], sp.symbols("a b tax")
    try:
        game.solve(method="none")
    except ModelError as error:
        stored["error"] = error
    return stored | {
        "thesis": game.solve(method="ntr"),
        "sweep": game.sweep({tax: [0, 6, 9]}),
        "equilibria": game.equilibria(starts=4),
        "design": game.design(tax, maximize=tax * (a + b), lower=0, upper=12),
        "verification": game.verify([1, 1]),
        "history": stored["sympy"][1].history,
        "assignment": assign(
            Network([1, 1], [2, 2], [10, 15], {(1, 2): 1800}, capacity=[1200, 1800], b=1, power=1)
        ),
    }


if __name__ == "__main__":
    for name, value in (objects() | later_objects()).items():
        (Path(sys.argv[1]) / f"{name}.pickle").write_bytes(pickle.dumps(value))
