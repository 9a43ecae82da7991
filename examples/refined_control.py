"""Gradient steps on a grid that is refined while they run: section 7 of Sachs and Sachs.

Choose the control u on [0, 1] to minimise the integral of (y² + u²) / 2, where y' = u and y(0) = 1.
"""

import numpy as np

from gnep_toolkit.descent import gradient

FINEST = 1024
TIMES = (np.arange(FINEST) + 0.5) / FINEST
EXACT = -np.sinh(1 - TIMES) / np.cosh(1)


class Problem:
    """Controls are stored on the finest grid, and are constant on each cell of the current one."""

    def __init__(self):
        self.iteration, self.cells = 0, 2

    def refine(self, _):
        # The gradient's error is O(1 / k), so its products with the steps k^-0.6 are summable.
        self.iteration += 1
        self.cells = min(FINEST, 2 ** (self.iteration + 1).bit_length())

    def cost_and_gradient(self, control):
        u = control.reshape(self.cells, -1).mean(axis=1)
        y = 1 + (np.cumsum(u) - u / 2) / self.cells
        adjoint = (np.cumsum(y[::-1])[::-1] - y / 2) / self.cells
        return np.mean(y**2 + u**2) / 2, np.repeat(u + adjoint, FINEST // self.cells)


def solve():
    problem = Problem()
    return gradient(
        problem.cost_and_gradient, np.zeros(FINEST), jac=True, step="predetermined", callback=problem.refine
    )


if __name__ == "__main__":
    result = solve()
    print(
        f"{result.nit} iterations; the control is within {np.abs(result.x - EXACT).max():.0e} of "
        "the exact one."
    )
