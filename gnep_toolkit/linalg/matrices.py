"""Operations on a matrix that is either a NumPy array or a SciPy CSC array."""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.types import Array, Matrix


def prefers_dense(shape: tuple[int, int], entries: int) -> bool:
    """Decide whether a dense factorisation will beat a sparse one."""
    return max(shape) <= size_rules.ALWAYS_DENSE or entries >= size_rules.DENSE_SHARE * shape[0] * shape[1]


def dense(matrix: Matrix) -> Array:
    """Return a NumPy array."""
    if isinstance(matrix, np.ndarray):
        return matrix
    require_dense_memory(matrix.shape)
    return np.asarray(matrix.toarray())


def require_dense_memory(shape: tuple[int, ...]) -> None:
    """Refuse a dense matrix that would not fit together with its scaled copy and its factors."""
    require_memory(
        3 * 8.0 * shape[0] * shape[1],
        f"A dense {shape[0]:,} x {shape[1]:,} Jacobian with its factors",
        "If the model is sparse, give its Jacobian or the sparsity pattern.",
    )


def best_format(matrix: Matrix) -> Matrix:
    """Convert to the format that suits the size and the fill."""
    entries = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
    if prefers_dense(matrix.shape, int(entries)):
        return dense(matrix)
    result = sp.csc_array(matrix, dtype=float)
    result.sum_duplicates()
    return result


def product(left: Matrix, right: Matrix) -> Matrix:
    """Multiply, with BLAS if both are well filled. The result is sparse, so that sums of them are."""
    left, right = best_format(left), best_format(right)
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return sp.csc_array(left @ right)
    return sp.csc_array(left) @ sp.csc_array(right)


def column_of_entries(matrix: Matrix) -> Array:
    """Return the column of each stored entry of a CSC array."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


def with_values(matrix: Matrix, values: Array) -> Matrix:
    """Return a CSC array of the same pattern."""
    return sp.csc_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def scaled(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """Return diag(rows) @ matrix @ diag(columns)."""
    if isinstance(matrix, np.ndarray):
        return matrix * rows[:, None] * columns
    return with_values(
        matrix, matrix.data * rows[matrix.indices] * np.repeat(columns, np.diff(matrix.indptr))
    )


def plus_diagonal(matrix: Matrix, diagonal: Array) -> Matrix:
    """Return matrix + diag(diagonal). A sparse result keeps every position, whatever the values."""
    if isinstance(matrix, np.ndarray):
        return matrix + np.diag(diagonal)
    every = np.arange(len(diagonal))
    positions = np.append(matrix.indices, every), np.append(column_of_entries(matrix), every)
    return sp.csc_array((np.append(matrix.data, diagonal), positions), matrix.shape)


def finite(matrix: Matrix) -> Matrix:
    """Drop infinite and undefined slopes, such as that of sqrt(x) at its bound."""
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    if np.isfinite(values.sum()):
        return matrix
    values = np.where(np.isfinite(values), values, 0.0)
    return values if isinstance(matrix, np.ndarray) else with_values(matrix, values)


def magnitudes(matrix: Matrix) -> Matrix:
    """Return the absolute values."""
    return np.abs(matrix) if isinstance(matrix, np.ndarray) else with_values(matrix, np.abs(matrix.data))


def column_maxima(matrix: Matrix, weights: Array) -> Array:
    """Return the largest of weights[i] * matrix[i, j] in each column j, for nonnegative values."""
    if isinstance(matrix, np.ndarray):
        return np.asarray((matrix * weights[:, None]).max(axis=0))
    result = np.zeros(matrix.shape[1])
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if filled.size:
        result[filled] = np.maximum.reduceat(matrix.data * weights[matrix.indices], matrix.indptr[filled])
    return result


def embed(matrix: Matrix, signs: Array, size: int, rows: Array, columns: Array, values: Array) -> Matrix:
    """Put diag(signs) @ matrix in the corner of a larger square matrix, and add further entries."""
    count = matrix.shape[0]
    if isinstance(matrix, np.ndarray) and prefers_dense((size, size), matrix.size):
        result = np.zeros((size, size))
        result[:count, :count] = matrix * signs[:, None]
        result[rows, columns] = values
        return result
    corner = sp.csc_array(matrix)
    positions = np.concatenate([corner.indices, rows]), np.concatenate([column_of_entries(corner), columns])
    return sp.csc_array(
        (np.concatenate([corner.data * signs[corner.indices], values]), positions), (size, size)
    )


def same_pattern(first: Matrix, second: Matrix) -> bool:
    """Tell whether two CSC arrays store the same positions."""
    return np.array_equal(first.indptr, second.indptr) and np.array_equal(first.indices, second.indices)


def reciprocal_entries(matrix: Matrix) -> Matrix:
    """Return 1 over each entry that is not 0."""
    if isinstance(matrix, np.ndarray):
        return np.where(matrix != 0, 1 / matrix, 0.0)
    result = matrix.copy()
    result.data = np.where(matrix.data != 0, 1 / matrix.data, 0.0)
    return result
