"""Newton systems (J + diag(d)) s = b, in which some unknowns may be held at given values.

The systems are scaled to entries near 1. Each is factored with a small shift on the diagonal, which makes a
singular but consistent one (repeated rows, a continuum of solutions) solvable. Refinement removes the
shift's effect on a regular one.
"""

from __future__ import annotations

from typing import NamedTuple

import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.linalg.factorization import DenseLU, Factorization
from gnep_toolkit.linalg.least_squares import DampedLeastSquares
from gnep_toolkit.linalg.ordering import supernodes_of
from gnep_toolkit.linalg.pivoted_lu import PivotedLU, with_diagonal
from gnep_toolkit.linalg.refinement import LinearSystem
from gnep_toolkit.linalg.sparse_lu import SparseLU

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        INFINITY,
        Vector,
        are_equal,
        as_array,
        as_vector,
        combined,
        filled,
        max_norm,
        multiplied,
        vector,
    )

_AMPLIFIED = 1e3  # a shift that leaves a defect of so many times b has not made the matrix regular
_DAMPING = 1e-14  # of the least-squares step for a matrix that stays singular
_BROKEN = 0.1  # factors are useless if they leave this share of b, even in the shifted system,
_BEST_DEFECT = 1e-14  # beyond this share of the step, which the best factors leave
_GOLDEN, _LOST = 0.6180339887, 1e-4  # an arbitrary move, and the share of it that a regular matrix may lose


class _Remedy(NamedTuple):
    """How a matrix is made regular. Both numbers are in units of each row's stiffness."""

    least_pivot: float  # smaller diagonal entries are raised to this
    shift: float  # is added to all
    pivoting: bool


# With pivoting a small shift is enough. Rounding moves a solution along a null direction by 1e-16 over it.
_DENSE_REMEDIES: tuple[_Remedy, ...] = (_Remedy(0.0, 1e-10, True),)
# These are tried in turn until the factors work. Two small pivots multiply in the elimination, so without
# pivoting their product must exceed the machine precision.
_SPARSE_REMEDIES = (_Remedy(1e-7, 0.0, False), _Remedy(1e-6, 1e-8, False), *_DENSE_REMEDIES)
# Smaller pivots fail more often, but they let the steps feel reduced costs of 1e-9.
_FINE_REMEDIES = (_Remedy(1e-10, 0.0, False), *_SPARSE_REMEDIES)


class NewtonSolver:
    """Keeps the work space of the factors, and the last factors, from one solve of a model to the next."""

    def __init__(self) -> None:
        self.factorizations = 0
        self.is_fine = False  # whether sparse factors try the smallest pivots first
        self._factors: Factorization | None = None
        self._factored: Csc | None = None
        self._is_pivoting = False
        self._pivots = self._held = vector(0)

    def factor(
        self, jacobian: Csc, diagonal: Vector, held: Vector, stiffness: Vector, noise: Vector
    ) -> NewtonSystem:
        """Factor J + diag(d), with the `held` rows replaced by those of the identity.

        The shifts are in proportion to `stiffness`: the size of each row over that of its unknown.
        """
        return NewtonSystem().set_up(self, LinearSystem().set_up(jacobian, diagonal, held, noise), stiffness)

    def factor_scaled(self, matrix: Csc, held: Array | None = None) -> NewtonSystem:
        """Factor a matrix whose rows and unknowns all have the size 1."""
        zeros: Vector = filled(matrix.pattern.width, 0.0)
        flags: Vector = zeros if held is None else as_vector(held)
        return self.factor(matrix, zeros, flags, filled(len(zeros), 1.0), zeros)

    def factors_of(self, matrix: Csc, pivots: Vector, held: Vector, is_pivoting: bool) -> Factorization:
        """Factor a matrix, unless it is the last one again. A linear model on one active set often is."""
        last, factors = self._factored, self._factors
        if (
            factors is None
            or last is None
            or last.pattern is not matrix.pattern
            or is_pivoting != self._is_pivoting
        ):
            factors = _new_factors(matrix, is_pivoting)
        elif (
            are_equal(pivots, self._pivots)
            and are_equal(held, self._held)
            and are_equal(last.values, matrix.values)
        ):
            return factors
        self._factored = None  # in case of Ctrl-C
        self.factorizations += 1
        factors.factor(matrix, pivots, held)
        self._factors, self._factored, self._is_pivoting = factors, matrix, is_pivoting
        self._pivots, self._held = pivots, held
        return factors


