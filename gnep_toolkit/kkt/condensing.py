"""The Jacobian of G with the aggregates eliminated, kept as a sum of two sparse parts."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.solvers.problem import Problem


class Condensed(NamedTuple):
    """The derivative is `direct + left @ right`, in the rows and columns of v; aggregates count as 0."""

    direct: Matrix
    left: Matrix
    right: Matrix

    def block(self, rows: Array | slice, columns: Array | slice) -> Matrix:
        """Multiply out some rows and columns."""
        direct = self.direct[rows][:, columns]
        return direct + self.left[rows] @ self.right[:, columns] if self.left.shape[1] else direct


def condense(problem: Problem, jacobian: Matrix) -> Condensed:
    """Apply the chain rule through a - A(x, a, λ) = 0. Dense input gives dense parts."""
    aggregates = slice(problem.variables, problem.primal)
    count = problem.aggregates
    if isinstance(jacobian, np.ndarray):
        if count:
            slopes = np.linalg.solve(jacobian[aggregates, aggregates], jacobian[aggregates])
            jacobian = jacobian - jacobian[:, aggregates] @ slopes
        return Condensed(jacobian, jacobian[:, :0], jacobian[:0])
    direct = sp.csr_array(jacobian)
    if not count:
        size = direct.shape[0]
        return Condensed(direct, sp.csr_array((size, 0)), sp.csc_array((0, size)))
    nested = sp.eye_array(count, format="csr") - direct[aggregates, aggregates]
    right = term = -direct[aggregates]
    for _ in range(count):  # each aggregate uses only earlier ones, so the series ends
        if not (term := nested @ term).count_nonzero():
            break
        right = right + term
    return Condensed(direct, direct[:, aggregates], sp.csc_array(right))
