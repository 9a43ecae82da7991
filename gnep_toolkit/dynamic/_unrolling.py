"""A stage repeated over a horizon, as the declaration of an ordinary game.

An entry of the state that only one player can move is that player's variable, under its own equations. The
others belong to nobody, and each player who moves one gets a costate for it. Every entry is a run of stages.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import MX, NO_INDICES, SX, Array
from gnep_toolkit.dynamic._own_symbols import StageDialect
from gnep_toolkit.dynamic._stage import Stage
from gnep_toolkit.model.contents import Source
from gnep_toolkit.model.declaration import Block, Constraint, Declaration, Parameter
from gnep_toolkit.model.dialect import Relation
from gnep_toolkit.model.grids import Dimension, Grid


class Stretch(NamedTuple):
    """One row of a constraint at consecutive stages."""

    label: str  # empty for a scalar constraint
    stages: range
    left: MX
    right: MX
    is_equality: bool

    def part(self, first: int, last: int) -> "Stretch":
        """Keep the stages at these positions."""
        left, right = (side[first:last] if last > first else ca.MX(0, 1) for side in (self.left, self.right))
        return self._replace(stages=self.stages[first:last], left=left, right=right)


def _grid(labels: list[str]) -> Grid:
    return Grid((Dimension("stage", labels),))


def _labels(stem: str, stages: range) -> list[str]:
    return [f"{stem}{', ' * bool(stem)}stage {k}" for k in stages]


def _following(lengths: Sequence[int]) -> Array:
    """Number runs end to end, and return the entry after each. The last of a run follows itself."""
    following = np.arange(1, sum(lengths) + 1)
    following[np.cumsum([length for length in lengths if length], dtype=np.intp) - 1] -= 1
    return following


def _spans(chosen: tuple[int, ...] | None, stages: range, name: str) -> list[tuple[int, int]]:
    """Return where each run of consecutive chosen stages begins and ends among `stages`."""
    if chosen is None:
        return [(0, len(stages))]
    positions = np.unique([k + len(stages) if k < 0 else k - stages.start for k in chosen])
    if positions[0] < 0 or positions[-1] >= len(stages):
        raise ModelError(f"Constraint '{name}' can hold only at stages {stages.start} to {stages.stop - 1}.")
    runs = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs]


class Unrolled:
    """The declaration, and the places of the stages in it.

    Attributes
    ----------
    places : ndarray
        Of each input and entry of the state, by stage, among the variables. States begin at stage 1.
    next_variable, next_row : ndarray
        The same variable or row one stage later.
    omitted : Constraint
        The rows that no input can reach yet.
    """

    def __init__(
        self,
        stage: Stage,
        horizon: int,
        penalties: Mapping[str, float],
        stages: Mapping[int, tuple[int, ...]],
    ) -> None:
        self._stage, self._horizon = stage, horizon
        self._dialect = StageDialect(stage, horizon)
        self._reach = stage.reach(horizon)
        self._players = range(len(stage.controllers))
        self._constraints: list[Constraint] = []
        self._row_runs: list[int] = []
        self._omitted: list[Stretch] = []
        self._slacks: list[list[MX]] = [[] for _ in self._players]
        self._fine = ca.MX(0)  # what every player pays for violations
        self._make_symbols()

        movers = self._reach[:, -1]
        owners = np.where(movers.sum(axis=0) == 1, movers.argmax(axis=0), len(movers))
        self._following_states = stage.along(stage.next_state, self._dialect.at(0, horizon), horizon)
        self._add_equations(owners)
        for k, (constraint, relation) in enumerate(zip(stage.declaration.constraints, stage.relations)):
            self._add_limit(constraint, relation, penalties.get(constraint.name), stages.get(k))
        self._add_signs()
        blocks = [self._player(k, np.flatnonzero(owners == k)) for k in self._players]
        if len(common := np.flatnonzero(owners == len(movers))):
            blocks.append(self._common_states(common))
        self.declaration = Declaration(
            "game",
            stage.declaration.name,
            self._dialect,
            tuple(blocks),
            tuple(self._constraints),
            self._parameters,
        )
        self.omitted = self._joined("", self._omitted, None)
        self.next_row = _following(self._row_runs)
        self._find_places(owners)

    def _symbol(self, name: str, stages: range) -> MX:
        symbol = ca.MX.sym(name, len(stages))
        self._dialect.sources[hash(symbol)] = Source(symbol, _grid(_labels("", stages)))
        return symbol

    def _make_symbols(self) -> None:
        """The parameters are the first state, and then each of the user's at every stage."""
        stage, horizon = self._stage, self._horizon
        inputs = [self._symbol(name, range(horizon)) for name in stage.names[stage.inputs]]
        self._states = [self._symbol(name, range(1, horizon + 1)) for name in stage.names[stage.state]]
        first = [ca.MX.sym(f"{name}[stage 0]") for name in stage.names[stage.state]]
        data = [self._symbol(name, range(horizon + 1)) for name in stage.names[stage.state.stop :]]
        self._inputs = inputs
        self._dialect.states = self._states
        self._dialect.paths = [*inputs, *map(ca.vertcat, first, self._states), *data]
        self._parameters = tuple(Parameter(symbol, np.zeros(symbol.numel())) for symbol in (*first, *data))

    def _joined(
        self, name: str, runs: list[Stretch], block: int | None, drivers: dict[int, Array] | None = None
    ) -> Constraint:
        labels = [label for run in runs for label in _labels(run.label, run.stages)]
        left, right = (
            self._dialect.stack([getattr(run, side) for run in runs]) for side in ("left", "right")
        )
        equality = (
            np.repeat([run.is_equality for run in runs], [len(run.stages) for run in runs])
            if runs
            else NO_INDICES
        )
        relation = Relation(left, right, equality.astype(bool))
        return Constraint(name, relation, (len(labels),), block, grid=_grid(labels), drivers=drivers)

    def _add(
        self, name: str, runs: list[Stretch], block: int | None, drivers: dict[int, Array] | None = None
    ) -> None:
        if runs := [run for run in runs if len(run.stages)]:
            self._constraints.append(self._joined(name, runs, block, drivers))
            self._row_runs += [len(run.stages) for run in runs]

    def _add_equations(self, owners: Array) -> None:
        names, stages = self._stage.names[self._stage.state], range(1, self._horizon + 1)
        name = _unused("dynamics", [constraint.name for constraint in self._stage.declaration.constraints])
        for owner in np.unique(owners).tolist():
            entries = np.flatnonzero(owners == owner)
            runs = [
                Stretch(names[k], stages, self._states[k], self._following_states[k], True) for k in entries
            ]
            if owner in self._players:
                self._add(name, runs, owner)
                continue
            moved = [np.flatnonzero(reach[1:, entries].T) for reach in self._reach]
            self._add(name, runs, owner, {player: rows for player, rows in enumerate(moved) if len(rows)})

    def _add_signs(self) -> None:
        """SymPy reduces s >= 0 to True for a nonnegative s, so the assumption is all that is left of it."""
        stage = self._stage
        places = np.arange(stage.state.start, stage.state.stop)
        least, most = np.broadcast_arrays(*stage.declaration.symbols.sign_limits(places), places)[:2]
        for sign, limits, side in ((-1, least, "lower"), (1, most, "upper")):
            for place in places[np.isfinite(limits)].tolist():
                relation = Relation(sign * stage.symbols[place], ca.SX(0), np.array([False]))
                self._add_limit(
                    Constraint(f"{stage.names[place]}.{side}", relation, ()), relation, None, None
                )

    def _add_limit(
        self,
        constraint: Constraint,
        relation: Relation,
        penalty: float | None,
        chosen: tuple[int, ...] | None,
    ) -> None:
        """A row with an input holds at stages 0 to T - 1, and one on the state alone at 1 to T."""
        stage, horizon = self._stage, self._horizon
        uses = stage.uses(relation.left - relation.right)
        carriers = list(self._players) if constraint.block is None else [constraint.block]
        if not uses[:, : stage.state.stop].any():
            if stage.declaration.symbols.has_sign_limits and (relation.right - relation.left).is_one():
                return  # the True to which SymPy has reduced a sign
            raise ModelError(f"Constraint '{constraint.name}' holds no state and no input.")
        kept = []
        for row, used in enumerate(uses):
            first = int(not used[stage.inputs].any())
            stages = range(first, first + horizon)
            sides = ca.vertcat(relation.left[row], relation.right[row])
            left, right = stage.along(sides, self._dialect.at(first, stages.stop), horizon)
            run = Stretch(
                str(row) if constraint.shape else "", stages, left, right, bool(relation.equality[row])
            )
            is_direct = np.array([used[stage.controllers[k].inputs].any() for k in carriers])
            moves = is_direct[:, None] | (self._reach[carriers, first : stages.stop] @ used[stage.state])
            early = horizon - int(moves.any(axis=0).sum())  # what is reached once stays so
            for begin, end in _spans(chosen, stages, constraint.name):
                middle = min(max(early, begin), end)
                self._omitted.append(run.part(begin, middle)._replace(label=f"'{constraint.row_name(row)}'"))
                part = run.part(middle, end)
                if penalty is not None and len(part.stages):
                    part = self._softened(part, constraint.row_name(row), penalty, moves[:, middle:end])
                kept.append(part)
        if constraint.block is not None and not any(len(run.stages) for run in kept):
            player = stage.declaration.blocks[constraint.block].name
            raise ModelError(
                f"Player '{player}' cannot affect constraint '{constraint.name}' within {horizon} stages."
            )
        self._add(constraint.name, kept, constraint.block)

    def _softened(self, run: Stretch, name: str, penalty: float, moves: Array) -> Stretch:
        """Let each player who moves the row buy slack, so that its optimality check sees that choice."""
        for player in np.flatnonzero(moves.any(axis=1)):
            slack = self._symbol(
                f"{name}.excess of {self._stage.declaration.blocks[player].name}", run.stages
            )
            self._slacks[player].append(slack)
            self._fine += penalty * ca.sum1(slack)
            run = run._replace(right=run.right + slack)
        return run

    def _player(self, player: int, entries: Array) -> Block:
        stage, horizon = self._stage, self._horizon
        declared, controller = stage.declaration.blocks[player], stage.controllers[player]
        (running,) = stage.along(controller.cost, self._dialect.at(0, horizon), horizon)
        (terminal,) = stage.along(controller.terminal, self._dialect.at(horizon, horizon + 1), 1)
        variables = ca.vertcat(
            *self._inputs[controller.inputs], *(self._states[k] for k in entries), *self._slacks[player]
        )
        states, size = len(entries) * horizon, variables.numel()
        others = size - declared.size * horizon
        lower = np.concatenate(
            [np.repeat(declared.lower, horizon), np.full(states, -np.inf), np.zeros(others - states)]
        )
        upper = np.append(np.repeat(declared.upper, horizon), np.full(others, np.inf))

        def bound(column: SX | None, absent: float) -> MX | None:
            if column is None:
                return None
            return ca.vertcat(
                *stage.along(column, self._dialect.at(0, horizon), horizon), np.full(others, absent)
            )

        floor, ceiling = map(bound, controller.bounds, (-np.inf, np.inf))
        cost = ca.sum1(running) + terminal + self._fine
        return Block(declared.name, variables, size, lower, upper, floor, ceiling, objective=cost)

    def _common_states(self, entries: Array) -> Block:
        variables = ca.vcat([self._states[k] for k in entries])
        free = np.full(variables.numel(), np.inf)
        name = _unused("state", [block.name for block in self._stage.declaration.blocks])
        return Block(name, variables, len(free), -free, free, objective=ca.MX(0), role="state")

    def _find_places(self, owners: Array) -> None:
        stage, horizon = self._stage, self._horizon
        self.places = np.zeros((horizon, stage.state.stop), dtype=np.intp)
        lengths: list[int] = []
        for owner in range(len(self.declaration.blocks)):
            is_player = owner in self._players
            inputs = (
                np.arange(stage.inputs.stop)[stage.controllers[owner].inputs] if is_player else NO_INDICES
            )
            columns = np.append(inputs, stage.state.start + np.flatnonzero(owners == owner))
            self.places[:, columns] = sum(lengths) + np.arange(len(columns) * horizon).reshape(-1, horizon).T
            lengths += [horizon] * len(columns)
            lengths += [slack.numel() for slack in self._slacks[owner]] if is_player else []
        self.next_variable = _following(lengths)


def _unused(name: str, taken: list[str]) -> str:
    while name in taken:
        name += "'"
    return name
