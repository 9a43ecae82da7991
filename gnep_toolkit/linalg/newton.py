"""Newton systems (J + diag(d)) s = b, in which some unknowns may be held at given values.

The systems are scaled to entries near 1. Each is factored with a small shift on the diagonal, which makes a
singular but consistent one (repeated rows, a continuum of solutions) solvable. Refinement removes the
shift's effect on a regular one.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.banded import BandedPattern
from gnep_toolkit.linalg.bordered import BorderedPattern
from gnep_toolkit.linalg.general import OrderedPattern
from gnep_toolkit.linalg.least_squares import DampedLeastSquares
from gnep_toolkit.linalg.matrices import (
    best_format,
    dense,
    plus_diagonal,
    prefers_dense,
    same_pattern,
    with_values,
)
from gnep_toolkit.linalg.ordering import Ordering, require_factor_memory, symmetric_order
from gnep_toolkit.linalg.refinement import refined
from gnep_toolkit.linalg.symmetric import SymmetricFactors, SymmetricPattern

_DENSE_SHIFT = 1e-10  # rounding moves a solution along a null direction by 1e-16 over this
_AMPLIFIED = 1e3  # a shift that leaves a defect of so many times b has not made the matrix regular
_DAMPING = 1e-14  # of the least-squares step that is taken then
_BROKEN = 0.1  # factors are useless if they leave this share of b, even in the shifted system
_ROUNDING = 1e-14  # of the step: what the best factors leave


class _Remedy(NamedTuple):
    least_pivot: float  # smaller diagonal entries are raised to this
    shift: float  # is added to all
    pivoting: bool


# Tried in turn until the factors work. Two small pivots multiply in the elimination, so without pivoting
# their product must exceed the machine precision.
_REMEDIES = (_Remedy(1e-7, 0.0, False), _Remedy(1e-6, 1e-8, False), _Remedy(0.0, 1e-10, True))


class Solve(Protocol):
    """Solves a factored system for one right side."""

    def __call__(self, b: Array, /, enough: Array | float = 0.0) -> Array:
        """Refinement ends when no row is off by more than `enough`."""


class _Structure:
    """The analyses of one sparse pattern, each made on first use."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = with_values(matrix, np.broadcast_to(1.0, matrix.nnz))
        self.special = BandedPattern.of(matrix) or BorderedPattern.of(matrix)
        if self.special is None:
            require_factor_memory(matrix, lambda: self._ordering)

    @cached_property
    def _ordering(self) -> Ordering:
        return symmetric_order(self.matrix)

    @cached_property
    def symmetric(self) -> SymmetricPattern | None:
        return None if self.special else SymmetricPattern.of(self.matrix)

    @cached_property
    def ordered(self) -> OrderedPattern:
        return OrderedPattern(self.matrix, self._ordering)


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

    def factor(
        self, jacobian: Matrix, diagonal: Array, held: Array | None = None, stiffness: Array | None = None
    ) -> Solve:
        """Factor J + diag(d) with the `held` rows replaced by those of the identity.

        The shifts are in proportion to `stiffness`: the size of each row over that of its unknown.
        A solve gives values that are not finite if the matrix cannot be factored.
        """
        if stiffness is None:
            stiffness = np.ones(len(diagonal))
        if isinstance(jacobian, np.ndarray):
            return _factor_dense(jacobian, diagonal, held, _DENSE_SHIFT * stiffness)
        if self._sparse is None or jacobian is not self._sparse.jacobian:
            structure = self._analyses.of(jacobian)
            if self._sparse is None or structure is not self._sparse.structure:
                self._sparse = _SparseSolver(structure)
            self._sparse.load(jacobian)
        return _SparseSystem(self._sparse, diagonal, held, stiffness)


class Fit(NamedTuple):
    """A least-squares solution."""

    x: Array
    residual: Array


def fit(matrix: Matrix, offset: Array) -> Fit:
    """Minimise ‖matrix @ x + offset‖ for a sparse matrix of any rank, with the residual as an unknown."""
    count, width = matrix.shape
    if prefers_dense((count + width,) * 2, 0):
        matrix = dense(matrix)
        system = np.block([[np.eye(count), -matrix], [matrix.T, np.zeros((width, width))]])
    else:
        system = best_format(sp.block_array([[sp.eye_array(count), -matrix], [matrix.T, None]]))
    solve = NewtonSolver().factor(system, np.zeros(count + width))
    solution = np.nan_to_num(solve(np.append(offset, np.zeros(width))))
    return Fit(solution[count:], solution[:count])


