"""Feedback Nash equilibria of linear-quadratic games (Başar and Olsder, 1999, corollary 6.1)."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from gnep_toolkit._support.arguments import count, numbers, positive
from gnep_toolkit._support.errors import ConvergenceWarning, ModelError
from gnep_toolkit._support.types import Array

_ROUNDING = 1e-10  # relative, for symmetry, signs and ranks of the data
_SETTLED = 1e-14  # a relative change of the gains that ends the recursion
_SINGULAR = 1e-13  # the least singular value of a stage's equations, each divided by its terms
_MOST_STAGES = 2000
_AGREEMENT = 1e-8  # between a gain and its player's LQR answer, relative
_OTHER_STARTS = 8
_MOST_ROOT_UNKNOWNS = 400  # Powell's method differences each of them


@dataclass(frozen=True, eq=False)
class FeedbackNash:
    """What `feedback_nash` found.

    Attributes
    ----------
    success : bool
    message : str
    gains : list of ndarray
        Player i plays ``u = -gains[i] @ x``; with a horizon, ``-gains[i][k] @ x`` at stage k. Empty on
        failure.
    values : list of ndarray
        Its cost from x on is ``x @ values[i] @ x``. With a horizon there is one for each stage, the terminal
        one last.
    """

    success: bool
    message: str
    gains: list[Array]
    values: list[Array]


class _Game:
    """The players' inputs side by side, and their gains one above the other."""

    def __init__(self, A: Array, B: list[Array], Q: list[Array], R: list[Array]) -> None:
        self.A, self.B, self.Q, self.R = A, np.hstack(B), np.array(Q), linalg.block_diag(*R)
        ends = np.cumsum([len(weight) for weight in R])
        self.own = [slice(end - len(weight), end) for end, weight in zip(ends, R)]
        self._is_own = np.repeat(np.eye(len(R)), np.diff(ends, prepend=0), axis=1)[:, :, None]

    def _own_rows(self, matrices: Array) -> Array:
        """From one matrix for each player, take the rows of that player's inputs."""
        return np.asarray((self._is_own * matrices).sum(axis=0))

    def gains(self, values: Array) -> Array:
        """Solve (R_i + B_i'P_i B_i) K_i + B_i'P_i Σ_{j≠i} B_j K_j = B_i'P_i A, their (6.17a)."""
        pull = self._own_rows(self.B.T @ values)
        return np.linalg.solve(self.R + pull @ self.B, pull @ self.A)

    def fault(self, values: Array) -> str | None:
        """Say why the game of the stage before these values has no unique equilibrium."""
        pull = self._own_rows(self.B.T @ values)
        magnitudes = self._own_rows(np.abs(self.B.T) @ np.abs(values))
        terms = np.abs(self.R) + magnitudes @ np.abs(self.B)
        sizes = np.sqrt(np.diag(terms))
        matrix, terms = (part / np.outer(sizes, sizes) for part in (self.R + pull @ self.B, terms))
        for player, own in enumerate(self.own):
            if not np.linalg.eigvalsh(matrix[own, own])[0] > _SINGULAR:
                return f"the cost of player {player} is not strictly convex in its input"
        columns = (terms / terms.max(axis=1, keepdims=True)).max(axis=0)
        balanced = matrix / terms.max(axis=1, keepdims=True) / columns
        return None if linalg.svdvals(balanced)[-1] > _SINGULAR else "the players' equations are singular"

    def stage_costs(self, gains: Array) -> Array:
        return np.asarray(self.Q + gains.T @ (self._is_own * (self.R @ gains)))

    def earlier(self, values: Array, gains: Array) -> Array:
        """Return the values one stage before, by their (6.18a)."""
        loop = self.A - self.B @ gains
        values = self.stage_costs(gains) + loop.T @ values @ loop
        return (values + values.transpose(0, 2, 1)) / 2

    def values(self, gains: Array) -> Array:
        """Return the costs of keeping these gains for ever."""
        loop = self.A - self.B @ gains
        return np.array([linalg.solve_discrete_lyapunov(loop.T, cost) for cost in self.stage_costs(gains)])

    def is_equilibrium(self, gains: Array) -> bool:
        """Tell whether the loop is stable, and each gain its player's LQR answer to the others."""
        loop = self.A - self.B @ gains
        if not np.abs(np.linalg.eigvals(loop)).max() < 1 or self.fault(self.values(gains)):
            return False
        for Q, own in zip(self.Q, self.own):
            B = self.B[:, own]
            answer = _lqr(loop + B @ gains[own], B, Q, self.R[own, own])
            # In units of the state, so that those of the inputs do not matter.
            if not np.abs(B @ (answer - gains[own])).max() <= _AGREEMENT * max(
                np.abs(self.A).max(), np.abs(B @ answer).max()
            ):
                return False
        return True


