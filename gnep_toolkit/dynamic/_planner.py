"""Solving an unrolled game: starts, parameters, and reading the answer back by stage."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.result import Result
from gnep_toolkit.dynamic._stage import Stage
from gnep_toolkit.dynamic._unrolling import Unrolled
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.evaluator import evaluator_of
from gnep_toolkit.kkt.layout import Layout
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.start import Start

_VIOLATED = 1e-7  # relative to the sides of a row


class Planner:
    """`data` is always the user's parameters, with a row for each stage."""

    def __init__(
        self,
        stage: Stage,
        horizon: int,
        penalties: Mapping[str, float],
        stages: Mapping[int, tuple[int, ...]],
    ) -> None:
        self.stage, self.horizon = stage, horizon
        self._unrolled = unrolled = Unrolled(stage, horizon, penalties, stages)
        self.compiled = Compiled(unrolled.declaration)
        self._next_multiplier: dict[Layout, Array] = {}
        omitted = unrolled.omitted.relation
        sides = ca.vertcat(omitted.left, omitted.right)
        self._omitted = unrolled.declaration.symbols.formula(sides) if sides.numel() else None

    def advance(self, state: Array, inputs: Array, data: Array) -> Array:
        """Return the next state."""
        with using_casadi():
            return np.array(self.stage.advance(np.concatenate([inputs, state, data])).nonzeros())

    def _guess_next(self, state: Array, inputs: Array, data: Array) -> Array:
        """The same for a start, in which an entry that is no longer finite stays where it was."""
        following = self.advance(state, inputs, data)
        return np.where(np.isfinite(following), following, state)

    def parameters(self, state: Array, data: Array) -> Array:
        """Return those of the unrolled game."""
        return np.concatenate([state, data.T.ravel()])

    def rolled_out(self, state: Array, inputs: Array, data: Array) -> Start:
        """Return the start that these inputs lead to."""
        x = np.zeros(self.compiled.declaration.size)
        for places, now, given in zip(self._unrolled.places, inputs, data):
            state = self._guess_next(state, now, given)
            x[places] = np.append(now, state)
        return Start(x)

    def trajectory(self, result: Result) -> tuple[Array, Array]:
        """Return the states and all inputs, by stage."""
        stage, table = self.stage, result.outcome.x[self._unrolled.places]
        return np.vstack([result.parameters[: stage.size], table[:, stage.state]]), table[:, stage.inputs]

    def shifted(self, result: Result) -> Start:
        """Move a solution on by one stage. The last input is repeated."""
        start, last = result.start(), self._unrolled.places[-1]
        x = start.x[self._unrolled.next_variable]
        data = result.parameters[self.stage.size + self.horizon :: self.horizon + 1]
        inputs, state = last[self.stage.inputs], last[self.stage.state]
        x[state] = self._guess_next(x[state], x[inputs], data)
        if start.multipliers is None or start.layout is None:
            return Start(x)
        if start.layout not in self._next_multiplier:
            self._next_multiplier[start.layout] = self._following(start.layout)
        return start._replace(x=x, multipliers=start.multipliers[self._next_multiplier[start.layout]])

    def _following(self, layout: Layout) -> Array:
        """Return for each multiplier that of the same player and row, one stage later."""
        rows, players = layout.row[: layout.first_bound], layout.player[: layout.first_bound] + 1
        count = len(layout.declaration.blocks) + 1
        keys = rows.astype(np.int64) * count + players
        order = np.argsort(keys, kind="stable")
        rank = np.empty(len(keys), dtype=np.intp)  # a cone has several multipliers for one row
        rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
        later = np.searchsorted(keys[order], self._unrolled.next_row[rows] * count + players) + rank
        lower = layout.first_bound + self._unrolled.next_variable
        return np.concatenate([order[later.clip(max=len(keys) - 1)], lower, lower + len(lower)])

    def notes(self, result: Result) -> list[str]:
        """Name the rows that were left out and are violated."""
        if self._omitted is None:
            return []
        with using_casadi(), np.errstate(all="ignore"):
            left, right = np.split(
                evaluator_of(self._omitted).value(result.symbol_values[self._omitted.places]), 2
            )
        omitted = self._unrolled.omitted
        excess = np.where(omitted.relation.equality, np.abs(left - right), left - right)
        rows = np.flatnonzero(excess > _VIOLATED * (1 + np.abs(left) + np.abs(right)))
        if not len(rows):
            return []
        assert omitted.grid is not None
        names = listing(
            (f"{omitted.grid.label(row)}, by {excess[row]:.3g}" for row in rows.tolist()), len(rows)
        )
        return [f"Violated before any input can reach it, and so left out: {names}."]
