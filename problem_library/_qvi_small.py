"""QVIs of fixed size. Those with QVILIB's names follow one third party's transcription."""

from collections.abc import Callable
from functools import partial

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit import QVI
from gnep_toolkit._support.sparse import constant_matrix
from gnep_toolkit._support.types import (
    MX,
    SX,
    Array,
    Expression,
)
from problem_library._registry import Built, register

qvi_problem = partial(register, "qvi", starts=(0, 10))
_OUTZ = "Outrata and Zowe (1995), by way of QVILIB;"
_UNCONFIRMED = "QVILIB (Facchinei, Kanzow and Sagratella, 2013) at second hand; nothing confirms the data."
_LETTER = f"sourced, letter inferred. {_UNCONFIRMED}"
_REPAIRED = f"sourced, indices repaired. {_UNCONFIRMED}"


def stand_in(family: str) -> str:
    """Word the provenance of a stand-in."""
    return f"stand-in. Resembles QVILIB's {family}, with data of our own."


def symbols(size: int, kind: type[SX | MX] = ca.SX) -> tuple[Expression, Expression]:
    """Return x and y."""
    return kind.sym("x", size), kind.sym("y", size)


def tridiagonal(size: int, below: float, on: float, above: float) -> ca.DM:
    """Return a sparse constant matrix."""
    return constant_matrix(sp.diags([below, on, above], [-1, 0, 1], (size, size), dtype=float))


@qvi_problem("OutZ40", f"sourced. {_OUTZ} confirmed by the game Harker.", [34, 24.25], 15)
@qvi_problem("OutZ41", f"sourced. {_OUTZ} confirmed by a recalled point.", [100 / 3, 22.5], 20)
def harker(name: str, b: list[float], r: float) -> QVI:
    x, y = symbols(2)
    F = ca.DM([[2, 8 / 3], [5 / 4, 2]]) @ x - ca.DM(b)
    return QVI(x, y, F, subject_to=[y[0] + x[1] <= 15, y[1] + x[0] <= r], lower=0, upper=11, name=name)


@qvi_problem("OutZ42", f"sourced. {_OUTZ} nothing confirms the data.", starts=(0, -1))
@qvi_problem(
    "OutZ43", f"sourced, idle bounds dropped. {_OUTZ} confirmed by a recalled point.", starts=(0, -1)
)
@qvi_problem("OutZ44", f"sourced. {_OUTZ} nothing confirms the data.", starts=(0, -1))
def implicit_complementarity(name: str) -> QVI:
    x, y = symbols(4)
    F = tridiagonal(4, -1, 2, -1) @ x + 1
    floor = {"OutZ42": -2.5 + x + x**2, "OutZ43": -0.5 - F, "OutZ44": -0.5 - 1.5 * F + 0.25 * F**2}[name]
    return QVI(x, y, F, subject_to={"floor": floor <= y}, upper=0 if name == "OutZ42" else None, name=name)


@qvi_problem(
    "simpleqvi1", "sourced. GAMS EMP library (Y. Kim, 2018), not QVILIB; closed form.", starts=(0, (10, 1))
)
def simple(name: str) -> QVI:
    x, y = symbols(2)
    return QVI(x, y, x - 10, subject_to=[y[0] + x[1] <= 10, y[1] + x[0] <= 10], lower=0, name=name)


_A = [
    [19.8699, 0.5369, 2.9482, 0.3358, 7.1239],
    [4.1819, 16.3484, -5.2030, 5.4332, 2.7143],
    [-5.6554, 0.9422, 19.0981, 7.1556, -7.3810],
    [-1.8770, 0.1918, -5.3596, 18.3565, -7.8847],
    [-6.0303, -3.6171, -1.4658, 4.6238, 15.4085],
]
_C = np.array([0.1202, 1.7418, 2.7064, 2.0502, 4.4616])
_R = [0.3070, 1.1186, 2.6149]
_Q = [
    [
        [1.9073, 0.2403, 0.2352, -0.4903, -0.2651],
        [0.2403, 1.1319, 1.2087, -0.3268, 0.2540],
        [0.2352, 1.2087, 1.6862, 0.2941, 0.6732],
        [-0.4903, -0.3268, 0.2941, 1.8258, 0.1363],
        [-0.2651, 0.2540, 0.6732, 0.1363, 1.5527],
    ],
    [
        [2.7307, 0.5988, 1.5728, 1.4072, -0.3082],
        [0.5988, 2.2435, 0.7546, 1.3632, 1.5852],
        [1.5728, 0.7546, 2.3809, 1.2625, 1.0403],
        [1.4072, 1.3632, 1.2625, 1.7612, 0.3071],
        [-0.3082, 1.5852, 1.0403, 0.3071, 2.6305],
    ],
    [
        [2.5189, 2.1947, 1.7697, 2.2753, 1.9885],
        [2.1947, 3.8143, 1.3839, 1.5636, 1.8451],
        [1.7697, 1.3839, 3.3655, 1.6441, 1.9946],
        [2.2753, 1.5636, 1.6441, 3.6885, 2.3272],
        [1.9885, 1.8451, 1.9946, 2.3272, 2.2883],
    ],
]


