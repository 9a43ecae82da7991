"""Sixteen least-squares functions of Moré, Garbow and Hillstrom (1981), with their standard starts.

The definitions are recalled. Each has the least value 0.
"""

import casadi as ca
import numpy as np


def _padded(x):
    return ca.vertcat(0, x[:-1]), ca.vertcat(x[1:], 0)


def _powell_singular(x):
    a, b, c, d = (x[k::4] for k in range(4))
    return [a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2]


def _rosenbrock(x):
    return [10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]]


def _helical_valley(x):
    turn = ca.atan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return [10 * (x[2] - 10 * turn), 10 * (ca.norm_2(x[:2]) - 1), x[2]]


def _box(x):
    t = ca.DM(np.arange(1, 11) / 10)
    return [ca.exp(-t * x[0]) - ca.exp(-t * x[1]) - x[2] * (ca.exp(-t) - ca.exp(-10 * t))]


def _wood(x):
    pairs = [10 * (x[1] - x[0] ** 2), 1 - x[0], 90**0.5 * (x[3] - x[2] ** 2), 1 - x[2]]
    return [*pairs, 10**0.5 * (x[1] + x[3] - 2), (x[1] - x[3]) / 10**0.5]


def _variably_dimensioned(x):
    weighted = ca.dot(ca.DM(np.arange(1.0, x.numel() + 1)), x - 1)
    return [x - 1, weighted, weighted**2]


def _boundary_value(x):
    return [2 * x - sum(_padded(x)) + (x + ca.DM(_GRID) + 1) ** 3 / (2 * 11**2)]


def _integral_equation(x):
    kernel = np.minimum.outer(_GRID, _GRID) * (1 - np.maximum.outer(_GRID, _GRID))
    return [x + ca.DM(kernel) @ (x + ca.DM(_GRID) + 1) ** 3 / 22]


def _broyden_banded(x):
    band = ca.DM(np.tri(10, k=1) - np.tri(10, k=-6) - np.eye(10))
    return [x * (2 + 5 * x**2) + 1 - band @ (x * (1 + x))]


_GRID = np.arange(1, 11) / 11
_RESIDUALS = {
    "Rosenbrock": (_rosenbrock, [-1.2, 1]),
    "Powell badly scaled": (lambda x: [1e4 * x[0] * x[1] - 1, ca.sum1(ca.exp(-x)) - 1.0001], [0, 1]),
    "Brown badly scaled": (lambda x: [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2], [1, 1]),
    "Beale": (lambda x: [y - x[0] * (1 - x[1] ** k) for k, y in enumerate([1.5, 2.25, 2.625], 1)], [1, 1]),
    "helical valley": (_helical_valley, [-1, 0, 0]),
    "Box three-dimensional": (_box, [0, 10, 20]),
    "Powell singular": (_powell_singular, [3, -1, 0, 1]),
    "Wood": (_wood, [-3, -1, -3, -1]),
    "extended Rosenbrock": (_rosenbrock, [-1.2, 1] * 50),
    "extended Powell singular": (_powell_singular, [3, -1, 0, 1] * 25),
    "variably dimensioned": (_variably_dimensioned, 1 - np.arange(1, 11) / 10),
    "Brown almost-linear": (lambda x: [x[:-1] + ca.sum1(x) - 11, np.prod(x.nonzeros()) - 1], [0.5] * 10),
    "discrete boundary value": (_boundary_value, _GRID * (_GRID - 1)),
    "discrete integral equation": (_integral_equation, _GRID * (_GRID - 1)),
    "Broyden tridiagonal": (lambda x: [(3 - 2 * x) * x - _padded(x)[0] - 2 * _padded(x)[1] + 1], [-1] * 10),
    "Broyden banded": (_broyden_banded, [-1] * 10),
}
NAMES = list(_RESIDUALS)


def function(name):
    """Return the sum of squares, its gradient and the start."""
    residuals, start = _RESIDUALS[name]
    x = ca.SX.sym("x", len(start))
    total = ca.sumsqr(ca.vcat(residuals(x)))
    value, slopes = ca.Function("f", [x], [total]), ca.Function("g", [x], [ca.gradient(total, x)])
    return lambda z: float(value(z)), lambda z: slopes(z).full().ravel(), np.array(start, dtype=float)
