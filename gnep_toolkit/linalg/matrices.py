"""Operations on a matrix that is either a NumPy array or a SciPy CSC array."""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.types import Array, Matrix

_ALWAYS_DENSE = 110  # unknowns; below this, setting up a sparse matrix costs more than LAPACK's whole work
_DENSE_SHARE = 0.15


def prefers_dense(shape: tuple[int, int], entries: int) -> bool:
    """Decide whether LAPACK will beat a sparse factorisation."""
    return max(shape) <= _ALWAYS_DENSE or entries >= _DENSE_SHARE * shape[0] * shape[1]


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


class Pattern:
    """Fixed positions, given in column-major order, into which values are filled again and again."""

    def __init__(self, rows: Array, columns: Array, shape: tuple[int, int]) -> None:
        self.shape = shape
        self._is_dense = prefers_dense(shape, len(rows))
        self._flat = rows.astype(np.intp) * shape[1] + columns if self._is_dense else None
        self.rows = rows.astype(np.int32)
        self._indptr = np.append(0, np.cumsum(np.bincount(columns, minlength=shape[1]))).astype(np.int32)

    @classmethod
    def of(cls, rows: Array, columns: Array, shape: tuple[int, int]) -> tuple["Pattern", Array]:
        """Take distinct positions in any order. Also return the order in which values must be given."""
        order = np.argsort(columns * shape[0] + rows, kind="stable")
        return cls(rows[order], columns[order], shape), order

    def column_counts(self) -> Array:
        """Count the entries of each column."""
        return np.diff(self._indptr)

    def sparse(self, values: Array) -> Matrix:
        """Return a CSC array that takes over `values`."""
        return sp.csc_array((values, self.rows, self._indptr), shape=self.shape)

    def matrix(self, values: Array) -> Matrix:
        """Return a matrix in the better format. It shares the values only if nobody can change them."""
        if not self._is_dense:
            return self.sparse(
                values.copy() if values.flags.writeable or not values.flags.contiguous else values
            )
        result = np.zeros(self.shape)
        result.ravel()[self._flat] = values
        return result


def column_of_entries(matrix: Matrix) -> Array:
    """Return the column of each stored entry of a CSC array."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


def nonzero_entries(matrix: Matrix) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values of the entries that are not zero."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    matrix = matrix.tocsc()
    kept = matrix.data != 0
    return matrix.indices[kept], column_of_entries(matrix)[kept], matrix.data[kept]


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


def row_maxima(matrix: Matrix, weights: Array) -> Array:
    """Return the largest of matrix[i, j] * weights[j] in each row i, for nonnegative values."""
    if isinstance(matrix, np.ndarray):
        return np.asarray((matrix * weights).max(axis=1))
    result = np.zeros(matrix.shape[0])
    np.maximum.at(result, matrix.indices, matrix.data * np.repeat(weights, np.diff(matrix.indptr)))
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
