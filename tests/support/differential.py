"""Seeded random models, stated in every way, against plain CasADi derivatives of their Lagrangians."""

import warnings
from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

import casadi as ca
import numpy as np
import scipy.sparse as sp
import sympy

from gnep_toolkit import MCP, QVI, Game
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.linalg.matrices import dense

LIBRARIES = ("SymPy", "SX", "MX in scalars", "MX in arrays")
# Each size threshold of the assembly, with a value that sends a small model down its other path.
THRESHOLDS = {
    "algebra.arrays.nodes.LONG_SUM": 2,
    "algebra.arrays.slopes._SWELLING": 0,
    "algebra.arrays.sweeps._FEW_ROWS": 0,
    "algebra.arrays.totals._FILL": 0.0,
    "algebra.arrays.totals._DENSE_SHARE": np.inf,
    "algebra.arrays.restriction._MOST_SCALARS": 0,
    "algebra.scalars.derivatives.FEWEST_TO_SPLIT": 0,
    "algebra.scalars.derivatives.WIDE": 3,
    "algebra.scalars.derivatives._HUGE": 0,
    "algebra.scalars.derivatives._FEWEST_TO_SEPARATE": 0,
    "algebra.scalars.derivatives._SETUP_NODES": 0,
    "algebra.scalars.derivatives._LONG": 0,
    "algebra.scalars.derivatives._MOST_LAYERS": 0,
    "algebra.scalars.lifting.WIDE": 3,
    "algebra.scalars.lifting._FEWEST_WIDE_ROWS": 1,
    "algebra.scalars.lifting._MANY_VARIABLES": 2,
    "algebra.scalars.lifting._MANY_ROWS": 2,
    "algebra.scalars.lifting._SAMPLED_FROM": 0,
    "algebra.arrays.enclosure._CHUNK": 3,
    "_support.size_rules.OUTER_PRODUCT_UP_TO": 0,
    "_support.size_rules.SHORT_CONSTRAINT": 0,
    "_support.size_rules.DENSE_INERTIA_UP_TO": 0,
    "_support.size_rules.ALWAYS_DENSE": 0,
    "_support.size_rules.DENSE_SHARE": np.inf,
    "_support.size_rules.LAPACK_FROM": 0,
    "_support.size_rules.BLAS_FROM": 1,
    "_support.size_rules.DISSECTION_FROM": 0,
    "model.casadi_input._MANY_SYMBOLS": 0,
    "model.sympy_to_casadi._LONG_SUM": 3,
}
_PARAMETERS = np.array([0.7, -0.4])


class Style(NamedTuple):
    library: str
    lift: bool
    is_family: bool
    thresholds: tuple[str, ...]


def random_style(seed, library=None):
    random = np.random.default_rng([seed, 1])
    library = library or random.choice(LIBRARIES, p=[0.1, 0.25, 0.1, 0.55])
    changed = tuple(name for name in THRESHOLDS if random.random() < 0.8) if random.random() < 0.8 else ()
    return Style(str(library), random.random() < 0.7, random.random() < 0.5, changed)


def in_arrays(wanted=True):
    """Send MX models of any size down one path."""
    return patch("gnep_toolkit.algebra.arrays.reading._WORTH_ARRAYS", 0 if wanted else np.inf)


class _Casadi:
    def __init__(self, kind):
        self.symbols, self.join = kind.sym, ca.vertcat
        self.sin, self.tanh, self.sqrt, self.exp = ca.sin, ca.tanh, ca.sqrt, ca.exp

    def times(self, matrix, v):
        return (ca.DM(matrix) if matrix.all() else ca.DM(sp.csc_matrix(matrix))) @ v

    def total(self, v):
        return ca.sum1(v)

    def column_sums(self, v, height):
        return ca.sum1(ca.reshape(v, height, -1)).T

    def at_most(self, v, limits):
        return v <= limits

    def one(self, v):
        return v


