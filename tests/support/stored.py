"""One of each thing that users pickle. `python -m tests.support.stored FOLDER` stores them."""

import pickle
import sys
from pathlib import Path

import casadi as ca
import numpy as np
import sympy as sp

from gnep_toolkit import MCP, QVI, VI, BoxEquations, Game, ModelError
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
    for name, value in objects().items():
        (Path(sys.argv[1]) / f"{name}.pickle").write_bytes(pickle.dumps(value))
