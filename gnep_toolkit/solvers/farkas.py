"""The least violation of linear rows over a box, and the proof that it is positive (Farkas)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.fitting import fit, skew_system
from gnep_toolkit.solvers.attempt import Attempt
from gnep_toolkit.solvers.guess import guess_at
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.problem import AffineFunctions, Problem, largest, project
from gnep_toolkit.solvers.settings import AUTO_SETTINGS
from gnep_toolkit.solvers.starts import close_start, sized_start
from gnep_toolkit.solvers.workspace import Workspace

_CANCELLED = 1e-12  # coefficients whose sum is this share of their magnitudes cancel
_MARGIN = 1e-9  # a conflict must exceed this share of its terms
_ROUNDS = 8  # corrections of a guessed proof
_FAINT = 1e-9  # a guessed weight this far below the largest is 0
_ERASED = 1e-4  # a weight counts as 0 if a correction leaves at most this share of it


class LinearRows(NamedTuple):
    """The rows `matrix @ x + offset` over `lower <= x <= upper`. A row with both flags is an equation."""

    matrix: Matrix
    offset: Array
    not_negative: Array
    not_positive: Array
    lower: Array
    upper: Array


class Violation(NamedTuple):
    """A point of least total violation, and each row's weight in [-1, 1]: its dual. Both may be inexact."""

    x: Array
    weights: Array


def least_violation(rows: LinearRows, monitor: Monitor) -> Violation | None:
    """Solve that linear program, by the method itself. Its iterations count only against the time limit."""
    size = len(rows.lower)
    offset = np.concatenate([np.zeros(size), rows.offset])
    problem = Problem(AffineFunctions(skew_system(rows.matrix.T, 0.0), offset), len(offset), is_linear=True)
    problem.set_bounds(
        np.concatenate([rows.lower, -1.0 * rows.not_positive]),
        np.concatenate([rows.upper, 1.0 * rows.not_negative]),
    )
    work = Workspace(problem, Monitor(time_limit=monitor.time_left()), _CANCELLED)
    guess = guess_at(work, problem.project(np.zeros(len(offset))))
    if guess is None:
        return None
    work.adopt(guess.balanced())
    found = Attempt(sized_start(guess) or close_start(guess), AUTO_SETTINGS).to_the_end()
    point = found.v if found else work.monitor.last
    return None if point is None else Violation(point[:size], point[size:])


class Proof(NamedTuple):
    """A weighted sum of rows, which they require to be nonnegative, and which is negative in the whole box.

    `forces` are its slopes: a positive one presses on an upper bound, and a negative one on a lower bound.
    """

    weights: Array
    forces: Array


def proof_near(rows: LinearRows, guess: Array, offset_terms: Array) -> Proof | None:
    """Correct guessed weights until they are a proof on the rows' own numbers, if they are near one.

    `offset_terms` are the magnitudes from which the offsets were computed.
    """
    weights = project(guess, np.where(rows.not_positive, -np.inf, 0), np.where(rows.not_negative, np.inf, 0))
    weights[np.abs(weights) <= _FAINT * largest(weights)] = 0.0
    must_cancel = np.zeros(len(rows.lower), dtype=bool)
    magnitudes = abs(rows.matrix)
    for _ in range(_ROUNDS):
        forces, terms = weights @ rows.matrix, np.abs(weights) @ magnitudes
        forces[np.abs(forces) <= _CANCELLED * terms] = 0.0
        corner = np.where(forces > 0, rows.upper, np.where(forces < 0, rows.lower, 0.0))
        is_open = np.isinf(corner)
        at_bounds = forces * np.where(is_open, 0.0, corner)
        if not is_open.any():
            size = np.abs(weights) @ offset_terms + np.abs(at_bounds).sum()
            return (
                Proof(weights, forces) if weights @ rows.offset + at_bounds.sum() < -_MARGIN * size else None
            )
        must_cancel |= is_open | (np.isinf(rows.lower) & np.isinf(rows.upper))
        columns = np.flatnonzero(must_cancel & (terms > 0))
        relative = sp.diags_array(weights) @ rows.matrix[:, columns] @ sp.diags_array(1 / terms[columns])
        shares = fit(
            relative, np.ones(len(weights))
        ).residual  # the factors nearest to 1 that make them cancel
        is_equation = rows.not_negative & rows.not_positive
        weights = weights * np.where(np.where(is_equation, np.abs(shares), shares) > _ERASED, shares, 0.0)
    return None