@cython.cfunc
def _new_factors(matrix: Csc, is_pivoting: bool) -> Factorization:
    if matrix.pattern.is_dense:
        return DenseLU(matrix.pattern.width)
    return PivotedLU() if is_pivoting else SparseLU(supernodes_of(matrix.pattern))


class NewtonSystem:
    """One matrix, whose factors are made anew if a solve shows them to be useless."""

    def set_up(self, solver: NewtonSolver, system: LinearSystem, stiffness: Vector) -> NewtonSystem:
        self._solver = solver
        self._system = system
        self._stiffness = stiffness
        self._diagonal = system.matrix.diagonal()
        self._holds_any = False
        for i in range(len(stiffness)):
            self._diagonal[i] = 1.0 if system.held[i] else self._diagonal[i] + system.added[i]
            self._holds_any |= system.held[i] != 0
        self._remedies = _FINE_REMEDIES if solver.is_fine else _SPARSE_REMEDIES
        if system.matrix.pattern.is_dense:
            self._remedies = _DENSE_REMEDIES
        self._apply_remedy()
        return self

    def __call__(self, b: Array) -> Array:
        """Solve for a NumPy array, as accurately as can be done."""
        return as_array(self.solve(as_vector(b), 0.0))

    def _apply_remedy(self) -> None:
        least_pivot: float
        shift: float
        least_pivot, shift, self._is_pivoting = self._remedies[0]
        self._remedies = self._remedies[1:]
        self._pivots = vector(len(self._diagonal))
        for i in range(len(self._diagonal)):
            least = least_pivot * self._stiffness[i]
            pivot = least if abs(self._diagonal[i]) < least else self._diagonal[i]
            self._pivots[i] = pivot + shift * self._stiffness[i]
        self._factorization = -1

    def _factors(self) -> Factorization:
        """Another system may have used the work space in the meantime."""
        solver, system = self._solver, self._system
        if self._factorization != solver.factorizations:
            self._own_factors = solver.factors_of(system.matrix, self._pivots, system.held, self._is_pivoting)
            self._factorization = solver.factorizations
        return self._own_factors

    def solve(self, b: Vector, enough: float) -> Vector:
        """Refine until no row is off by more than `enough`. Without factors the step is not finite."""
        if not self._holds_any:
            return self._solve_free(b, enough)
        given: Vector = multiplied(b, self._system.held)
        return combined(self._solve_free(self._system.defect(b, given), enough), 1.0, given)

    def recovers_a_move(self) -> bool:
        """Tell whether the matrix is regular: a singular one loses the part of a move in its null space."""
        system = self._system
        move: Vector = vector(len(self._diagonal))
        for i in range(len(move)):
            move[i] = 0.0 if system.held[i] else 1 + (_GOLDEN * (i + 1)) % 1  # no two alike
        image: Vector = system.defect(filled(len(move), 0.0), move)
        return max_norm(combined(self._factors().solve(image), 1.0, move)) <= _LOST

    def _solve_free(self, b: Vector, enough: float) -> Vector:
        system = self._system
        size = max_norm(b)
        while True:
            step: Vector = self._factors().solve(b)
            defect: Vector = system.defect(b, step)
            if not self._remedies or size == INFINITY or self._is_sound(step, defect, size):
                break
            self._apply_remedy()
        if _AMPLIFIED * size < max_norm(defect) < INFINITY:
            return self._shortest_step(b)
        return system.refined(self._factors(), step, defect, enough)

    def _is_sound(self, step: Vector, defect: Vector, size: float) -> bool:
        """Exact factors of the shifted matrix would leave just the shift's share of the step."""
        allowed = _BROKEN * size + _BEST_DEFECT * max_norm(step)
        for i in range(len(step)):
            if not abs(defect[i] - (self._pivots[i] - self._diagonal[i]) * step[i]) <= allowed:
                return False
        return allowed < INFINITY

    def _shortest_step(self, b: Vector) -> Vector:
        """Solve by least squares. No shift serves a singular matrix whose rows are paired arbitrarily."""
        jacobian = self._system.matrix
        matrix = with_diagonal(jacobian, self._diagonal, self._system.held)
        matrix = matrix.toarray() if jacobian.pattern.is_dense else matrix
        return as_vector(DampedLeastSquares().solve(matrix, np.negative(b), _DAMPING))
