"""Scalable stand-ins for QVILIB's families. Most are built around a planted solution."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit import QVI
from gnep_toolkit._support.sparse import constant_matrix
from gnep_toolkit._support.types import Array, Expression
from problem_library._qvi_small import qvi_problem, stand_in, symbols, tridiagonal
from problem_library._registry import Built


def _next(values: Expression) -> Expression:
    return ca.vertcat(values[1:], values[0])


def _previous(values: Expression) -> Expression:
    return ca.vertcat(values[-1], values[:-1])


def _around(solution: Array) -> tuple[Expression, Expression, Expression, Expression]:
    """Return x, y, the planted x*, and the strongly monotone T (x - x*)."""
    (x, y), planted = symbols(len(solution), ca.MX), ca.DM(solution)
    return x, y, planted, tridiagonal(len(solution), -1.5, 4, -0.5) @ (x - planted)


def _counting(size: int) -> Array:
    return np.arange(1.0, size + 1)


@qvi_problem("moving-ellipsoid", stand_in("MovSet3"), size=1000)
def moving_ellipsoid(name: str, size: int) -> Built:
    solution = np.sin(_counting(size))
    x, y, planted, pull = _around(solution)
    q, w = ca.DM(2 + np.cos(_counting(size))), planted - 0.1 * _next(planted)
    ellipsoid = ca.dot(q, (y - 0.1 * _next(x)) ** 2) <= ca.dot(q, w**2)
    return Built(QVI(x, y, pull - 2 * q * w, subject_to=ellipsoid, name=name), solution)


@qvi_problem("moving-polytope", stand_in("MovSet4"), size=1000)
def moving_polytope(name: str, size: int) -> Built:
    solution = _counting(size) % 3 / 2
    x, y, planted, pull = _around(solution)
    z = y - 0.25 * _next(x - planted)
    rows = [z >= 0, z <= 1, ca.sum1(z) <= ca.sum1(planted)]
    return Built(QVI(x, y, pull - 2 * planted, subject_to=rows, name=name), solution)


@qvi_problem("box-exp", stand_in("Box2"), size=500)
def box_exp(name: str, size: int) -> Built:
    solution = _counting(size) % 3 - 1
    x, y, planted, pull = _around(solution)
    rows = [y >= -1 + 0.25 * _next(x - planted), y <= 1 + 0.25 * _previous(x - planted)]
    return Built(
        QVI(x, y, pull + ca.exp(x) - ca.exp(planted) - planted, subject_to=rows, name=name), solution
    )


@qvi_problem("box-cubic-degenerate", stand_in("Box3"), size=500)
def box_cubic(name: str, size: int) -> Built:
    solution = _counting(size) % 3 - 1
    x, y, planted, pull = _around(solution)
    width = 1 + 0.25 * _next(ca.sin(x) - ca.sin(planted))
    F = pull + x**3 - planted**3 - ca.DM(solution * (1 - _counting(size) % 2))
    return Built(QVI(x, y, F, subject_to=[-width <= y, y <= width], name=name), solution)


@qvi_problem("rhs-sine", stand_in("RHS1 and RHS2"), size=200)
def rhs_sine(name: str, size: int) -> Built:
    solution = np.sin(_counting(size))
    x, y, planted, pull = _around(solution)
    E, odd = constant_matrix(sp.diags([2.0, 1.0], [0, 1], (size - 1, size))), ca.DM(_counting(size - 1) % 2)
    rows = E @ (y - planted) <= odd + 0.5 * (ca.sin(x) - ca.sin(planted))[1:]
    return Built(QVI(x, y, pull - E.T @ (1 - odd), subject_to=rows, name=name), solution)


@qvi_problem("bilinear-chain", stand_in("BiLin"), size=200)
def bilinear_chain(name: str, size: int) -> Built:
    solution = 1 + 0.5 * np.sin(_counting(size))
    x, y, planted, pull = _around(solution)
    E, odd = constant_matrix(sp.diags([1.0, 1.0], [0, 1], (size - 1, size))), ca.DM(_counting(size - 1) % 2)
    F = pull - planted * (E.T @ (1 - odd))
    return Built(QVI(x, y, F, subject_to=E @ (x * y) <= E @ planted**2 + odd, lower=0, name=name), solution)


@qvi_problem("bilinear-equality", stand_in("BiLin"), size=100)
def bilinear_equality(name: str, size: int) -> Built:
    solution = 1 + 0.5 * np.sin(_counting(2 * size))
    x, y, planted, pull = _around(solution)
    c = 2 + 0.5 * ca.sin(planted[1::2])
    rows = (2 + 0.5 * ca.sin(x[1::2])) * y[::2] + y[1::2] == c * planted[::2] + planted[1::2]
    F = pull - ca.vec(ca.horzcat(c, ca.DM.ones(size)).T)
    return Built(QVI(x, y, F, subject_to=rows, lower=0, name=name), solution)


@qvi_problem("exchange-economy", stand_in("WalEq1 to WalEq5"), False, size=20)
@qvi_problem("production-economy", stand_in("Wal2, Wal3 and Wal5"), True, size=20)
def economy(name: str, consumers: int, has_firm: bool) -> Built:
    goods = 5
    endowments = 1 + np.outer(_counting(consumers), _counting(goods)) % 5
    prices = 2 * _counting(goods) / (goods * (goods + 1))
    output = goods * prices * has_firm
    wealth = endowments @ prices + prices @ output / consumers
    bundles = np.outer(wealth / wealth.sum(), output + endowments.sum(axis=0))
    solution = np.concatenate([bundles.ravel(), *[output] * has_firm, prices])

    x, y = symbols(len(solution), ca.MX)
    end = bundles.size
    e = ca.DM(endowments.T)
    z = ca.reshape(x[:end], goods, consumers)
    Z = ca.reshape(y[:end], goods, consumers)
    p = x[-goods:]
    q = x[end:-goods] if has_firm else ca.DM.zeros(goods)
    marginal_utility = ca.vec(ca.DM((goods * prices * (bundles + 1)).T) / (z + 1))
    F = ca.vertcat(-marginal_utility, *[-p] * has_firm, q + ca.sum2(e - z))
    rows = {"budget": (Z - e).T @ p <= ca.dot(p, q) / consumers}
    if has_firm:
        rows["technology"] = ca.sumsqr(y[end:-goods]) <= output @ output
    rows["simplex"] = ca.sum1(y[-goods:]) == 1
    starts = [np.repeat([level, 1 / goods], [len(solution) - goods, goods]) for level in (0, 10)]
    return Built(QVI(x, y, F, subject_to=rows, lower=0, name=name), solution, starts)


@qvi_problem("traffic-lagged", stand_in("Scrim"), False, size=800)
@qvi_problem("traffic-averaged", stand_in("Scrim"), True, size=100)
def braess_over_time(name: str, periods: int, averaged: bool) -> Built:
    demand = 6 + 4 * np.sin(2 * np.pi * _counting(periods) / periods)
    bridge = np.maximum(0, np.minimum(demand, (80 - 9 * demand) / 13))
    x, y = symbols(3 * periods, ca.MX)
    costs = ca.DM([[11, 0, 10], [0, 11, 10], [10, 10, 21]]) @ ca.reshape(x, 3, periods)
    F = ca.vec(costs + ca.repmat(ca.DM([50, 50, 10]), 1, periods))
    excess = x[2::3] - ca.DM(bridge)
    induced = 0.5 / periods * ca.sum1(excess) if averaged else 0.2 * _previous(excess)
    rows = {"demand": y[::3] + y[1::3] + y[2::3] - ca.DM(demand) - induced == 0}
    solution = np.column_stack([(demand - bridge) / 2, (demand - bridge) / 2, bridge]).ravel()
    return Built(QVI(x, y, F, subject_to=rows, lower=0, name=name), solution)


@qvi_problem("coulomb-friction", stand_in("OutKZ"), 0.3, size=30)
@qvi_problem("coulomb-friction-rough", stand_in("OutKZ"), 10, size=30)
def coulomb_friction(name: str, nodes: int, friction: float) -> Built:
    state = np.arange(1, nodes + 1) % 3  # open, stick, slip
    solution = np.array([[0, 0], [friction / 2, 1], [2 * friction, 2]])[state].ravel()
    load = np.array([[0.5, 1], [0, 0], [-1, 0]])[state].ravel()
    W = constant_matrix(sp.kron(sp.diags([1.0, 4.0, 1.0], [-1, 0, 1], (nodes, nodes)), [[1, 0.3], [0.3, 1]]))
    x, y = symbols(2 * nodes, ca.MX)
    rows = [y[1::2] >= 0, y[::2] <= friction * x[1::2], -y[::2] <= friction * x[1::2]]
    return Built(QVI(x, y, W @ (x - ca.DM(solution)) + ca.DM(load), subject_to=rows, name=name), solution)


def _grid(side: int) -> tuple[Expression, Expression]:
    """Return the sum over the four neighbours, and the negative Laplacian."""
    path = sp.diags([1.0, 1.0], [-1, 1], (side, side))
    neighbours = sp.kronsum(path, path)
    return constant_matrix(neighbours), constant_matrix((side + 1) ** 2 * (4 * sp.eye(side**2) - neighbours))


@qvi_problem("implicit-obstacle", stand_in("KunR"), size=50, starts=(0, 1))
def implicit_obstacle(name: str, side: int) -> Built:
    wave = np.sin(np.pi * _counting(side) / (side + 1))
    solution = np.outer(wave, wave).ravel()
    x, y = symbols(side**2, ca.MX)
    neighbours, laplacian = _grid(side)
    u = x - ca.DM(solution)
    F = laplacian @ u - ca.DM(100 * np.maximum(solution - 0.6, 0))
    obstacle = y <= ca.DM(np.maximum(solution, 0.6)) + neighbours @ u / 8
    return Built(QVI(x, y, F, subject_to={"obstacle": obstacle}, name=name), solution)


@qvi_problem("gradient-bound", stand_in("KunR"), size=30, starts=(0, 0.1))
def gradient_bound(name: str, side: int) -> QVI:
    x, y = symbols(side**2, ca.MX)
    here, ahead = sp.eye(side + 1, side, -1), sp.eye(side + 1, side)  # nodes 0 to N among the unknowns 1 to N
    slopes = [
        (side + 1) * constant_matrix(sp.kron(*pair)) @ y
        for pair in ((ahead - here, here), (here, ahead - here))
    ]
    limit = 1 + 0.5 * constant_matrix(sp.kron(here, here)) @ x
    rows = {"slope": ca.densify(slopes[0] ** 2 + slopes[1] ** 2 - limit**2) <= 0}
    return QVI(x, y, _grid(side)[1] @ x - 8, subject_to=rows, name=name)
