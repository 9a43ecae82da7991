import pickle

import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, Game, ModelError
from gnep_toolkit.algebra.arrays.algebra import ARRAYS
from gnep_toolkit.algebra.arrays.functions import FUNCTIONS
from gnep_toolkit.algebra.arrays.nodes import in_order
from gnep_toolkit.algebra.arrays.reading import suits_arrays
from gnep_toolkit.linalg.matrices import dense
from tests.support import markets
from tests.support.differential import in_arrays
from tests.support.power import constant

RANDOM = np.random.default_rng(0)
FULL = ca.DM(RANDOM.normal(size=(6, 6)))
BANDED = constant(sp.diags([1.0, -2.0], [-1, 2], (6, 6)))
_BINARY = "ADD SUB MUL DIV POW CONSTPOW ATAN2 HYPOT FMIN FMAX COPYSIGN FMOD REMAINDER LT LE EQ NE AND OR"
BINARY = {getattr(ca, f"OP_{name}") for name in [*_BINARY.split(), "IF_ELSE_ZERO"]}
SPLINE = ca.interpolant("spline", "bspline", [np.linspace(0, 1, 9)], np.sin(np.arange(9)))


def table(x):
    return ca.reshape(x, 2, 3)


def assigned(x):
    result = ca.MX(6, 1)
    result[[4, 1]] = x[:2] ** 2
    result[0] = x[5]
    return result


def mapped(x):
    entry = ca.SX.sym("entry")
    return ca.Function("each", [entry], [ca.sin(entry) ** 2]).map(6)(x.T).T


FORMULAS = {
    "gather": lambda x: x[[5, 0, 0, 3, 2, 2]] * x[::-1],
    "transpose": lambda x: ca.vec(table(x).T) * x,
    "split": lambda x: ca.vcat(ca.vertsplit(x**2, [0, 1, 4, 6])[::-1]),
    "repeated rows": lambda x: ca.vec(ca.repmat(x[:3].T, 2, 1) * table(x)),
    "repeated entry": lambda x: ca.repmat(x[1] * x[2], 6, 1),
    "broadcast column": lambda x: ca.vec(table(x) * x[:2]),
    "row and column sums": lambda x: ca.vertcat(ca.sum1(table(x**2)).T, ca.sum2(table(x**3)), ca.sum1(x)),
    "dense matrix": lambda x: FULL @ ca.exp(FULL.T @ x),
    "sparse matrix": lambda x: BANDED @ (BANDED @ x) ** 2,
    "matrix on the right": lambda x: (x.T @ BANDED).T * x,
    "two variable factors": lambda x: ca.vec(table(x) @ table(x).T @ table(x)),
    "outer product": lambda x: ca.vec(x[:2] @ x[3:].T),
    "diagonal": lambda x: ca.diag(ca.diag(x) @ BANDED @ ca.diag(x) @ BANDED.T),
    "block diagonal": lambda x: ca.diagcat(table(x)[:, :2], ca.diag(x[2:])) @ x,
    "triangle": lambda x: ca.tril(x @ x.T) @ x,
    "zeros of a sparse operand": lambda x: ca.cos(assigned(x)) + assigned(x) * x,
    "kronecker": lambda x: ca.kron(x[:2], x[3:]),
    "norms": lambda x: ca.vertcat(
        ca.norm_1(x - 0.5), ca.norm_2(x), ca.norm_fro(table(x)), ca.sumsqr(x), ca.dot(x, x**2), ca.norm_inf(x)
    ),
    "bilinear form": lambda x: x * ca.bilin(BANDED, x, x**2),
    "the user's own gradient": lambda x: ca.gradient(
        ca.sumsqr(x[[0, 0, 4]] * x[1:4]) + ca.sumsqr(table(x) * x[:2]), x
    ),
    "choice": lambda x: ca.if_else(x > 0.5, x**2, ca.log(x)),
    "running sum": lambda x: ca.cumsum(x**2),
    "extremes": lambda x: x * ca.mmax(x) - ca.mmin(x) * ca.logsumexp(x),
    "linear solve": lambda x: ca.solve(FULL + ca.diag(x), x),
    "spline": lambda x: SPLINE(x.T).T,
    "mapped function": mapped,
}


def assert_as_casadi(formula, point):
    x = ca.MX.sym("x", 6)
    F = formula(x)
    with in_arrays():
        compiled = MCP(x, F)._compiled
        instance = compiled.formulation().instance(np.zeros(0))
    assert compiled.expressions.algebra is ARRAYS
    value, jacobian = ca.Function("plain", [x], [F, ca.jacobian(F, x)])(point)
    assert_allclose(instance.value(point), value.full().ravel(), rtol=1e-11, atol=1e-13)
    assert_allclose(dense(instance.jacobian(point)), jacobian.full(), rtol=1e-10, atol=1e-12)
    assert_allclose(
        compiled.expressions.program.kernel.function(point).full(), value.full(), rtol=1e-11, atol=1e-13
    )


@pytest.mark.parametrize("name", FORMULAS)
def test_array_operations_agree_with_casadi(name):
    assert_as_casadi(FORMULAS[name], np.array([0.31, 0.83, 0.12, 0.67, 0.44, 0.95]))