@qvi_problem("MovSet1A", _LETTER, 0.1, ca.SX)
@qvi_problem("MovSet2A", _LETTER, 0.1, ca.cos)
@qvi_problem("fast-ball-5", stand_in("MovSet1B"), 2, ca.SX)
@qvi_problem("fast-cosine-ball-5", stand_in("MovSet2B"), 2, ca.cos)
def moving_ball(name: str, speed: float, centre: Callable[[SX], SX]) -> QVI:
    x, y = symbols(5)
    return QVI(
        x, y, ca.DM(_A) @ x + 10, subject_to={"ball": ca.sumsqr(y - speed * centre(x)) <= 0.5}, name=name
    )


@qvi_problem("Box1A", _LETTER, 0.1)
@qvi_problem("fast-box-5", stand_in("Box1B"), 2)
def moving_box(name: str, speed: float) -> QVI:
    x, y = symbols(5)
    return QVI(x, y, ca.DM(_A) @ x + 10, subject_to=[y - speed * x <= _C, speed * x - y <= _C], name=name)


@qvi_problem("BiLin1A", _LETTER, 0)
@qvi_problem("skew-bilinear-5", stand_in("BiLin1B"), 10)
def bilinear(name: str, skew: float) -> QVI:
    x, y = symbols(5)
    rows = [ca.bilin(ca.DM(Q + skew * np.tri(5)), x, y) <= r for Q, r in zip(_Q, _R)]
    return QVI(x, y, ca.DM(_A) @ x + 10, subject_to=rows, lower=-_C, upper=_C, name=name)


def _definite_matrix(size: int) -> tuple[Array, Array]:
    """Return the dense matrix A and its eigenvalues."""
    index = np.arange(size)
    eigenvalues = 1 + 10 * np.sin(np.pi * index / size / 2)
    U = np.linalg.qr(
        1 + 9 * np.cos(2 * np.pi * index / size)[:, None] + np.maximum(index - index[:, None] + 1, 0)
    )[0]
    return (U * eigenvalues) @ U.T, eigenvalues


@qvi_problem("MovSet4A1", _REPAIRED, 400, 0.1, starts=(1, -10))
@qvi_problem("MovSet4B1", _REPAIRED, 400, 2, starts=(1, -10))
@qvi_problem("MovSet4A2", _REPAIRED, 800, 0.1, starts=(1, -10))
@qvi_problem("MovSet4B2", _REPAIRED, 800, 2, starts=(1, -10))
def dense_moving_set(name: str, size: int, speed: float) -> Built:
    x, y = symbols(size, ca.MX)
    A, eigenvalues = _definite_matrix(size)
    index = np.arange(size)
    B = 1 + 9 * np.cos(np.pi * index / size)[:, None] + index
    z = y - ca.DM(speed * eigenvalues[0] / eigenvalues[-1] * B / np.linalg.norm(B, 2)) @ x
    model = QVI(x, y, ca.DM(A) @ x + 1, subject_to=[z >= 0, z <= 1, ca.sum1(z) <= size / 2], name=name)
    return Built(model, np.zeros(size))


@qvi_problem("RHS1B1", _REPAIRED, ca.sin)
@qvi_problem("RHS2B1", _REPAIRED, ca.MX)
def dense_right_side(name: str, shape: Callable[[Expression], Expression]) -> QVI:
    size = 200
    x, y = symbols(size, ca.MX)
    i = np.arange(1, size)[:, None]
    j = np.arange(1, size + 1)
    E = ca.DM((i - 1) * (1 + np.cos(np.pi * (j - 1) / size)) + size * (i == j))
    C = ca.DM(3 * np.cos(np.pi * i / 10) + j / size)
    return QVI(
        x, y, ca.DM(_definite_matrix(size)[0]) @ x + 10, subject_to=E @ y + C @ shape(x) <= 10, name=name
    )
