"""Square systems of equations with bounds."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gnep_toolkit import BoxEquations
from gnep_toolkit._support.types import (
    Array,
    VectorFunction,
)
from problem_library._registry import Built, register

box_problem = partial(register, "box")
_HANDBOOK = "sourced. Floudas et al. (1999), by way of the examples of SUNDIALS;"


def _from_quarters(name: str, fun: VectorFunction, lower: ArrayLike, upper: ArrayLike) -> Built:
    starts = [np.add(lower, share * np.subtract(upper, lower)) for share in (0.25, 0.75)]
    return Built(BoxEquations(fun, 2, lower=lower, upper=upper, name=name), starts=starts)


@box_problem("himmelblau", "recalled. Himmelblau (1972); confirmed by four published minimisers.")
def himmelblau(name: str) -> Built:
    def fun(x: Array) -> ArrayLike:
        return 4 * x**3 + 4 * x[0] * x[1] + 2 * x[::-1] ** 2 - np.array([42, 26]) * x - [14, 22]

    return _from_quarters(name, fun, -5, 5)


@box_problem("bullard-biegler", f"{_HANDBOOK} confirmed by a recalled point.")
def bullard_biegler(name: str) -> Built:
    def fun(x: Array) -> ArrayLike:
        return [10000 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.001]

    return _from_quarters(name, fun, [5.49e-6, 2.196e-3], [4.553, 18.21])


@box_problem("ferraris-tronconi", f"{_HANDBOOK} closed form.")
def ferraris_tronconi(name: str) -> Built:
    def fun(x: Array) -> ArrayLike:
        return [
            0.5 * np.sin(x[0] * x[1]) - 0.25 * x[1] / np.pi - 0.5 * x[0],
            (1 - 0.25 / np.pi) * (np.exp(2 * x[0]) - np.e) + np.e * x[1] / np.pi - 2 * np.e * x[0],
        ]

    return _from_quarters(name, fun, [0.25, 1.5], [1, 2 * np.pi])


@box_problem("brown-almost-linear", "recalled. Brown (1969); closed form.", starts=(-1, 0.5))
def brown(name: str) -> BoxEquations:
    return BoxEquations(
        lambda x: np.append(x[:4] + x.sum() - 6, x.prod() - 1), 5, lower=-2, upper=2, name=name
    )


@box_problem(
    "combustion",
    "sourced, with the end of the last equation and the box recalled. Meintjes and Morgan (1990), "
    "at second hand; "
    "confirmed by a recalled point.",
    starts=(1, 25),
)
def combustion(name: str) -> BoxEquations:
    r5 = 0.193
    r8 = 0.00001799 / 40
    r10 = 0.00003846 / 40
    r6, r7, r9 = np.array([0.002597, 0.003448, 0.0002155]) / np.sqrt(40)

    def fun(x: Array) -> ArrayLike:
        x1, x2, x3, x4, x5 = x
        common = x1 * x2 + x1 + x2 * x3**2 + r8 * x2 + r10 * x2**2 + r7 * x2 * x3 + r9 * x2 * x4
        return [
            x1 * x2 + x1 - 3 * x5,
            common + x1 * x2 + r10 * x2**2 - 10 * x5,
            2 * x2 * x3**2 + 2 * r5 * x3**2 + r6 * x3 + r7 * x2 * x3 - 8 * x5,
            r9 * x2 * x4 + 2 * x4**2 - 40 * x5,
            common + r5 * x3**2 + r6 * x3 + x4**2 - 1,
        ]

    return BoxEquations(fun, 5, lower=1e-4, upper=100, name=name)


@box_problem(
    "chandrasekhar", "recalled. The H-equation; confirmed by its exact mean.", starts=(1, 0), size=100
)
def chandrasekhar(name: str, size: int) -> BoxEquations:
    t = (np.arange(size) + 0.5) / size
    kernel = 0.99 / (2 * size) * t[:, None] / (t[:, None] + t)

    def jacobian(x: Array) -> Array:
        return np.eye(size) - kernel / (1 - kernel @ x)[:, None] ** 2

    return BoxEquations(lambda x: x - 1 / (1 - kernel @ x), size, jacobian=jacobian, lower=0, name=name)


@box_problem(
    "discrete-bvp", "recalled. Moré, Garbow and Hillstrom (1981); confirmed by a recalled point.", size=10
)
def boundary_value(name: str, size: int) -> Built:
    t = np.arange(1, size + 1) / (size + 1)
    second = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (size, size), "csr")
    model = BoxEquations(
        lambda x: second @ x + t[0] ** 2 / 2 * (x + t + 1) ** 3,
        size,
        jacobian=lambda x: second + sp.diags(1.5 * t[0] ** 2 * (x + t + 1) ** 2),
        lower=-100,
        upper=100,
        name=name,
    )
    return Built(model, starts=[t * (t - 1), 50])


@box_problem(
    "broyden-tridiagonal",
    "recalled. Broyden (1965); confirmed by a recalled point.",
    starts=(-1, -50),
    size=9,
)
def broyden(name: str, size: int) -> BoxEquations:
    linear = sp.diags([-1.0, 3.0, -2.0], [-1, 0, 1], (size, size), "csr")
    return BoxEquations(
        lambda x: linear @ x - 2 * x**2 + 1, size, sparsity=linear, lower=-100, upper=0, name=name
    )
