"""QVIs and obstacle problems from applications, on meshes of any size."""

from functools import partial

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit import MCP, QVI, cone
from gnep_toolkit._support.sparse import constant_matrix
from gnep_toolkit._support.types import Array, Matrix
from problem_library._qvi_small import symbols
from problem_library._registry import Built, register

applied = partial(register, "applied")


def _own(kind: str) -> str:
    return f"stand-in. {kind}, with data of our own."


def _ticks(points: int) -> Array:
    """The inner points of the unit interval."""
    return np.arange(1, points + 1) / (points + 1)


def _second_difference(points: int) -> Matrix:
    return sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(points, points)) * (points + 1) ** 2


@applied("beam", _own("A beam that a load presses on a floor"), size=101)
def beam(name: str, points: int) -> MCP:
    x, load = ca.MX.sym("x", points), ca.MX.sym("load")
    bending = _second_difference(points) @ _second_difference(points)
    model = MCP(x, constant_matrix(bending) @ x - load, lower=None, upper=1, name=name)
    model.add_parameter(load, 1000.0)
    return model


@applied("string", _own("A string above a floor that its middle pushes away"), size=101)
def string(name: str, points: int) -> QVI:
    (x, y), load = symbols(points, ca.MX), ca.MX.sym("load")
    F = constant_matrix(_second_difference(points)) @ x - load
    model = QVI(x, y, F, subject_to={"floor": y <= 0.25 + 0.5 * x[points // 2]}, name=name)
    model.add_parameter(load, 10.0)
    return model


@applied("sandpile", _own("One step of a sandpile whose steepest slope falls with its height"), size=16)
def sandpile(name: str, side: int) -> QVI:
    x, y = symbols(side**2, ca.MX)
    poured, softening = ca.MX.sym("poured", side**2), ca.MX.sym("softening")
    here, ahead = (
        sp.eye_array(side + 1, side, k=-1),
        sp.eye_array(side + 1, side),
    )  # with zeros round the grid
    step = (ahead - here) * (side + 1)
    height, east, north = (
        constant_matrix(sp.kron(*pair)) for pair in ((here, here), (step, here), (here, step))
    )
    steepest = 1 / (1 + softening * (height @ x))
    model = QVI(
        x, y, x - poured, subject_to={"slope": (east @ y) ** 2 + (north @ y) ** 2 <= steepest**2}, name=name
    )
    model.add_parameter(poured, np.hypot.outer(_ticks(side) - 0.5, _ticks(side) - 0.5).ravel() <= 0.2)
    model.add_parameter(softening, 0.5)
    return model


@applied("superconductor", _own("The field in a slab under Kim's critical current"), size=100)
def superconductor(name: str, points: int) -> Built:
    x, y = symbols(points, ca.MX)
    field = [0.2]
    for _ in range(points):
        field.append(max(0.0, field[-1] - 1 / (points * (1 + 10 * field[-1]))))
    current = points * (y - ca.vertcat(field[0], y[:-1]))
    critical = 1 / (1 + 10 * ca.fabs(ca.vertcat(field[0], x[:-1])))
    rows = {"rising": current <= critical, "falling": -current <= critical}
    return Built(QVI(x, y, x, subject_to=rows, name=name), np.array(field[1:]))


@applied("friction-3d", _own("Coulomb friction at contacts that are open, stick and slip in turn"), size=30)
def friction(name: str, contacts: int) -> Built:
    """Each contact has a normal force and two tangential ones."""
    count = np.arange(1, contacts + 1)
    state, heading = count % 3, np.column_stack([np.cos(count), np.sin(count)])
    forces = np.column_stack([state, np.choose(state, [0, 0.15, 0.6])[:, None] * heading]).ravel()
    speeds = np.column_stack([state == 0, np.choose(state, [-0.5, 0, -1])[:, None] * heading]).ravel()
    neighbours = sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(contacts, contacts))
    compliance = constant_matrix(sp.kron(neighbours, [[1, 0.2, 0.1], [0.2, 1, 0], [0.1, 0, 1]]))
    x, y = symbols(3 * contacts, ca.MX)
    rows = {"friction": cone(ca.reshape(y, 3, -1)[1:, :], 0.3 * x[::3].T)}
    lower = np.tile([0, -np.inf, -np.inf], contacts)
    return Built(
        QVI(x, y, compliance @ (x - forces) + speeds, subject_to=rows, lower=lower, name=name), forces
    )


@applied("impulse-control", _own("The cost of a stock that can be raised for a fee"), size=100)
def impulse_control(name: str, points: int) -> QVI:
    """The values are followed by the least value, with the price of the goods, at any higher stock."""
    stock, step = np.linspace(-5, 5, points, retstep=True)
    down = sp.diags_array(np.arange(points) > 0, dtype=float) - sp.eye_array(points, k=-1)
    up = sp.diags_array(np.arange(points) < points - 1, dtype=float) - sp.eye_array(points, k=1)
    generator = 0.1 * sp.eye_array(points) + (0.5 / step**2 + 1 / step) * down + 0.5 / step**2 * up
    x, y = symbols(2 * points - 1, ca.MX)
    F = ca.vertcat(
        constant_matrix(generator) @ x[:points] - np.maximum(stock, -4 * stock), -np.ones(points - 1)
    )
    rows = {
        "order": y[: points - 1] <= 1 + x[points:] - stock[:-1] / 2,
        "next": y[points:] <= x[1:points] + stock[1:] / 2,
        "beyond": y[points:-1] <= x[points + 1 :],
    }
    return QVI(x, y, F, subject_to=rows, name=name)


@applied("american-put", _own("One of 100 implicit steps of an American put"), size=200)
def american_put(name: str, points: int) -> Built:
    """The parameter "old" holds the values one step nearer to expiry."""
    count = np.arange(1.0, points + 1)
    payoff = np.maximum(100 - 400 * _ticks(points), 0)
    x, old = ca.MX.sym("x", points), ca.MX.sym("old", points)
    down = 0.045 * count**2
    drift = down * (x - ca.vertcat(100, x[:-1])) + (down + 0.05 * count) * (x - ca.vertcat(x[1:], 0))
    model = MCP(x, x - old + (drift + 0.05 * x) / 100, lower=payoff, name=name)
    model.add_parameter(old, payoff)
    return Built(model, starts=[payoff])


_THERMOFORMING = (
    "sourced. Alphonse, Hintermüller and Rautenberg's model of thermoforming, with the data of Alphonse, "
    "Christof, Hintermüller and Papadopoulos (2024) at second hand; on finite differences."
)


@applied("thermoforming", _THERMOFORMING, size=10)
def thermoforming(name: str, side: int) -> QVI:
    """The membrane is followed by the temperature, whose equation is a part of F."""
    size, ticks = side**2, _ticks(side)
    held = _second_difference(side)
    insulated = held - sp.diags_array(held.sum(axis=1))
    laplacian = constant_matrix(sp.kronsum(held, held))
    conduction = constant_matrix(sp.eye_array(size) + sp.kronsum(insulated, insulated))
    x, y = symbols(2 * size, ca.MX)
    membrane, temperature = x[:size], x[size:]
    cold = 1 - 2 * np.maximum.outer(np.abs(ticks - 0.5), np.abs(ticks - 0.5)).ravel()
    mould = cold + np.outer(np.sin(np.pi * ticks), np.sin(np.pi * ticks)).ravel() * temperature
    heat = 0.2 * ca.fmin(ca.fmax(1 - (mould - membrane), 0), 1)
    F = ca.vertcat(laplacian @ membrane - 25, conduction @ temperature - heat)
    return QVI(x, y, F, subject_to={"mould": y[:size] <= mould}, name=name)
