"""Linear least squares of any rank, without damping."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.csc import CscReader
from gnep_toolkit.linalg.matrices import best_format, dense, prefers_dense
from gnep_toolkit.linalg.newton import NewtonSolver


class Fit(NamedTuple):
    """A least-squares solution."""

    x: Array
    residual: Array


def skew_system(matrix: Matrix, corner: float) -> Matrix:
    """Return [corner * I, -A; A', 0] in the format that suits its size."""
    count, width = matrix.shape
    if not prefers_dense((count + width,) * 2, 0):
        matrix = sp.csr_array(matrix)
        identity = corner * sp.eye_array(count) if corner else None
        return best_format(sp.block_array([[identity, -matrix], [matrix.T, None]]))
    system = np.zeros((count + width, count + width))
    system[:count, count:] = -dense(matrix)
    system[count:, :count] = -system[:count, count:].T
    np.fill_diagonal(system[:count, :count], corner)
    return system


def fit(matrix: Matrix, offset: Array) -> Fit:
    """Minimise ‖matrix @ x + offset‖, as a Newton system with the residual as an unknown."""
    count, width = matrix.shape
    system = NewtonSolver().factor_scaled(CscReader().read(skew_system(matrix, 1.0)))
    solution = system(np.append(offset, np.zeros(width)))
    if not np.isfinite(solution.sum()):
        solution = np.nan_to_num(solution)
    return Fit(solution[count:], solution[:count])