@pytest.mark.parametrize("operation", sorted(set(FUNCTIONS) - {ca.OP_ERFINV}))  # CasADi's has 6 digits
def test_elementary_operations_agree_with_casadi(operation):
    def formula(x):
        if operation in BINARY:
            return 2 * ca.MX.binary(
                operation, x, ca.MX(0.3) if operation == ca.OP_CONSTPOW else 0.3 * x[::-1]
            )
        return ca.MX.unary(operation, x + (operation == ca.OP_ACOSH))

    assert_as_casadi(formula, np.array([0.31, 0.83, 0.12, 0.67, 0.44, 0.95]))


def test_the_graph_does_not_grow_with_the_market():
    def nodes(firms):
        program = markets.goods_market(firms, 3)._compiled.formulation().program
        return len(in_order([program.rows, program.derivative.values.rows]))

    assert nodes(3000) == nodes(300)


def test_regional_totals_are_lifted():
    market = markets.Regions(3000, 20)
    game = market.game()
    solution = game.solve(1)
    assert_allclose(solution.x, market.replies(solution), atol=1e-9)
    assert game._compiled.formulation().aggregates <= 40
    assert solution.verify(players=["firm[0]", "firm[2999]"]).ok


def test_mixed_logit_in_arrays():
    market = markets.MixedLogit(100, 20)
    solution = market.game().solve(market.cost)
    assert_allclose(solution.x, market.prices(), rtol=1e-8)
    assert solution.verify(starts=0).ok
    assert not market.game().verify(1.02 * solution.x, starts=0).ok


def test_a_large_model_is_reported_differentiated_and_stored():
    firms = 3000
    q, tax, game = ca.MX.sym("q", firms), ca.MX.sym("tax"), Game()
    game.add_parameter(tax, 1.0)
    game.add_players("firm", q, maximize=q * (100 - ca.sum1(q) / firms - tax) - q**2 / 2, lower=0)
    solution = pickle.loads(pickle.dumps(game.solve()))
    assert solution._result.compiled.expressions.algebra is ARRAYS
    slope = 2 + 1 / firms
    assert_allclose(solution.x, 99 / slope)
    assert_allclose(solution.sensitivity("tax"), -1 / slope)
    assert_allclose(game.solve()[ca.sum1(q)], firms * 99 / slope)
    assert "firm[0]" in str(solution)


def test_an_undeclared_entry_is_named():
    z = ca.MX.sym("z", 2001)
    with pytest.raises(ModelError, match=r"Nobody has declared z_2000 \(z_2000 is in F for z_1999\)"):
        MCP(z[:-1], z[1:] - 1).solve()


def test_a_dense_jacobian_that_cannot_fit_is_refused():
    size = 400_000
    x = ca.MX.sym("x", size)
    with pytest.raises(ModelError, match=r"would need about [\d,.]+ GB"):
        MCP(x, x + ca.sum1(x) / size - 1).solve(lift=False)


def colliding_columns(size=100):
    """Two columns with the entries (1, -1), in different rows, to which CasADi gives one hash."""
    a, b = (ca.DM(ca.Sparsity.triplet(size, 1, rows, [0, 0]), [1, -1]) for rows in ([0, 65], [1, 2]))
    assert a.sparsity().hash() == b.sparsity().hash()
    return a, b


@pytest.mark.parametrize(
    "apply",
    [
        lambda X, a: X @ a,
        lambda X, a: (a.T @ X.T).T,
        lambda X, a: ca.densify(ca.kron(a, X[:2, 70])),
        lambda X, a: ca.repmat(ca.bilin(ca.MX(a), X[0, :].T, X[0, 1]), 200, 1),
    ],
)
def test_sparse_matrices_with_one_hash_are_told_apart(apply):
    X, y, z = ca.MX.sym("X", 200, 100), ca.MX.sym("y", 200), ca.MX.sym("z", 200)
    columns = np.tile(np.arange(100.0), (200, 1))
    images = [apply(X, a) for a in colliding_columns()]
    F = ca.vertcat(ca.vec(X - columns), y - images[0], z - images[1])
    solution = MCP(ca.vertcat(ca.vec(X), y, z), F, lower=None).solve()
    for symbol, expected in zip((y, z), ca.Function("images", [X], images)(columns)):
        assert_allclose(solution[symbol], expected.full().ravel(), atol=1e-9)


def entry_by_entry(x):
    result = ca.MX(x.numel(), 1)
    for k in range(x.numel()):
        result[k] = ca.sin(x[k])
    return result


_ENTRY = ca.SX.sym("entry")
CUBE = ca.interpolant("cube", "linear", [np.linspace(-3, 3, 9)], np.linspace(-3, 3, 9) ** 3)
ROWS_OF_SCALARS = {
    "table": lambda x: CUBE(x.T).T,
    "spline": lambda x: SPLINE(x.T).T,
    "function": lambda x: ca.Function("each", [_ENTRY], [ca.tanh(_ENTRY)])(x.T).T,
    "assignments": entry_by_entry,
}


@pytest.mark.parametrize("name", ROWS_OF_SCALARS)
def test_a_long_row_of_scalar_calls_is_not_taken_for_arrays(name):
    x = ca.MX.sym("x", 600)
    assert not suits_arrays(ca.Function("rows", [x], [x + ROWS_OF_SCALARS[name](x)]))


def test_assigning_long_slices_is_work_on_arrays():
    x, result = ca.MX.sym("x", 600), ca.MX.zeros(1200)
    result[::2], result[1::2] = x**2, ca.sin(x)
    assert suits_arrays(ca.Function("rows", [x], [result]))