def _lqr(A: Array, B: Array, Q: Array, R: Array) -> Array:
    value = linalg.solve_discrete_are(A, B, Q, R)
    return np.linalg.solve(R + B.T @ value @ B, B.T @ value @ A)


def _limit(game: _Game, gains: Array) -> Array:
    """Lengthen the horizon until the gains settle. After it, the players keep the given ones."""
    values = game.values(gains)
    for _ in range(_MOST_STAGES):
        before, gains = gains, game.gains(values)
        values = game.earlier(values, gains)
        if not np.abs(gains - before).max() > _SETTLED * np.abs(gains).max():
            break
    return gains


def _root(game: _Game, gains: Array) -> Array:
    """Find a fixed point that repels the recursion, or that it nears too slowly."""
    from scipy.optimize import root  # slow to import

    def residual(flat: Array) -> Array:
        return game.gains(game.values(flat.reshape(gains.shape))).ravel() - flat

    return np.asarray(root(residual, gains.ravel(), tol=_SETTLED).x.reshape(gains.shape))


def _candidates(game: _Game) -> Iterator[Array]:
    """Each start is the LQR gain of a weighted sum of the costs, so it stabilises the plant."""
    random, size = np.random.default_rng(0), len(game.A)
    for attempt in range(1 + _OTHER_STARTS):
        weights = np.exp(3 * random.normal(size=len(game.Q)) * bool(attempt))
        Q = np.tensordot(weights, game.Q, 1)
        curvatures, axes = np.linalg.eigh(Q)
        Q -= 2 * axes * np.minimum(curvatures, 0.0) @ axes.T  # an indefinite sum may have no LQR gain
        Q = (Q + Q.T) / 2
        Q += _ROUNDING**0.5 * (np.abs(Q).max() or 1.0) * np.eye(size)  # so that every mode is seen
        R = linalg.block_diag(*(weight * game.R[own, own] for weight, own in zip(weights, game.own)))
        with suppress(linalg.LinAlgError, ValueError):
            start = _lqr(game.A, game.B, Q, R)
            yield _limit(game, start)
            if start.size <= _MOST_ROOT_UNKNOWNS:
                yield _root(game, start)


def _stationary(game: _Game) -> FeedbackNash:
    for gains in _candidates(game):
        with suppress(linalg.LinAlgError, ValueError):
            if game.is_equilibrium(gains):
                message = "The gains stabilise the plant, and each is its player's LQR answer to the others."
                return FeedbackNash(True, message, [gains[own] for own in game.own], list(game.values(gains)))
    return FeedbackNash(
        False, "No equilibrium that stabilises the plant was found. There may be none.", [], []
    )


def _finite(game: _Game, horizon: int) -> FeedbackNash:
    gains, values = np.empty((horizon, *game.B.T.shape)), np.array([game.Q] * (horizon + 1))
    for stage in reversed(range(horizon)):
        if fault := game.fault(values[stage + 1]):
            return FeedbackNash(
                False, f"The game of stage {stage} has no unique equilibrium: {fault}.", [], []
            )
        gains[stage] = game.gains(values[stage + 1])
        values[stage] = game.earlier(values[stage + 1], gains[stage])
        if not np.isfinite(values[stage]).all():
            return FeedbackNash(False, f"The costs from stage {stage} on overflow.", [], [])
    message = "Each gain is its player's best answer at its stage."
    return FeedbackNash(True, message, [gains[:, own] for own in game.own], list(values.swapaxes(0, 1)))


def _matrix(value: ArrayLike, what: str, rows: int, columns: int | None) -> Array:
    matrix = numbers(value, what)
    if matrix.ndim < 2 and matrix.size and matrix.size % rows == 0 and (rows == 1 or matrix.size == rows):
        matrix = matrix.reshape(rows, -1)
    if matrix.ndim != 2 or not matrix.size or matrix.shape != (rows, columns or matrix.shape[1]):
        raise ModelError(
            f"{what} has shape {np.shape(value)}, but must have shape ({rows}, {columns or 'inputs'})."
        )
    if not np.isfinite(matrix).all():
        raise ModelError(f"{what} must be finite.")
    return matrix


def _weight(value: ArrayLike, what: str, size: int) -> Array:
    matrix = _matrix(value, what, size, size)
    if np.abs(matrix - matrix.T).max() > _ROUNDING * np.abs(matrix).max():
        raise ModelError(f"{what} must be symmetric.")
    return (matrix + matrix.T) / 2


