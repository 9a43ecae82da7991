"""A closer look at a player whose Hessian is not definite: its corner, and the directions in doubt."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gnep_toolkit._support import size_rules
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import Problem
from gnep_toolkit.solvers.tolerances import PENALTY
from gnep_toolkit.verdict.second_order.blocks import OwnBlocks
from gnep_toolkit.verdict.second_order.corners import Corner, copositivity
from gnep_toolkit.verdict.second_order.sufficiency import Neighbourhood

_CURVED = 1e-4  # directions with less scaled curvature are probed
_MOST_FLAT = 100  # choices without curvature that are among those
_SHIFT_GROWTH, _MOST_SHIFTS = 4.0, 20
_BLOCK, _DEPTH = 4, 8  # of the Krylov space in which the least curvatures are sought


class Suspect(NamedTuple):
    """A player, the places of its choices, and its doubtful directions as columns, the likeliest first.

    `inverse` is that of its Hessian on the other directions. `inward` is 1 or -1 for a choice that may leave
    a bound, and 0 for the others.
    """

    player: int
    choices: slice
    directions: Array
    inverse: Array | Callable[[Array], Array]
    inward: Array
    is_free: Array


class OwnHessian:
    """One player's matrix of `OwnBlocks.assemble`, in plain Python."""

    def __init__(
        self, blocks: OwnBlocks, near: Neighbourhood, problem: Problem, point: Point, player: int
    ) -> None:
        self._blocks, self._near, self._point, self._player = blocks, near, point, player
        self._own = own = slice(*blocks.structure.first_choice[player : player + 2])
        near.use_weights(player)
        self._weights = np.array(blocks.weights[own])
        self._places = places = blocks.structure.choices.variables[own]
        x = np.asarray(point.x)[places]
        self._inward = (self._weights > 0) * (
            1.0 * (x == problem.lower[places]) - (x == problem.upper[places])
        )
        self._is_dense = len(places) <= size_rules.DENSE_EIGENVALUES_UP_TO

    def _assembled(self, margin: float) -> tuple[Matrix, int] | None:
        """A dense matrix has its borders eliminated."""
        expected = self._blocks.assemble(self._player, margin, self._near.errors[self._player], True)
        if expected < 0:
            return None
        matrix, n = self._blocks.matrix.matrix(self._is_dense), len(self._weights)
        if self._is_dense:
            matrix = matrix[:n, :n] - matrix[:n, n:] / np.diag(matrix)[n:] @ matrix[n:, :n]
        return (matrix, expected) if np.isfinite(matrix.sum()) else None

    def corner(self) -> Corner:
        """Test copositivity. A constraint c'd <= 0 that holds without a force gets a slack s >= 0."""
        if not self._is_dense or (assembled := self._assembled(self._near.margin)) is None:
            return Corner(False)
        loose = self._blocks.loose_gradients(self._player, self._near.errors[self._player])
        weak = [gradient for row, gradient in loose if abs(self._point.G[row]) <= self._near.reach[row]]
        n = len(self._weights)
        signs = np.append(np.where(self._inward, self._inward, 1.0), np.ones(len(weak)))
        is_signed = np.append(self._inward != 0, np.ones(len(weak), dtype=bool))
        if not is_signed.any():
            return Corner(False)
        links = np.hstack([np.reshape(weak, (-1, n)), np.eye(len(weak))])
        matrix = np.pad(assembled[0], (0, len(weak))) + PENALTY * links.T @ links
        is_copositive, direction = copositivity(matrix * np.outer(signs, signs), is_signed)
        return Corner(is_copositive, None if direction is None else self._weights * (signs * direction)[:n])

    def suspect(self, first: Array | None, sizes: Array) -> Suspect:
        """Find the directions of little curvature, after a given one. The blocks must hold the point."""
        weights, n = self._weights, len(self._weights)
        inverse: Array | Callable[[Array], Array] = np.zeros((n, n)) if self._is_dense else np.zeros_like
        directions = np.zeros((n, 0))
        assembled = self._assembled(0.0)
        # A choice that nothing involves here has a row of the identity, though it is flat.
        is_flat = (weights > 0) & (np.asarray(self._blocks.diagonal)[self._own] == 0)
        if assembled is not None:
            is_flat &= abs(assembled[0]).sum(axis=1)[:n] == 1
        if assembled is not None and self._is_dense:
            values, vectors = np.linalg.eigh(assembled[0])
            axes, is_curved = (weights * ~is_flat)[:, None] * vectors, values >= _CURVED
            directions = axes[:, ~is_curved]
            inverse = axes[:, is_curved] / values[is_curved] @ axes[:, is_curved].T
            directions = np.column_stack([*self._falling_where_sized(assembled[0]), directions])
        elif assembled is not None:
            directions, inverse = _least_curvatures(*assembled, weights * ~is_flat)
        idle = np.flatnonzero(is_flat)[:_MOST_FLAT]
        flat = np.zeros((n, len(idle)))
        flat[idle, np.arange(len(idle))] = sizes[self._places[idle]]
        directions = np.column_stack([*([] if first is None else [first]), directions, flat])
        return Suspect(self._player, self._own, directions, inverse, self._inward, weights > 0)

    def _falling_where_sized(self, matrix: Array) -> list[Array]:
        """The size of a choice at 0 is a guess, and a huge one hides the curvature in all the others."""
        is_zero = np.asarray(self._point.x)[self._places] == 0
        sized = np.flatnonzero(~is_zero & (self._weights > 0))
        if not len(sized) or not self._weights[is_zero].any():
            return []
        values, vectors = np.linalg.eigh(matrix[np.ix_(sized, sized)])
        direction = self._weights * np.bincount(sized, vectors[:, 0], len(is_zero))
        return [direction] if values[0] < -_CURVED * abs(values[-1]) else []


def _least_curvatures(
    matrix: Matrix, expected: int, weights: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """Shift a bordered matrix until it is definite, and run the block Lanczos method on its inverse."""
    n, size = len(weights), matrix.shape[0]
    identity = sp.diags_array(1.0 * (np.arange(size) < n))
    shift = _CURVED
    for _ in range(_MOST_SHIFTS):
        try:
            options = {"SymmetricMode": True}
            factors = splu(sp.csc_array(matrix + shift * identity), "MMD_AT_PLUS_A", 0.0, options=options)
        except RuntimeError:  # a pivot of 0
            factors = None
        if factors is not None and np.count_nonzero(factors.U.diagonal() > 0) == expected:
            break
        shift *= _SHIFT_GROWTH
    else:
        return np.zeros((n, 0)), np.zeros_like

    def solve(b: Array) -> Array:
        return np.asarray(factors.solve(np.concatenate([b, np.zeros((size - n, *b.shape[1:]))]))[:n])

    basis, images = np.zeros((n, 0)), np.zeros((n, 0))
    block = np.random.default_rng(0).normal(size=(n, _BLOCK))
    for _ in range(_DEPTH):
        new = np.linalg.qr(np.hstack([basis, block]))[0][:, basis.shape[1] :]
        block = solve(new)
        basis, images = np.hstack([basis, new]), np.hstack([images, block])
    values, vectors = np.linalg.eigh(np.nan_to_num(basis.T @ images))
    least = basis @ vectors[:, ::-1][:, : max(1, np.count_nonzero(values > 1 / (_CURVED + shift)))]

    def on_the_rest(slopes: Array) -> Array:
        b = weights * slopes
        step = solve(b - least @ (least.T @ b))
        return np.asarray(weights * (step - least @ (least.T @ step)))

    return weights[:, None] * least, on_the_rest
