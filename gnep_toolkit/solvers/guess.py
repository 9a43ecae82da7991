"""Variables from which a run may start, with the scales that the model shows near them."""

from __future__ import annotations

import cython

from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.solvers.workspace import Workspace

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import (
        INFINITY,
        Vector,
        as_array,
        as_vector,
        assign,
        combined,
        copied,
        filled,
        max_norm,
        multiple,
        projected,
        vector,
    )
    from gnep_toolkit.solvers.scaling import equilibrated, estimate_scales, guess_sizes, push_inside

# The model is first evaluated so many sizes inside its bounds, where it is more likely to be defined.
_NEAR = 1e-2
# Each entry of a cone's direction d starts here. At d = 0 the term λ d'a would have no slope in a.
_CONE_DIRECTION = 0.5
_DOUBTFUL = 8.0  # an estimated size of this many times the variable is tested against the tangent
_PROBE = 0.2  # after a move of this share of the size,
_SURPRISE = 0.25  # the row must keep to its tangent within this share of its terms
_MOST_HALVINGS = 512.0  # of a size that fails the test


class Guess:
    """Given variables x, and `near`: a point just inside the bounds, without multipliers."""

    def set_up(self, work: Workspace, x: Vector, near: Point) -> Guess:
        self.work = work
        self.x = x
        self.near = near
        self._balanced: Scales | None = None
        self._scales: Scales | None = None
        return self

    @property
    def variables(self) -> Array:
        """x, for plain Python."""
        return as_array(self.x)

    def balanced(self) -> Scales:
        """Return scales from the slopes alone."""
        if self._balanced is None:
            self._balanced = equilibrated(self.near.derivative(), self.work.problem.is_linear)
        return self._balanced

    def scales(self) -> Scales:
        """Return the typical sizes near the guess."""
        if self._scales is None:
            problem = self.work.problem
            reach: Vector = filled(len(self.x), INFINITY)
            scales = estimate_scales(problem, self.x, self.near, self.balanced(), reach)
            if not problem.is_linear and self._limit_reach(reach, scales.of_unknowns):
                scales = estimate_scales(problem, self.x, self.near, self.balanced(), reach)
            self._scales = scales
        return self._scales

    def _limit_reach(self, reach: Vector, sizes: Vector) -> bool:
        """Cut each variable's reach to where its row stays near its tangent. Tell whether any was cut.

        Where G is nearly flat its slopes suggest a huge size, and a push of that size would lose the guess.
        """
        n = len(self.x)
        doubtful: Vector = vector(n)  # the sizes in doubt, and 0 for the others
        for j in range(n):
            doubtful[j] = sizes[j] if sizes[j] > _DOUBTFUL * abs(self.x[j]) and self.near.G[j] != 0 else 0.0
        if not max_norm(doubtful) > 0:
            return False
        is_surprised: Vector = self._surprises(doubtful)
        for j in range(n):
            doubtful[j] *= is_surprised[j]
        if not max_norm(doubtful) > 0:
            return False
        enough: Vector = filled(n, _MOST_HALVINGS)
        span = _MOST_HALVINGS
        moves: Vector = vector(n)
        while span > 1:  # bisect the number of halvings
            span /= 2
            for j in range(n):
                moves[j] = doubtful[j] * 0.5 ** (enough[j] - span)
            is_surprised = self._surprises(moves)
            for j in range(n):
                enough[j] -= 0.0 if is_surprised[j] else span
        is_limited = False
        for j in range(n):
            # A kink at the guess surprises at any distance, and sets no limit.
            if doubtful[j] > 0 and enough[j] < _MOST_HALVINGS:
                reach[j], is_limited = sizes[j] * 0.5 ** enough[j], True
        return is_limited

    def _surprises(self, sizes: Vector) -> Vector:
        """Move the variables downhill by a share of these sizes. Flag the rows that leave their tangents."""
        problem, near = self.work.problem, self.near
        v: Vector = copied(near.x)
        for j in range(len(sizes)):
            v[j] += _PROBE * sizes[j] * (-1.0 if near.G[j] > 0 else 1.0)
        v = projected(v, problem.least, problem.most)
        problem.functions.settle(v)
        move: Vector = combined(v, -1.0, near.x)
        change: Vector = near.derivative().times(move)
        for j in range(len(move)):
            move[j] = abs(near.x[j]) + abs(move[j]) / _PROBE
        terms: Vector = near.derivative().terms(move)
        G: Vector = self.work.point(v).G
        flags: Vector = vector(len(sizes))
        for j in range(len(sizes)):
            flags[j] = not abs(G[j] - near.G[j] - change[j]) <= _SURPRISE * (abs(near.G[j]) + terms[j])
        return flags


def guess_at(work: Workspace, variables: Array) -> Guess | None:
    """Return None if the model is undefined there."""
    problem = work.problem
    x: Vector = as_vector(variables)
    v: Vector = filled(len(problem.least), 0.0)
    distances: Vector = multiple(_NEAR, guess_sizes(x, problem.least, problem.most))
    assign(v[: len(x)], push_inside(x, problem.least, problem.most, distances))
    v[problem.first_direction : problem.last_direction] = _CONE_DIRECTION
    problem.functions.settle(v)
    near = work.point(v)
    return Guess().set_up(work, x, near) if max_norm(near.G) < INFINITY else None