def _definite_weight(value: ArrayLike, what: str, size: int) -> Array:
    matrix = _weight(value, what, size)
    try:
        np.linalg.cholesky(matrix)
    except linalg.LinAlgError:
        least = np.linalg.eigvalsh(matrix)[0]
        raise ModelError(f"{what} must be positive definite, but has the eigenvalue {least:.3g}.") from None
    return matrix


def _state_units(A: Array, B: Array, Q: Array) -> Array:
    """Return for each entry of the state the amount that costs about 1, directly or through other entries."""
    A, Q = np.abs(A), np.abs(Q).sum(axis=0)
    worth = np.sqrt(np.diag(Q))
    for _ in range(len(A)):
        if worth.all():
            break
        units = np.divide(1, worth, out=np.zeros(len(A)), where=worth > 0)
        worth = np.where(worth > 0, worth, np.maximum((Q * units).max(axis=1), (A.T * worth).max(axis=1)))
    # What costs nothing is measured by what moves it.
    units = np.divide(1, worth, out=np.abs(B).max(axis=1), where=worth > 0)
    for _ in range(len(A)):
        units = np.where(units > 0, units, (A * units).max(axis=1))
    return np.exp2(np.round(np.log2(np.where(units > 0, units, 1.0))))


def _require_stabilisable(A: Array, B: Array) -> None:
    """The test of Popov, Belevitch and Hautus."""
    lengths = np.linalg.norm(B, axis=0)
    directions = B / np.where(lengths > 0, lengths, 1.0)
    for mode in np.linalg.eigvals(A):
        if abs(mode) >= 1 - _ROUNDING:
            pencil = np.hstack([A / mode - np.eye(len(A)), directions])
            if linalg.svdvals(pencil)[-1] <= _ROUNDING:
                raise ModelError(
                    f"The plant cannot be stabilised: no input moves its mode {np.real_if_close(mode):.4g}."
                )


def feedback_nash(
    A: ArrayLike,
    B: Sequence[ArrayLike],
    Q: Sequence[ArrayLike],
    R: Sequence[ArrayLike],
    horizon: int | None = None,
    *,
    discount: float = 1.0,
) -> FeedbackNash:
    """Find linear feedback laws of which each is its player's best answer to the others.

    The plant is ``x⁺ = A x + Σ B[i] u[i]``, and player i pays ``x'Q[i] x + u[i]'R[i] u[i]`` at each stage.

    Parameters
    ----------
    A : matrix
    B, Q, R : list of matrices
        One for each player. R[i] is positive definite. Q[i] may be indefinite, as a profit is, if each
        player's problem at each stage is strictly convex.
    horizon : int, optional
        Q[i] is then the terminal weight too. Without a horizon the gains must stabilise the plant.
    discount : float
        Stage k is weighted by ``discount**k``. The state may then grow, slower than its inverse root.

    Returns
    -------
    FeedbackNash
        One equilibrium. Without a horizon there may be others.

    Raises
    ------
    ModelError
        If a shape or a weight is faulty, or if the plant must be stabilised and cannot be.

    Warns
    -----
    ConvergenceWarning
        If no equilibrium was found.
    """
    size = len(np.atleast_1d(numbers(A, "A"))) or 1
    plant = _matrix(A, "A", size, size)
    if not all(isinstance(part, list | tuple) or np.ndim(part) == 3 for part in (B, Q, R)):  # type: ignore[arg-type]
        raise ModelError("B, Q and R must be lists with one matrix for each player.")
    if not 0 < len(B) == len(Q) == len(R):
        raise ModelError(
            f"B, Q and R need one matrix for each player, but have {len(B)}, {len(Q)} and {len(R)}."
        )
    inputs = [_matrix(part, f"B[{i}]", size, None) for i, part in enumerate(B)]
    weights = [_weight(part, f"Q[{i}]", size) for i, part in enumerate(Q)]
    efforts = [_definite_weight(part, f"R[{i}]", inputs[i].shape[1]) for i, part in enumerate(R)]
    # A discount is the same as a plant that shrinks by its root. Gains and present values stay as they are.
    shrinking = positive("discount", discount) ** 0.5
    moves = np.hstack([part / np.sqrt(np.diag(effort)) for part, effort in zip(inputs, efforts)])
    units = _state_units(plant, moves, np.array(weights))
    game = _Game(
        shrinking * plant * units / units[:, None],
        [shrinking * part / units[:, None] for part in inputs],
        [part * np.outer(units, units) for part in weights],
        efforts,
    )
    if horizon is None:
        _require_stabilisable(game.A, game.B)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of trials that are checked afterwards
        result = _stationary(game) if horizon is None else _finite(game, count("horizon", horizon, 1))
    if not result.success:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=2)
    gains = [part / units for part in result.gains]
    return replace(result, gains=gains, values=[part / np.outer(units, units) for part in result.values])
