"""Linear programs as complementarity problems."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit import MCP
from tests.support.power import constant


@dataclass(frozen=True)
class Program:
    """Minimise costs @ x in [0, upper], where matrix @ x - right has the sign of `sense`, or is 0."""

    costs: np.ndarray
    matrix: sp.csr_array
    right: np.ndarray
    sense: np.ndarray
    upper: np.ndarray
    optimum: float

    def mcp(self):
        x, y = ca.SX.sym("x", len(self.costs)), ca.SX.sym("y", len(self.right))
        matrix = constant(self.matrix)
        return MCP(
            ca.vertcat(x, y),
            ca.vertcat(self.costs - matrix.T @ y, matrix @ x - self.right),
            lower=np.append(0 * self.costs, np.where(self.sense > 0, 0, -np.inf)),
            upper=np.append(self.upper, np.where(self.sense < 0, 0, np.inf)),
        )

    def rescaled(self, seed, decades=3):
        """The same program, with each row and column in a unit of its own."""
        random = np.random.default_rng(seed)
        rows, columns = (10 ** random.uniform(-decades, decades, size) for size in self.matrix.shape)
        matrix = sp.csr_array(sp.diags_array(rows) @ self.matrix @ sp.diags_array(columns))
        return replace(
            self,
            costs=self.costs * columns,
            matrix=matrix,
            right=self.right * rows,
            upper=self.upper / columns,
        )

    def error(self, point):
        """The larger of the relative violation of a row and the relative distance from the optimum."""
        x = point[: len(self.costs)]
        excess = self.matrix @ x - self.right
        broken = np.where(self.sense == 0, np.abs(excess), -self.sense * excess)
        terms = abs(self.matrix) @ np.abs(x) + np.abs(self.right)
        return max((broken / (1 + terms)).max(), abs(self.costs @ x / self.optimum - 1))


def planted_program(seed, rows=60, columns=110):
    """A sparse program that is degenerate in x and in the duals, has repeated rows, and a known optimum."""
    random = np.random.default_rng(seed)

    def magnitudes(size, share):
        return 10 ** random.uniform(-1, 3, size) * (random.random(size) < share)

    entries = magnitudes((rows, columns), 5 / rows) ** 0.5 * random.choice([-1, 1], (rows, columns))
    entries[-2:] = entries[:2] + entries[2:4]
    sense = random.integers(-1, 2, rows)
    sense[:4] = sense[-2:] = 0
    x, y = (
        magnitudes(columns, 0.4),
        magnitudes(rows, 0.6) * np.where(sense == 0, random.choice([-1, 1], rows), sense),
    )
    costs = entries.T @ y + (x == 0) * magnitudes(columns, 0.8)
    right = entries @ x - sense * (y == 0) * magnitudes(rows, 0.8)
    return Program(costs, sp.csr_array(entries), right, sense, np.full(columns, np.inf), costs @ x)


def linear_mcp(matrix, offset, lower=0.0, upper=None):
    z = ca.SX.sym("z", len(offset))
    return MCP(z, constant(matrix) @ z + offset, lower=lower, upper=upper)
