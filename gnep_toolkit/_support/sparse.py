"""Handing SciPy's sparse matrices to CasADi."""

import casadi as ca
import scipy.sparse as sp

from gnep_toolkit._support.types import Matrix


def constant_matrix(matrix: Matrix) -> ca.DM:
    """Convert a sparse matrix. CasADi aborts the interpreter on unsorted or repeated entries."""
    canonical = sp.csc_matrix(matrix, dtype=float, copy=True)
    canonical.sum_duplicates()
    # CasADi reads lists eight times faster than a SciPy matrix.
    pattern = ca.Sparsity(*canonical.shape, canonical.indptr.tolist(), canonical.indices.tolist())
    return ca.DM(pattern, ca.DM(canonical.data.tolist()))
