"""QVIs on meshes, each with an answer that is found another way."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit import MCP, QVI
from tests.support.economies import Case
from tests.support.pitfalls import player
from tests.support.power import constant


def distance_from_centre(points):
    ticks = np.arange(1, points + 1) / (points + 1) - 0.5
    return np.hypot.outer(ticks, ticks).ravel()


def _slopes(points):
    """The height and both forward differences at each cell of a grid with zeros round it."""
    here, ahead = sp.eye_array(points + 1, points, k=-1), sp.eye_array(points + 1, points)
    step = (ahead - here) * (points + 1)
    return [constant(sp.kron(*pair)) for pair in ((here, here), (step, here), (here, step))]


def sandpile(poured, softening=0.5):
    """The pile nearest to `poured` whose slope is at most 1 / (1 + softening * height)."""
    x, y = ca.SX.sym("x", len(poured)), ca.SX.sym("y", len(poured))
    height, east, north = _slopes(round(len(poured) ** 0.5))
    rows = (east @ y) ** 2 + (north @ y) ** 2 <= 1 / (1 + softening * (height @ x)) ** 2
    return QVI(x, y, x - poured, subject_to=rows)


def sandpile_error(poured, x, softening=0.5):
    """How far x is from the projection of `poured` on K(x) by IPOPT, relative to the top of the pile."""
    y = ca.SX.sym("y", len(x))
    height, east, north = _slopes(round(len(x) ** 0.5))
    problem = {"x": y, "f": 1e4 * ca.sumsqr(y - poured), "g": ca.densify((east @ y) ** 2 + (north @ y) ** 2)}
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    projection = ca.nlpsol("pile", "ipopt", problem, options)(ubg=1 / (1 + softening * (height @ x)) ** 2)
    return np.abs(projection["x"].full().ravel() - x).max() / x.max()


def slab(points, field=0.2):
    """Kim's superconductor: the field falls from the surface as fast as the critical current allows."""
    x, y = ca.SX.sym("x", points), ca.SX.sym("y", points)
    current = (y - ca.vertcat(field, y[:-1])) * points
    critical = 1 / (1 + 10 * ca.fabs(ca.vertcat(field, x[:-1])))
    answer = [field]
    for _ in range(points):
        answer.append(max(0, answer[-1] - 1 / (points * (1 + 10 * answer[-1]))))
    return Case(QVI(x, y, x, subject_to=[current <= critical, -current <= critical]), np.array(answer[1:]))


def impulse_control(points):
    """The value of a stock that can be raised at a cost. The running minimum is an unknown too."""
    z, d = np.linspace(-5, 5, points, retstep=True)
    backward = sp.diags_array(np.arange(points) > 0, dtype=float) - sp.eye_array(points, k=-1)
    forward = sp.diags_array(np.arange(points) < points - 1, dtype=float) - sp.eye_array(points, k=1)
    generator = sp.csr_array(
        0.1 * sp.eye_array(points) + (0.5 / d**2 + 1 / d) * backward + forward * 0.5 / d**2
    )
    running = np.maximum(z, -4 * z)
    x, y = ca.SX.sym("x", 2 * points - 1), ca.SX.sym("y", 2 * points - 1)
    rows = [
        y[: points - 1] <= 1 + x[points:] - z[:-1] / 2,
        y[points:] <= x[1:points] + z[1:] / 2,
        y[points:-1] <= x[points + 1 :],
    ]
    F = ca.vertcat(constant(generator) @ x[:points] - running, -np.ones(points - 1))

    value = np.linalg.solve(generator.toarray(), running)
    for _ in range(points):  # policy iteration
        targets = np.array([i + 1 + np.argmin((value + z / 2)[i + 1 :]) for i in range(points - 1)])
        price = 1 + (z[targets] - z[:-1]) / 2
        acts = np.flatnonzero(value[:-1] - value[targets] - price > (generator @ value - running)[:-1])
        matrix, right = generator.toarray(), running.copy()
        matrix[acts], right[acts] = np.eye(points)[acts] - np.eye(points)[targets[acts]], price[acts]
        value, previous = np.linalg.solve(matrix, right), value
        if np.array_equal(value, previous):
            break
    least = np.minimum.accumulate((value + z / 2)[:0:-1])[::-1]
    return Case(QVI(x, y, F, subject_to=rows), np.append(value, least))


def beam(points, load=1000.0, form="MCP"):
    """A beam on a floor, and its shape to O(h²)."""
    z, place = ca.SX.sym("z", points), np.arange(1, points + 1) / (points + 1)
    second = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(points, points)) * (points + 1) ** 2
    force = constant(second @ second) @ z
    s = np.minimum(1, np.minimum(place, 1 - place) / (24 / load) ** 0.25)
    trial = ca.SX.sym("y", points)
    model = {
        "MCP": lambda: MCP(z, force - load, lower=None, upper=1),
        "QVI": lambda: QVI(z, trial, force - load, subject_to=trial <= 1 + 0 * z),
        "game": lambda: player(z, minimize=ca.dot(z, force / 2 - load), upper=1),
    }[form]()
    return Case(model, 2 * s - 2 * s**3 + s**4)
