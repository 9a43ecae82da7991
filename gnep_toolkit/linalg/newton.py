"""Newton systems (J + diag(d)) s = b, in which some unknowns may be held at given values.

The systems are scaled to entries near 1. Each is factored with a small shift on the diagonal, which makes a
singular but consistent one (repeated rows, a continuum of solutions) solvable. Refinement removes the
shift's effect on a regular one.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from gnep_toolkit._types import Array, Matrix
from gnep_toolkit.linalg.general import OrderedPattern
from gnep_toolkit.linalg.matrices import column_of_entries, same_pattern
from gnep_toolkit.linalg.ordering import require_factor_memory
from gnep_toolkit.linalg.symmetric import SymmetricFactors, SymmetricPattern

_DENSE_SHIFT = 1e-13
_ROUNDING = 1e-13  # a defect of this share of b cannot be refined away
_MOST_REFINEMENTS = 8
_REFINEMENT_GAIN = 0.5  # each must leave at most this share of the defect
_BROKEN = 1e-5  # factors are useless if they leave this share of b, even in the shifted system


class _Remedy(NamedTuple):
    least_pivot: float  # smaller diagonal entries are raised to this
    shift: float  # is added to all
    pivoting: bool


# Tried in turn until the factors work. Two small pivots multiply in the elimination, so without pivoting
# their product must not be far below the machine precision.
_REMEDIES = (_Remedy(1e-9, 0.0, False), _Remedy(1e-7, 1e-9, False), _Remedy(0.0, 1e-12, True))


class Solve(Protocol):
    """Solves a factored system for one right side."""

    def __call__(self, b: Array, /, enough: float = 0.0) -> Array:
        """Refinement ends when no row is off by more than `enough`."""


class _Structure:
    """The analyses of one sparse pattern, each made on first use."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.columns = column_of_entries(matrix)
        require_factor_memory(matrix)

    @cached_property
    def symmetric(self) -> SymmetricPattern | None:
        return SymmetricPattern.of(self.matrix)

    @cached_property
    def ordered(self) -> OrderedPattern:
        return OrderedPattern(self.matrix)


class Analyses:
    """Keeps the analysis of a model's sparse pattern from one solve to the next. Threads may share it."""

    def __init__(self) -> None:
        self._structure: _Structure | None = None

    def of(self, matrix: Matrix) -> _Structure:
        """Return the analyses of this matrix's pattern."""
        structure = self._structure
        if structure is None or not same_pattern(structure.matrix, matrix):
            structure = self._structure = _Structure(matrix)
        return structure


class NewtonSolver:
    """Factors the Newton matrices of one solve."""

    def __init__(self, analyses: Analyses | None = None) -> None:
        self._analyses = analyses or Analyses()
        self._sparse: _SparseSolver | None = None

    def factor(self, jacobian: Matrix, diagonal: Array, held: Array | None = None) -> Solve:
        """Factor J + diag(d) with the `held` rows replaced by those of the identity.

        A solve gives values that are not finite if the matrix cannot be factored.
        """
        if isinstance(jacobian, np.ndarray):
            return _factor_dense(jacobian, diagonal, held)
        if self._sparse is None or jacobian is not self._sparse.jacobian:
            structure = self._analyses.of(jacobian)
            if self._sparse is None or structure is not self._sparse.structure:
                self._sparse = _SparseSolver(structure)
            self._sparse.load(jacobian)
        return _SparseSystem(self._sparse, diagonal, held)


def _factor_dense(jacobian: Array, diagonal: Array, held: Array | None) -> Solve:
    if held is None:
        matrix = jacobian.copy()
        matrix.ravel()[:: len(matrix) + 1] += diagonal + _DENSE_SHIFT
        factors, pivots, _ = dgetrf(matrix.T, overwrite_a=True)  # the transpose is in LAPACK's order
        return lambda b, enough=0.0: dgetrs(factors, pivots, b, trans=1)[0]

    free = np.flatnonzero(~held)
    if not free.size:
        return lambda b, enough=0.0: b.copy()
    rows = jacobian[free]
    solve_free = _factor_dense(rows[:, free], diagonal[free], None)

    def solve(b: Array, enough: float = 0.0) -> Array:
        step = b.copy()
        step[free] = 0.0
        step[free] = solve_free(b[free] - rows @ step)
        return step

    return solve


