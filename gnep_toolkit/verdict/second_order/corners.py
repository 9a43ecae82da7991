"""Copositivity: whether d'Ad >= 0 for all d whose marked entries are not negative.

That is the second-order condition where bounds or constraints hold with multipliers of 0.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array

_ENUMERATED = 12  # entries, whose 4,095 faces take 30 ms
_ROUNDING = 1e-12  # of the entries of a face
_SEARCH_STARTS, _SEARCH_STEPS = 32, 300


class Corner(NamedTuple):
    """Whether the matrix is shown to be copositive, and a direction that shows that it is not."""

    is_copositive: bool
    direction: Array | None = None


def copositivity(matrix: Array, is_signed: Array) -> Corner:
    """Minimise over the free entries, which leaves a Schur complement in the others."""
    free, signed = np.flatnonzero(~is_signed), np.flatnonzero(is_signed)
    try:
        np.linalg.cholesky(matrix[np.ix_(free, free)])
    except np.linalg.LinAlgError:
        return Corner(False)
    coupling = matrix[np.ix_(free, signed)]
    response = -np.linalg.solve(matrix[np.ix_(free, free)], coupling)
    corner = _on_the_orthant(matrix[np.ix_(signed, signed)] + coupling.T @ response)
    if corner.direction is None:
        return corner
    direction = np.zeros(len(matrix))
    direction[signed], direction[free] = corner.direction, response @ corner.direction
    return Corner(False, direction)


def _on_the_orthant(matrix: Array) -> Corner:
    diagonal = np.diag(matrix)
    if (diagonal < 0).any():
        return Corner(False, 1.0 * (diagonal < 0) * (diagonal == diagonal.min()))
    kept = np.flatnonzero((matrix < 0).any(axis=1))  # a row without a negative entry only adds
    scales = np.where(diagonal > 0, diagonal, 1.0)[kept] ** -0.5
    core = matrix[np.ix_(kept, kept)] * np.outer(scales, scales)
    without_positive = np.where(np.eye(len(kept), dtype=bool), core, np.minimum(core, 0))
    if any(np.linalg.eigvalsh(part).min(initial=0) >= -_ROUNDING for part in (without_positive, core)):
        return Corner(True)
    found = _searched(core)
    if found is None and len(kept) <= _ENUMERATED:
        found = _enumerated(core)
    if found is None:
        return Corner(len(kept) <= _ENUMERATED)
    direction = np.zeros(len(matrix))
    direction[kept] = scales * found
    return Corner(False, direction)


def _enumerated(matrix: Array) -> Array | None:
    """A matrix is copositive unless a principal part has a positive eigenvector with a negative eigenvalue.

    That is Kaplan's test (2000). In a least such part the eigenvalue is the only negative one.
    """
    for size in range(2, len(matrix) + 1):
        faces = np.array(list(combinations(range(len(matrix)), size)))
        values, vectors = np.linalg.eigh(matrix[faces[:, :, None], faces[:, None, :]])
        least = vectors[:, :, 0]
        is_falling = (values[:, 0] < -_ROUNDING) & ((least >= 0).all(axis=1) | (least <= 0).all(axis=1))
        if is_falling.any():
            k = np.argmax(is_falling)
            return np.bincount(faces[k], np.abs(least[k]), len(matrix))
    return None


def _searched(matrix: Array) -> Array | None:
    """Take projected gradient steps on the sphere, from the most negative pairs and from random points."""
    size = len(matrix)
    pairs = np.unravel_index(np.argsort(matrix, axis=None)[:_SEARCH_STARTS], matrix.shape)
    points = np.vstack(
        [
            np.eye(size)[pairs[0]] + np.eye(size)[pairs[1]],
            np.random.default_rng(0).random((_SEARCH_STARTS, size)),
        ]
    )
    step = 1 / np.abs(matrix).sum(axis=1).max()
    for _ in range(_SEARCH_STEPS):
        points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300)
        slopes = points @ matrix
        values = np.sum(slopes * points, axis=1)
        if values.min() < -_ROUNDING:
            return np.asarray(points[np.argmin(values)])
        points = np.maximum(points - step * slopes / 2, 0)
    return None