class _Sympy:
    def __init__(self):
        for name in ("sin", "tanh", "sqrt", "exp"):
            setattr(self, name, np.frompyfunc(getattr(sympy, name), 1, 1))

    def symbols(self, name, size):
        return np.array(sympy.symbols(f"{name}:{size}"))

    def join(self, *parts):
        return np.concatenate(parts)

    def times(self, matrix, v):
        return np.array([sympy.Add(*(row[row != 0] * v[row != 0])) for row in matrix])

    def total(self, v):
        return np.array([sympy.Add(*v)])

    def column_sums(self, v, height):
        return np.array([sympy.Add(*column) for column in v.reshape(-1, height)])

    def at_most(self, v, limits):
        return [sympy.Le(row, limits, evaluate=False) for row in v]

    def one(self, v):
        return v[0]


def _tangle(ops, random, x, p, size):
    """A vector with slopes of about 1, from a few random steps that share their results."""
    pool = [x]

    def pick():
        return pool[-1 - min(random.geometric(0.5) - 1, len(pool) - 1)]

    def groups(v):
        count = random.integers(1, size)
        member = random.integers(0, count, size)
        totals = ops.times(1.0 * (member == np.arange(count)[:, None]), v)
        return ops.join(totals, totals)[member[::-1].tolist()] / size

    def recursion(v):
        state = v[:1]
        states = [state := 0.5 * ops.sin(state) + v[k : k + 1] for k in range(size)]
        return ops.join(*states)

    def matrix(share):
        return random.normal(size=(size, size)) * (random.random((size, size)) < share) / size

    steps = [
        lambda v: ops.sin(v) * ops.tanh(pick()),
        lambda v: v / ops.sqrt(1 + pick() ** 2),
        lambda v: ops.exp(-(v**2)) + random.choice([0.0, 0.5, -1.0], size) * pick(),
        lambda v: p[:1] * v + ops.sin(p[1:] * pick()),
        lambda v: v[random.integers(0, size, size).tolist()] - pick(),
        lambda v: ops.join(v[1:], pick()[:1]),
        lambda v: ops.tanh(ops.total(v) / size) * pick(),
        lambda v: (ops.total(v) - v) / size,
        lambda v: ops.sin(ops.total(groups(v) * pick()) / size + v),
        lambda v: ops.sin(groups(v)) + pick(),
        lambda v: ops.times(matrix(1.0), v),
        lambda v: ops.times(matrix(0.4), v) + pick(),
        recursion,
    ]
    for _ in range(random.integers(1, 5)):
        pool.append(steps[random.integers(len(steps))](pick()))
    return pool[-1]


class _Statement(NamedTuple):
    x: object
    y: object
    p: object
    goal: object  # the costs, or F
    own: object  # rows <= 0: one for each player
    shared: object