class _SparseSolver:
    """The latest Jacobian of one pattern, and QDLDL's work space as long as they are all symmetric."""

    def __init__(self, structure: _Structure) -> None:
        self.structure = structure
        self.jacobian: Matrix = None
        self.weights: Array | None = None
        self.factors = structure.symmetric and SymmetricFactors(structure.symmetric)
        self.factored: object = None  # whose values the work space holds

    def load(self, jacobian: Matrix) -> None:
        pattern, is_first = self.structure.symmetric, self.jacobian is None
        self.jacobian, self.diagonal = jacobian, jacobian.diagonal()
        if pattern is None or (self.weights is None and not is_first):
            return
        if self.weights is None or not pattern.is_symmetric(jacobian.data, self.weights):
            self.weights = pattern.weights(jacobian.data)


class _SparseSystem:
    """One matrix, with factors that are made anew if a solve shows them to be useless."""

    def __init__(self, solver: _SparseSolver, diagonal: Array, held: Array | None) -> None:
        self._solver, self._weights = solver, solver.weights
        self._jacobian, self._added, self._held = solver.jacobian, diagonal, held
        self._values = solver.jacobian.data
        self._diagonal = solver.diagonal + diagonal
        if held is not None:
            self._values = self._values * ~(held[solver.jacobian.indices] | held[solver.structure.columns])
            self._diagonal[held] = 1.0
        self._remedies = iter(_REMEDIES)
        self._factor(next(self._remedies))

    def _factor(self, remedy: _Remedy) -> None:
        is_tiny = np.abs(self._diagonal) < remedy.least_pivot
        pivots = np.where(is_tiny, remedy.least_pivot, self._diagonal) + remedy.shift
        self._shift = pivots - self._diagonal
        self._inverse: Callable[[Array], Array]
        if self._weights is None or remedy.pivoting:
            self._inverse = self._solver.structure.ordered.factor(self._values, pivots, remedy.pivoting)
        else:
            self._inverse = _symmetric_inverse(self._solver, self._values, pivots, self._weights)

    def __call__(self, b: Array, /, enough: float = 0.0) -> Array:
        given = None
        if self._held is not None:
            given = b * self._held
            b = np.where(self._held, 0.0, b - self._jacobian @ given)
        step, is_sound = self._refined(b, enough)
        while not is_sound and (remedy := next(self._remedies, None)):
            self._factor(remedy)
            step, is_sound = self._refined(b, enough)
        return step if given is None else step + given

    def _defect(self, b: Array, step: Array) -> Array:
        defect = b - self._jacobian @ step - self._added * step
        return defect if self._held is None else defect * ~self._held

    def _refined(self, b: Array, enough: float) -> tuple[Array, bool]:
        size = np.abs(b).max()
        enough = max(enough, _ROUNDING * size)
        step = self._inverse(b)
        defect = self._defect(b, step)
        error = np.abs(defect).max()
        correction = step
        for _ in range(_MOST_REFINEMENTS):
            if error <= enough or not np.isfinite(size):
                return step, True
            next_correction = self._inverse(defect)
            next_defect = self._defect(b, step + next_correction)
            next_error = np.abs(next_defect).max()
            if not next_error < _REFINEMENT_GAIN * error:
                break
            correction, defect, error = next_correction, next_defect, next_error
            step = step + correction
        # Exact factors of the shifted matrix would leave just the shift's share of the last correction.
        unexplained = np.abs(defect - self._shift * correction).max()
        return step, bool(unexplained <= max(enough, _BROKEN * size))


def _symmetric_inverse(
    solver: _SparseSolver, values: Array, pivots: Array, weights: Array
) -> Callable[[Array], Array]:
    """Solve by QDLDL, factoring first if its work space holds another matrix."""
    factors = solver.factors
    assert factors is not None

    def inverse(b: Array) -> Array:
        if solver.factored is not pivots:
            factors.factor(values, pivots, weights)
            solver.factored = pivots
        return factors.solve(b)

    return inverse
