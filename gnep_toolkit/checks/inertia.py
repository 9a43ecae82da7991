"""The second-order test for players with many variables, by the inertia of one sparse factorisation.

H + ρCC' - σI is definite if and only if [[H - σI, C], [C', -I/ρ]] has one positive pivot for each variable
(Sylvester and Haynsworth). C holds the gradients of the active constraints. Players share no entry of that
matrix, so one factorisation decides for all of them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.checks.curvature import PENALTY
from gnep_toolkit.kkt.condensing import Condensed
from gnep_toolkit.linalg.matrices import nonzero_entries

_SHIFT_GROWTH, _MOST_SHIFTS = 4.0, 20
_BLOCK, _DEPTH = 4, 8  # of the Krylov space in which the least curvatures are sought


class _Border(NamedTuple):
    """Columns that each belong to one player, with their diagonal entry."""

    columns: Matrix
    owners: Array
    diagonal: float


class NegativeCurvature(NamedTuple):
    """A player's scaled directions of least curvature, and the inverse of its shifted matrix."""

    player: int
    directions: Array
    inverse: Callable[[Array], Array]


class OwnBlocks:
    """The scaled Hessians of some players. `weights` are 0 for held variables and for all other players."""

    def __init__(self, parts: Condensed, owner: Array, weights: Array) -> None:
        self._parts = parts
        self._places = np.flatnonzero(weights)
        self._weights = weights[self._places]
        self._owner = owner[self._places]
        self._players = int(owner.max()) + 1
        self._size = len(self._places)
        rows, columns, values = nonzero_entries(parts.direct)
        number = np.full(parts.direct.shape[0], -1)
        number[self._places] = np.arange(self._size)
        rows, columns = number[rows], number[columns]
        kept = (rows >= 0) & (columns >= 0)
        kept[kept] = self._owner[rows[kept]] == self._owner[columns[kept]]
        rows, columns = rows[kept], columns[kept]
        halves = (
            values[kept] * self._weights[rows] * self._weights[columns] * np.where(rows == columns, 1, 0.5)
        )
        self._upper = np.minimum(rows, columns), np.maximum(rows, columns), halves
        self._totals = self._through_totals() if parts.left.shape[1] and self._size else []

    def _by_player(self, *matrices: Matrix) -> tuple[list[Matrix], Array]:
        """Scale the rows, and give each player its own copy of each column that it has entries in."""
        entries = [nonzero_entries(matrix[self._places]) for matrix in matrices]
        keys = [columns.astype(np.int64) * self._players + self._owner[rows] for rows, columns, _ in entries]
        known = np.unique(np.concatenate(keys))
        copies = [
            sp.csc_array(
                (values * self._weights[rows], (rows, np.searchsorted(known, key))), (self._size, len(known))
            )
            for (rows, _, values), key in zip(entries, keys)
        ]
        return copies, known % self._players

    def _through_totals(self) -> list[_Border]:
        """Write the symmetric part of L R' as PP' - QQ', with P, Q = (L ± R) / 2."""
        (left, right), owners = self._by_player(self._parts.left, sp.csr_array(self._parts.right.T))
        if not len(owners):
            return []
        left_size, right_size = _column_sizes(left), _column_sizes(right)
        common = np.sqrt(left_size * right_size)
        left = left @ sp.diags_array(common / np.maximum(left_size, 1e-300))
        right = right @ sp.diags_array(common / np.maximum(right_size, 1e-300))
        return [_Border((left + right) / 2, owners, -1.0), _Border((left - right) / 2, owners, 1.0)]

    def constraints(self, active: Array) -> list[_Border]:
        """Return the border of these multipliers' constraints."""
        if not len(active) or not self._size:
            return []
        (gradients,), owners = self._by_player(self._parts.block(slice(self._places[-1] + 1), active))
        if not len(owners):
            return []
        gradients.data /= np.repeat(np.maximum(_column_sizes(gradients), 1e-300), np.diff(gradients.indptr))
        return [_Border(gradients, owners, -1 / PENALTY)]

    def times(self, move: Array) -> Array:
        """Multiply by the Hessians. The vectors have an entry for each variable."""
        rows, columns, values = self._upper
        u = move[self._places]
        image = np.bincount(rows, values * u[columns], self._size)
        image += np.bincount(columns, values * u[rows] * (rows != columns), self._size)
        for total in self._totals:
            image = image - total.columns @ (total.columns.T @ u) / total.diagonal
        result = np.zeros(len(move))
        result[self._places] = image
        return result

    def _factor(self, least: Array, constraints: list[_Border]) -> tuple[qdldl.Solver | None, Array]:
        """Return the factors, and for each player whether all its curvatures exceed its entry of `least`."""
        if not self._size:
            return None, np.ones(self._players, dtype=bool)
        triplets = [self._upper]
        owners, diagonals, expected = [self._owner], [-least[self._owner]], [np.ones(self._size)]
        size = self._size
        for border in self._totals + constraints:
            rows, columns, values = nonzero_entries(border.columns)
            triplets.append((rows, columns + size, values))
            owners.append(border.owners)
            diagonals.append(np.full(len(border.owners), border.diagonal))
            expected.append(np.full(len(border.owners), float(border.diagonal > 0)))
            size += len(border.owners)
        triplets.append((np.arange(size), np.arange(size), np.concatenate(diagonals)))
        rows, columns, values = map(np.concatenate, zip(*triplets))
        try:
            factors = qdldl.Solver(sp.csc_matrix((values, (rows, columns)), (size, size)), upper=True)
        except (RuntimeError, ValueError):  # a zero pivot
            return None, np.zeros(self._players, dtype=bool)
        _, pivots, order = factors.factors()
        owner = np.concatenate(owners)
        positive = np.bincount(owner[order], pivots > 0, self._players)
        return factors, positive == np.bincount(owner, np.concatenate(expected), self._players)

    def exceed(self, least: float, constraints: list[_Border]) -> Array:
        """Tell for each player whether all its curvatures exceed `least`."""
        return self._factor(np.full(self._players, least), constraints)[1]

    def negative_curvature(
        self, players: Array, below: float, constraints: list[_Border]
    ) -> Iterator[NegativeCurvature]:
        """Yield the directions that curve less than `below`, by block Lanczos on the shifted inverse."""
        shifts = np.full(self._players, below)
        for _ in range(_MOST_SHIFTS):
            factors, is_definite = self._factor(-shifts, constraints)
            if is_definite.all():
                break
            shifts[~is_definite] *= _SHIFT_GROWTH
        padding = sum(len(border.owners) for border in self._totals + constraints)

        def inverse(b: Array) -> Array:
            return (
                b if factors is None else np.asarray(factors.solve(np.append(b, np.zeros(padding)))[: len(b)])
            )

        parts = [slice(*np.searchsorted(self._owner, [player, player + 1])) for player in players]
        basis = np.zeros((self._size, _BLOCK * _DEPTH))
        images = np.zeros_like(basis)
        block = np.random.default_rng(0).normal(size=(self._size, _BLOCK))
        for end in range(_BLOCK, _BLOCK * _DEPTH + 1, _BLOCK):
            new = slice(end - _BLOCK, end)
            basis[:, new] = block
            for own in parts:
                orthonormal = np.linalg.qr(basis[own, :end])[0][:, new]
                basis[own, new] = np.pad(orthonormal, ((0, 0), (0, _BLOCK - orthonormal.shape[1])))
            block = images[:, new] = np.column_stack([inverse(column) for column in basis[:, new].T])
        for player, own in zip(players, parts):
            values, vectors = np.linalg.eigh(np.nan_to_num(basis[own].T @ images[own]))
            count = max(1, np.count_nonzero(values > 1 / (below + shifts[player])))
            yield self._of_player(player, own, basis[own] @ vectors[:, ::-1][:, :count], inverse)

    def _of_player(
        self, player: int, own: slice, directions: Array, inverse: Callable[[Array], Array]
    ) -> NegativeCurvature:
        def on_the_rest(b: Array) -> Array:
            whole = np.zeros(self._size)
            whole[own] = b - directions @ (directions.T @ b)
            step = inverse(whole)[own]
            return step - directions @ (directions.T @ step)

        return NegativeCurvature(player, directions, on_the_rest)


def _column_sizes(matrix: Matrix) -> Array:
    return np.asarray(abs(matrix).max(axis=0).toarray()).ravel()