class Recipe:
    """A game, MCP or QVI that is strongly monotone, so that it has one solution."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.seed = seed
        self.kind = ("game", "game", "MCP", "QVI")[seed % 4]
        self.players, self.each = int(random.integers(2, 5)), int(random.integers(1, 3))
        self.size = self.players * self.each
        self.weights = (
            random.uniform(0.5, 2, self.players) if random.random() < 0.3 else np.ones(self.players)
        )

    def statement(self, ops):
        random, size = np.random.default_rng([self.seed, 2]), self.size
        x, y, p = ops.symbols("x", size), ops.symbols("y", size), ops.symbols("p", 2)
        tangle, wish = _tangle(ops, random, x, p, size), random.uniform(-0.5, 2, size)
        goal = 20 * (x - wish) + tangle
        if self.kind == "game":
            goal = ops.column_sums(10 * (x - wish) ** 2 + x * tangle, self.each)
        chosen = y if self.kind == "QVI" else x
        own = ops.column_sums(chosen + (0.02 * tangle if random.random() < 0.7 else 0), self.each) - 1.2
        shared = ops.total(chosen + 0.1 * chosen**2 + 0.02 * p[:1] * tangle) - 0.6 * size
        return _Statement(x, y, p, goal, own, shared)

    def model(self, style):
        ops = _Sympy() if style.library == "SymPy" else _Casadi(getattr(ca, style.library[:2]))
        x, y, p, goal, own, shared = self.statement(ops)
        if self.kind == "MCP":
            model = MCP(x, goal, lower=-0.2)
        elif self.kind == "QVI":
            rows = {"own": ops.at_most(own, 0), "shared": ops.at_most(shared, 0)}
            model = QVI(x, y, goal, subject_to=rows, lower=-0.2)
        else:
            model = self._game(ops, style, x, goal, own)
            weights = {f"firm[{k}]": weight for k, weight in enumerate(self.weights)}
            model.add_shared(ops.at_most(shared, 0), weights=weights)
        model.add_parameter(p, _PARAMETERS)
        return model

    def _game(self, ops, style, x, costs, own):
        game, each = Game(), self.each
        if style.is_family:
            table = x.reshape(-1, each) if style.library == "SymPy" else ca.reshape(x, each, -1).T
            game.add_players(
                "firm", table, minimize=costs, subject_to={"own": ops.at_most(own, 0)}, lower=-0.2
            )
        for k in range(self.players * (not style.is_family)):
            row, cost = ops.at_most(own[k : k + 1], 0), ops.one(costs[k : k + 1])
            variables = x[k * each : (k + 1) * each]
            game.add_player(f"firm[{k}]", variables, minimize=cost, subject_to={"own": row}, lower=-0.2)
        return game

    def reference(self):
        """(x, λ) -> G and its Jacobian, with a multiplier for each row."""
        x, y, p, goal, own, shared = self.statement(_Casadi(ca.SX))
        g = ca.SX(0, 1) if self.kind == "MCP" else ca.vertcat(own, shared)
        multipliers = ca.SX.sym("m", g.numel())
        H = goal
        if self.kind == "QVI":
            H = goal + ca.gradient(ca.dot(multipliers, g), y)
        elif self.kind == "game":
            lagrangians = goal + multipliers[:-1] * own + multipliers[-1] * shared / self.weights
            slopes = ca.jacobian(lagrangians, x)
            H = ca.vcat([slopes[j // self.each, j] for j in range(self.size)])
        v = ca.vertcat(x, multipliers)
        G = ca.substitute(ca.vertcat(H, -g), ca.vertcat(y, p), ca.vertcat(x, _PARAMETERS))
        return ca.Function("reference", [v], [G, ca.jacobian(G, v)])


def disagreements(seed, style=None, solve=True):
    """List what differs from the reference: of "F", "Jacobian", "answer" and "verify"."""
    recipe, style = Recipe(seed), style or random_style(seed)
    reference, n = recipe.reference(), recipe.size
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stack.enter_context(in_arrays(style.library == "MX in arrays"))
        for name in style.thresholds:
            stack.enter_context(patch(f"gnep_toolkit.{name}", THRESHOLDS[name]))
        model = recipe.model(style)
        instance = model._compiled.formulation(True, style.lift).instance(_PARAMETERS)
        layout = instance.layout
        shown = np.concatenate([np.arange(n), n + layout.row[: layout.general]])  # the other rows are bounds
        point = np.zeros(reference.nnz_in(0))
        point[shown] = np.random.default_rng(seed).uniform(-1, 1, len(shown))
        G, J = (np.array(value) for value in reference(point))
        v = instance.point(point[:n], point[shown[n:]])
        kept = np.r_[:n, instance.primal : len(v)]
        jacobian = dense(condense(instance, instance.jacobian(v)).block(kept, kept))
        agrees = {
            "F": np.allclose(instance.value(v)[kept], G[shown, 0], rtol=1e-10, atol=1e-11),
            "Jacobian": np.allclose(jacobian, J[np.ix_(shown, shown)], rtol=1e-10, atol=1e-11),
        }
        if solve:
            solution = model.solve(lift=style.lift)
            point[:n] = solution.x
            point[n + layout.row[: layout.first_bound]] = solution._result.outcome.multipliers[
                : layout.first_bound
            ]
            room = point + 0.2 * (np.arange(len(point)) < n)
            residual = np.minimum(room, np.array(reference(point)[0]).ravel())
            agrees["answer"] = solution.success and np.abs(residual).max() < 1e-7
        if solve == "and verify":
            moved = solution.x + 0.3 * np.sign(0.5 - solution.x)
            agrees["verify"] = solution.verify(starts=0).ok and not model.verify(moved, starts=0).ok
    return [name for name, is_right in agrees.items() if not is_right]
