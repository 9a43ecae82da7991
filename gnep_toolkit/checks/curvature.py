"""The Hessians of small players' Lagrangians, and the constraints that they must keep, as dense blocks."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.checks.viewpoints import Group
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.formulation import Instance

PENALTY = 1e6  # a matrix is definite on the null space of C' if it is with a large multiple of CC' added
_BATCHED = 48  # variables of a player: up to here, dense eigenvalues of all players at once are quicker
_CHUNK_ENTRIES = 1_000_000  # 8 MB


class Curvature:
    """Own Hessians at one point. `weights` scale the variables, and are 0 for those held at a bound."""

    def __init__(self, instance: Instance, jacobian: Matrix, weights: Array) -> None:
        self.parts = condense(instance, jacobian)
        self.weights = weights
        self._size = instance.variables

    def hessians(self, places: Array) -> Array:
        """Return one scaled block for each row of `places`."""
        direct, left, right = self.parts
        if isinstance(direct, np.ndarray):
            blocks = direct[places[:, :, None], places[:, None, :]]
        else:
            rows, columns = _pairs(places)
            blocks = (direct[rows, columns] + _dots(left, sp.csr_array(right.T), places)).reshape(
                _shape(places)
            )
        weights = self.weights[places]
        return blocks * weights[:, :, None] * weights[:, None, :]

    def penalties(self, places: Array, active: Array) -> Array:
        """Return, for each row of `places`, a large multiple of CC', where C holds its active gradients."""
        gradients = self.parts.block(slice(self._size), active)
        if isinstance(gradients, np.ndarray):
            gradients = gradients * self.weights[:, None]
            own = (gradients / np.maximum(np.abs(gradients).max(axis=0), 1e-300))[places]
            return PENALTY * own @ own.transpose(0, 2, 1)
        gradients = sp.diags_array(self.weights) @ sp.csr_array(gradients)
        largest = abs(gradients).max(axis=0).toarray().ravel()
        gradients = sp.csr_array(gradients @ sp.diags_array(1 / np.where(largest > 0, largest, 1.0)))
        return PENALTY * _dots(gradients, gradients, places).reshape(_shape(places))


def is_large(group: Group) -> bool:
    """Tell whether these players' blocks are left to `inertia`."""
    return group.places.shape[1] > _BATCHED


def chunks(group: Group) -> Iterator[Group]:
    """Cut a group so that its blocks take little memory."""
    step = max(1, _CHUNK_ENTRIES // group.places.shape[1] ** 2)
    for first in range(0, len(group.players), step):
        yield Group(group.players[first : first + step], group.places[first : first + step])


def _shape(places: Array) -> tuple[int, int, int]:
    return len(places), places.shape[1], places.shape[1]


def _pairs(places: Array) -> tuple[Array, Array]:
    return np.repeat(places, places.shape[1], axis=1).ravel(), np.tile(places, places.shape[1]).ravel()


def _dots(left: Matrix, right: Matrix, places: Array) -> Array:
    rows, columns = _pairs(places)
    return (
        np.asarray(left[rows].multiply(right[columns]).sum(axis=1)).ravel()
        if left.nnz
        else np.zeros(len(rows))
    )
