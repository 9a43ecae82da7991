"""Classic complementarity problems and variational inequalities."""

from functools import partial

import casadi as ca
import numpy as np

from gnep_toolkit import MCP, VI, ModelError
from problem_library._qvi_small import tridiagonal
from problem_library._registry import Built, register

mcp_problem = partial(register, "mcp")
_EIGHT_STARTS = (0, 1, 100, (1, 0, 1, 0), (1, 0, 0, 0), (0, 1, 1, 0), (0, 1, 0, 1), (1.25, 0, 0, 0.5))
_FUKUSHIMA = "sourced. Fukushima (1986), by way of VariationalInequality.jl; confirmed by a published point."


@mcp_problem(
    "kojima-shindo",
    "sourced. Kojima and Shindo (1986), by way of MCPLIB; confirmed by published points.",
    (10, 9, 9),
    starts=_EIGHT_STARTS,
)
@mcp_problem(
    "josephy",
    "sourced. Josephy (1979), by way of MCPLIB; confirmed by a recalled point.",
    (3, 3, 1),
    starts=_EIGHT_STARTS,
)
def four_quadratics(name: str, coefficients: tuple[float, float, float]) -> MCP:
    x1, x2, x3, x4 = x = ca.SX.sym("x", 4).nonzeros()
    a, b, c = coefficients
    F = [
        3 * x1**2 + 2 * x1 * x2 + 2 * x2**2 + x3 + 3 * x4 - 6,
        2 * x1**2 + x1 + x2**2 + a * x3 + 2 * x4 - 2,
        3 * x1**2 + x1 * x2 + 2 * x2**2 + 2 * x3 + b * x4 - c,
        x1**2 + 3 * x2**2 + 2 * x3 + 3 * x4 - 3,
    ]
    return MCP(x, F, name=name)


@mcp_problem(
    "mathiesen", "sourced. Mathiesen (1987); confirmed by a published point.", starts=(1, (10, 1, 2, 3))
)
def mathiesen(name: str) -> MCP:
    v, p1, p2, p3 = x = [ca.SX.sym(label) for label in ("v", "p1", "p2", "p3")]
    income = 5 * p2 + 3 * p3
    return MCP(x, [p2 + p3 - p1, v - 0.9 * income / p1, 5 - v - 0.1 * income / p2, 3 - v], name=name)


@mcp_problem(
    "nash-cournot-5",
    "sourced. Murphy, Sherali and Soyster (1982); confirmed by a recalled point.",
    starts=(10, 1),
)
def nash_cournot(name: str) -> MCP:
    x = ca.SX.sym("x", 5)
    total = ca.sum1(x)
    price = (5000 / total) ** (1 / 1.1)
    marginal_cost = ca.DM([10, 8, 6, 4, 2]) + (x / 5) ** (1 / ca.DM([1.2, 1.1, 1.0, 0.9, 0.8]))
    return MCP(x, marginal_cost - price + x * price / (1.1 * total), name=name)


@mcp_problem("billups", "recalled. Billups (1995); closed form.", starts=(0, 3))
def billups(name: str) -> MCP:
    x = ca.SX.sym("x")
    return MCP(x, (x - 1) ** 2 - 1.01, name=name)


@mcp_problem(
    "transmcp",
    "sourced. Dantzig's transport problem in the GAMS library; confirmed by two published entries.",
    starts=(0, 1),
)
def transport(name: str) -> MCP:
    shipped = ca.SX.sym("s", 3, 2).T
    w = ca.SX.sym("w", 2)
    p = ca.SX.sym("p", 3)
    loss = ca.repmat(w, 1, 3) + 0.09 * ca.DM([[2.5, 1.7, 1.8], [2.5, 1.8, 1.4]]) - ca.repmat(p.T, 2, 1)
    spare, surplus = ca.DM([350, 600]) - ca.sum2(shipped), ca.sum1(shipped).T - ca.DM([325, 300, 275])
    return MCP([shipped, w, p], [loss, spare, surplus], name=name)


@mcp_problem("murty", "recalled. Murty (1978); closed form.", starts=(0, 1), size=100)
def murty(name: str, size: int) -> Built:
    x = ca.MX.sym("x", size)
    return Built(
        MCP(x, ca.DM(2 * np.tri(size).T - np.eye(size)) @ x - 1, name=name), np.eye(1, size, size - 1)[0]
    )


@mcp_problem("fukushima-ellipsoid", _FUKUSHIMA, 1, starts=(0, 10))
@mcp_problem("fukushima-three-sets", _FUKUSHIMA, 3, starts=(0, 10))
def fukushima(name: str, sets: int) -> VI:
    x1, x2, x3 = x = ca.SX.sym("x", 3).nonzeros()
    F = [
        2 * x1 + 0.2 * x1**3 - 0.5 * x2 + 0.1 * x3 - 4,
        -0.5 * x1 + x2 + 0.1 * x2**3 + 0.5,
        0.5 * x1 - 0.2 * x2 + 2 * x3 - 0.5,
    ]
    rows = [
        x1**2 + 0.4 * x2**2 + 0.6 * x3**2 <= 1,
        0.6 * x1**2 + 0.4 * x2**2 + x3**2 <= 1,
        x1 + x2 + x3 >= 3**0.5,
    ]
    return VI(x, F, subject_to=rows[:sets], name=name)


@mcp_problem(
    "string-obstacle", "stand-in. A loaded string above a floor; closed form.", starts=(0, 1), size=99
)
def string_obstacle(name: str, size: int) -> Built:
    if size % 4 != 3:
        raise ModelError(f"The size of '{name}' must be one less than a multiple of 4, not {size}.")
    x, t = ca.SX.sym("x", size), np.arange(1, size + 1) / (size + 1)
    model = VI(x, (size + 1) ** 2 * tridiagonal(size, -1, 2, -1) @ x + 32, lower=-1, name=name)
    return Built(model, 16 * np.maximum(np.abs(t - 0.5) - 0.25, 0) ** 2 - 1)
