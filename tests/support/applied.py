"""The statements of the collection "applied", solved by other methods and stated in other ways."""

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import factorized, spsolve

from gnep_toolkit import QVI
from tests.support.power import constant


def ticks(points):
    return np.arange(1, points + 1) / (points + 1)


def second_difference(points):
    return (
        sp.csr_array(sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(points, points)))
        * (points + 1) ** 2
    )


def policy_iteration(matrix, right, ceiling, x):
    """Solve x <= ceiling ⊥ matrix @ x - right for an M-matrix."""
    touches = None
    for _ in range(len(x) + 1):
        wanted = x - ceiling > (matrix @ x - right) / matrix.diagonal()
        if np.array_equal(wanted, touches):
            break
        touches = wanted
        rows = sp.diags_array(1.0 * ~touches) @ matrix + sp.diags_array(1.0 * touches)
        x = spsolve(sp.csc_array(rows), np.where(touches, ceiling, right))
    return x


def beam_shape(points, load=1000.0):
    """To O(h²), as is the next."""
    s = np.minimum(1, np.minimum(ticks(points), 1 - ticks(points)) / (24 / load) ** 0.25)
    return 2 * s - 2 * s**3 + s**4


def string_shape(points, load=10.0):
    return 0.5 - load / 2 * np.maximum(0, load**-0.5 - np.minimum(ticks(points), 1 - ticks(points))) ** 2


def put_values(points, steps=100):
    count, payoff = np.arange(1.0, points + 1), np.maximum(100 - 400 * ticks(points), 0)
    down, up = 0.045 * count**2 / 100, (0.045 * count**2 + 0.05 * count) / 100
    matrix = sp.csr_array(sp.diags_array([-down[1:], 1.0005 + down + up, -up[:-1]], offsets=[-1, 0, 1]))
    values = payoff
    for _ in range(steps):
        values = -policy_iteration(matrix, -values - 100 * down[0] * (count == 1), -payoff, -values)
    return values


class Thermoforming:
    def __init__(self, side):
        held, t = second_difference(side), ticks(side)
        insulated = held - sp.diags_array(held.sum(axis=1))
        self.size = side**2
        self.laplacian = sp.csr_array(sp.kronsum(held, held))
        self.conduction = sp.csc_array(sp.eye_array(self.size) + sp.kronsum(insulated, insulated))
        self.cold = 1 - 2 * np.maximum.outer(np.abs(t - 0.5), np.abs(t - 0.5)).ravel()
        self.swell = np.outer(np.sin(np.pi * t), np.sin(np.pi * t)).ravel()

    def mould(self, temperature):
        return self.cold + self.swell * temperature

    def heat(self, membrane, temperature):
        return 0.2 * np.clip(1 - (self.mould(temperature) - membrane), 0, 1)

    def answer(self):
        """A fixed point in the temperature, with policy iteration for the membrane."""
        membrane = temperature = np.zeros(self.size)
        conduct = factorized(self.conduction)
        for _ in range(200):
            membrane = policy_iteration(
                self.laplacian, np.full(self.size, 25.0), self.mould(temperature), membrane
            )
            change = conduct(self.heat(membrane, temperature)) - temperature
            temperature = temperature + change
            if np.abs(change).max() < 1e-10:
                break
        return np.append(membrane, temperature)

    def callbacks(self):
        """The arguments of `QVI.from_callbacks`, with every derivative."""
        n, identity, swell = self.size, sp.eye_array(self.size), sp.diags_array(self.swell)

        def jacobian(x):
            heat = self.heat(x[:n], x[n:])
            slope = sp.diags_array(0.2 * ((heat > 0) & (heat < 0.2)))
            return sp.block_array([[self.laplacian, None], [-slope, self.conduction + slope @ swell]])

        return {
            "F": lambda x: np.append(
                self.laplacian @ x[:n] - 25, self.conduction @ x[n:] - self.heat(x[:n], x[n:])
            ),
            "size": 2 * n,
            "jacobian": jacobian,
            "g": lambda y, x: y[:n] - self.mould(x[n:]),
            "g_jacobian": lambda y, x: sp.eye_array(n, 2 * n),
            "total_jacobian": lambda x: sp.hstack([identity, -swell]),
            "curvature": lambda x, m: sp.csr_array((2 * n, 2 * n)),
        }


def sandpile_by_clarabel(side, softening=0.5):
    """The fixed point of the projection on K(x), each a second-order cone program."""
    import clarabel

    here, ahead = sp.eye_array(side + 1, side, k=-1), sp.eye_array(side + 1, side)
    step, cells = (ahead - here) * (side + 1), (side + 1) ** 2
    rows = sp.vstack([sp.csr_array((cells, side**2)), sp.kron(step, here), sp.kron(here, step)], "csr")
    rows = sp.csc_matrix(rows[np.arange(3 * cells).reshape(3, cells).T.ravel()])
    poured = 1.0 * (np.hypot.outer(ticks(side) - 0.5, ticks(side) - 0.5).ravel() <= 0.2)
    settings, pile = clarabel.DefaultSettings(), np.zeros(side**2)
    settings.verbose = False
    for _ in range(50):
        limits = np.outer(1 / (1 + softening * (sp.kron(here, here) @ pile)), [1, 0, 0]).ravel()
        cones = [clarabel.SecondOrderConeT(3)] * cells
        solver = clarabel.DefaultSolver(sp.eye(side**2, format="csc"), -poured, rows, limits, cones, settings)
        pile, previous = np.array(solver.solve().x), pile
        if np.abs(pile - previous).max() < 1e-6:
            break
    return pile


def impulse_with_a_running_minimum(points, kind=ca.SX):
    z, d = np.linspace(-5, 5, points, retstep=True)
    backward = sp.diags_array(np.arange(points) > 0, dtype=float) - sp.eye_array(points, k=-1)
    forward = sp.diags_array(np.arange(points) < points - 1, dtype=float) - sp.eye_array(points, k=1)
    generator = 0.1 * sp.eye_array(points) + (0.5 / d**2 + 1 / d) * backward + forward * 0.5 / d**2
    x, y = kind.sym("x", points), kind.sym("y", points)
    least = [x[-1] + z[-1] / 2]
    for k in range(points - 2, 0, -1):
        least.append(ca.fmin(x[k] + z[k] / 2, least[-1]))
    F = constant(generator) @ x - np.maximum(z, -4 * z)
    return QVI(x, y, F, subject_to=y[:-1] <= 1 + ca.vcat(least[::-1]) - z[:-1] / 2)
