"""Refining the solution of a linear system whose factors are those of a nearby matrix."""

from __future__ import annotations

import cython

from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.linalg.factorization import Factorization

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, Vector, combined, dot, max_norm, sqrt

_MOST_ROUNDS = 10
_UNREFINABLE = 1e-16  # a defect of this share of the solution is one rounding error
_NULL = 1e-4  # a correction whose image is this share of the defect lies along a null direction
_LEAST_GAIN = 0.9  # two rounds in a row that leave more than this share of the defect end the refinement


@cython.final
@cython.cclass
class _Correction:
    """A change of the solution and its image, which is orthogonal to those of the `earlier` ones."""

    change: Vector
    image: Vector
    square: float  # of the image's length
    earlier: _Correction | None

    @cython.cfunc
    def set_up(self, change: Vector, image: Vector, earlier: _Correction | None) -> _Correction:
        self.earlier = earlier
        while earlier is not None:
            overlap = dot(earlier.image, image) / earlier.square
            change = combined(change, -overlap, earlier.change)
            image = combined(image, -overlap, earlier.image)
            earlier = earlier.earlier
        self.change, self.image, self.square = change, image, dot(image, image)
        return self


class LinearSystem:
    """A + diag(`added`) without its `held` rows. A defect within the `noise` of its row counts as none."""

    def set_up(self, matrix: Csc, added: Vector, held: Vector, noise: Vector) -> LinearSystem:
        self.matrix = matrix
        self.added = added
        self.held = held
        self.noise = noise
        return self

    def times(self, x: Vector) -> Vector:
        """Multiply by the matrix."""
        image: Vector = self.matrix.times(x)
        for i in range(len(image)):
            image[i] = 0.0 if self.held[i] else image[i] + self.added[i] * x[i]
        return image

    def defect(self, b: Vector, x: Vector) -> Vector:
        """Return what x leaves of the right side."""
        rest: Vector = self.matrix.times(x)
        for i in range(len(rest)):
            rest[i] = 0.0 if self.held[i] else b[i] - (rest[i] + self.added[i] * x[i])
        return rest

    def refined(self, factors: Factorization, x: Vector, defect: Vector, enough: float) -> Vector:
        """Improve x until no entry of its defect exceeds `enough`, by generalised conjugate residuals.

        Plain refinement crawls along each direction in which the matrix is smaller than the shift of its
        factors. This method (Eisenstat, Elman and Schultz, 1983) spends about one round on each.
        """
        if not self._exceeds(defect, enough):
            return x
        enough = max(enough, _UNREFINABLE * max_norm(x))
        last: _Correction | None = None
        idle = 0
        length = sqrt(dot(defect, defect))
        for _ in range(_MOST_ROUNDS):
            if idle == 2 or not self._exceeds(defect, enough):
                break
            change: Vector = factors.solve(defect)
            last = _Correction().set_up(change, self.times(change), last)
            if not _NULL * length < sqrt(last.square) < INFINITY:
                break
            share = dot(last.image, defect) / last.square
            x = combined(x, share, last.change)
            defect = combined(defect, -share, last.image)
            before, length = length, sqrt(dot(defect, defect))
            idle = idle + 1 if length > _LEAST_GAIN * before else 0
        return x

    def _exceeds(self, defect: Vector, enough: float) -> bool:
        for i in range(len(defect)):
            if abs(defect[i]) > max(enough, self.noise[i]):
                return True
        return False