def _factor_dense(jacobian: Array, diagonal: Array, held: Array | None, shift: Array) -> Solve:
    if held is None:
        matrix = jacobian.copy()
        matrix.ravel()[:: len(matrix) + 1] += diagonal + shift
        factors, pivots, _ = dgetrf(matrix.T, overwrite_a=True)  # the transpose is in LAPACK's order

        def inverse(b: Array) -> Array:
            return np.asarray(dgetrs(factors, pivots, b, trans=1)[0])

        def times(step: Array) -> Array:
            return np.asarray(jacobian @ step + diagonal * step)

        def solve_all(b: Array, enough: Array | float = 0.0) -> Array:
            step = inverse(b)
            defect = shift * step
            if (np.abs(defect) <= enough).all():
                return step
            if np.abs(defect).max() > _AMPLIFIED * np.abs(b).max():
                return _shortest_step(jacobian + np.diag(diagonal), b)
            return refined(step, defect, inverse, times, enough)

        return solve_all

    free = np.flatnonzero(~held)
    if not free.size:
        return lambda b, enough=0.0: b.copy()
    rows = jacobian[free]
    solve_free = _factor_dense(rows[:, free], diagonal[free], None, shift[free])

    def solve(b: Array, enough: Array | float = 0.0) -> Array:
        step = b.copy()
        step[free] = 0.0
        step[free] = solve_free(
            b[free] - rows @ step, enough[free] if isinstance(enough, np.ndarray) else enough
        )
        return step

    return solve


def _shortest_step(matrix: Matrix, b: Array) -> Array:
    """Solve by least squares. No shift serves a singular matrix whose rows are paired arbitrarily."""
    return DampedLeastSquares(lambda: None).solve(matrix, -b, _DAMPING)


class _SparseSolver:
    """The latest Jacobian of one pattern, and QDLDL's work space as long as they are all symmetric."""

    def __init__(self, structure: _Structure) -> None:
        self.structure = structure
        self.jacobian: Matrix = None
        self.weights: Array | None = None
        self.factors = SymmetricFactors(structure.symmetric) if structure.symmetric else None
        self.factored: object = None  # whose values the work space holds

    def load(self, jacobian: Matrix) -> None:
        pattern = self.structure.symmetric
        is_first = self.jacobian is None
        self.jacobian = jacobian
        self.diagonal = jacobian.diagonal()
        if pattern is None or (self.weights is None and not is_first):
            return
        if self.weights is None or not pattern.is_symmetric(jacobian.data, self.weights):
            self.weights = pattern.weights(jacobian.data)


class _SparseSystem:
    """One matrix, with factors that are made anew if a solve shows them to be useless."""

    def __init__(self, solver: _SparseSolver, diagonal: Array, held: Array | None, stiffness: Array) -> None:
        self._solver = solver
        self._weights = solver.weights
        self._stiffness = stiffness
        self._jacobian = solver.jacobian
        self._added = diagonal
        self._held = held
        self._diagonal = solver.diagonal + diagonal
        if held is not None:
            self._diagonal[held] = 1.0
        self._remedies = iter(_REMEDIES)
        self._factor(next(self._remedies))

    def _values(self) -> Array:
        """Return the entries of the Jacobian, with 0 in the held rows and columns."""
        jacobian, held = self._jacobian, self._held
        if held is None:
            return np.asarray(jacobian.data)
        return np.asarray(
            jacobian.data * ~(held.take(jacobian.indices) | np.repeat(held, np.diff(jacobian.indptr)))
        )

    def _factor(self, remedy: _Remedy) -> None:
        least = remedy.least_pivot * self._stiffness
        pivots = (
            np.where(np.abs(self._diagonal) < least, least, self._diagonal) + remedy.shift * self._stiffness
        )
        self._shift = pivots - self._diagonal
        self._inverse: Callable[[Array], Array]
        structure = self._solver.structure
        if structure.special and not remedy.pivoting:
            self._inverse = structure.special.factor(self._values(), pivots)
        elif self._weights is None or remedy.pivoting:
            self._inverse = structure.ordered.factor(self._values(), pivots, remedy.pivoting)
        else:
            self._inverse = _symmetric_inverse(self._solver, self._values(), pivots, self._weights)

    def __call__(self, b: Array, /, enough: Array | float = 0.0) -> Array:
        given = None
        if self._held is not None:
            given = b * self._held
            b = np.where(self._held, 0.0, b - self._jacobian @ given)
        while True:
            step = self._inverse(b)
            defect = b - self._times(step)
            if self._is_sound(b, step, defect) or (remedy := next(self._remedies, None)) is None:
                break
            self._factor(remedy)
        if np.abs(defect).max() > _AMPLIFIED * np.abs(b).max():
            added = self._added if self._held is None else np.where(self._held, 1.0, self._added)
            step = _shortest_step(plus_diagonal(with_values(self._jacobian, self._values()), added), b)
        else:
            step = refined(step, defect, self._inverse, self._times, enough)
        return step if given is None else step + given

    def _times(self, step: Array) -> Array:
        image = self._jacobian @ step + self._added * step
        return np.asarray(image if self._held is None else image * ~self._held)

    def _is_sound(self, b: Array, step: Array, defect: Array) -> bool:
        """Exact factors of the shifted matrix would leave just the shift's share of the step."""
        size = np.abs(b).max()
        unexplained = np.abs(defect - self._shift * step).max()
        return bool(
            unexplained <= _BROKEN * size + _ROUNDING * np.abs(step).max() < np.inf or not np.isfinite(size)
        )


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
