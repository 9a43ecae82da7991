"""One stage of a dynamic game: its declaration, and its functions in SX."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.containers import settled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import MX, SX, Array, Expression
from gnep_toolkit.api.game import Game
from gnep_toolkit.model import reading
from gnep_toolkit.model.declaration import Declaration, Parameter
from gnep_toolkit.model.dialect import Relation


class StageGame(Game):
    """The game of one stage, which checks the user's input as any game does.

    The state is its first parameter. Its operator holds the next state, and then each player's terminal cost.
    """

    def declare_state(self, state: Expression, next_state: Expression) -> None:
        dialect, own = reading.read_symbols(None, state, "The states")
        size = dialect.size(own.column)
        following = reading.read_paired(dialect, settled(next_state), own, size, "The next state")
        column = reading.read_function(dialect, following, size, "The next state", f"the state has {size}")
        self._claim(dialect, own.column, "a state")
        parameter = Parameter(own.column, np.zeros(size), own.shape, own.labels)
        self._change(dialect=dialect, parameters=(parameter,), operator=column)

    def add_controller(self, name: str, inputs: Expression, terminal: Expression, **rest: Expression) -> None:
        dialect, operator = self._declaration.dialect, self._declaration.operator
        assert dialect is not None
        what = f"The terminal cost of player '{name}'"
        cost = reading.read_function(
            dialect, 0.0 if terminal is None else terminal, 1, what, "it must have 1"
        )
        self.add_player(name, inputs, **rest)
        self._change(operator=dialect.stack([operator, cost]))


class Controller(NamedTuple):
    """A player's part of a stage."""

    inputs: slice
    cost: SX
    terminal: SX
    bounds: tuple[SX | None, SX | None]  # those that hold parameters


class Stage:
    """The functions of one stage, in the symbols `inputs`, `state` and `parameters`, in that order."""

    def __init__(self, declaration: Declaration) -> None:
        if not declaration.blocks:
            raise ModelError("The game has no players. Call add_player first.")
        self.declaration = declaration
        translated = iter(_scalarized(declaration))
        self.symbols, operator = next(translated), next(translated)
        self.names = list(declaration.symbols.names)
        self.inputs = slice(0, declaration.size)
        self.state = slice(declaration.size, declaration.size + declaration.parameters[0].value.size)
        self.size = self.state.stop - self.state.start
        self.next_state = operator[: self.size]
        self.controllers = []
        for k, block in enumerate(declaration.blocks):
            cost = next(translated)
            lower, upper = (
                None if side is None else next(translated)
                for side in (block.lower_expression, block.upper_expression)
            )
            self.controllers.append(
                Controller(declaration.variables_of(k), cost, operator[self.size + k], (lower, upper))
            )
        self.relations = [
            Relation(next(translated), next(translated), c.relation.equality) for c in declaration.constraints
        ]
        self._require_known_symbols()
        self.advance = ca.Function("advance", [self.symbols], [self.next_state])

    def uses(self, column: SX) -> Array:
        """Tell for each entry which symbols it holds."""
        return np.asarray(ca.DM(ca.jacobian_sparsity(column, self.symbols), 1).full() > 0)

    def _require_known_symbols(self) -> None:
        nothing, inputs_and_state = slice(0), slice(self.state.stop)
        parts = [("The next state", self.next_state, nothing)]
        for block, controller in zip(self.declaration.blocks, self.controllers):
            parts.append((f"The stage cost of player '{block.name}'", controller.cost, nothing))
            parts.append((f"The terminal cost of player '{block.name}'", controller.terminal, self.inputs))
            parts += [
                (f"A bound of player '{block.name}'", side, inputs_and_state)
                for side in controller.bounds
                if side is not None
            ]
        for constraint, relation in zip(self.declaration.constraints, self.relations):
            parts.append((f"Constraint '{constraint.name}'", relation.left - relation.right, nothing))
        places = {symbol.element_hash(): k for k, symbol in enumerate(self.symbols.nonzeros())}
        for what, column, barred in parts:
            for symbol in ca.symvar(column):
                place = places.get(symbol.element_hash())
                if place is None:
                    raise ModelError(f"{what} holds {symbol.name()}, which is no state, input or parameter.")
                if place in range(len(places))[barred]:
                    kind = "input" if place < self.inputs.stop else "state"
                    raise ModelError(f"{what} may not hold the {kind} {self.names[place]}.")

    def reach(self, horizon: int) -> Array:
        """Tell for each player, stage and entry of the state whether the player's inputs can move it."""
        uses = self.uses(self.next_state)
        direct = np.array([uses[:, controller.inputs].any(axis=1) for controller in self.controllers])
        reached = np.zeros((len(direct), horizon + 1, self.size), dtype=bool)
        for k in range(horizon):
            reached[:, k + 1] = direct | (reached[:, k] @ uses[:, self.state].T)
            if np.array_equal(reached[:, k + 1], reached[:, k]):
                reached[:, k:] = reached[:, k, None]
                break
        return reached

    def along(self, column: SX, values: Sequence[MX], stages: int) -> list[MX]:
        """Evaluate each entry at many stages, from one vector for each symbol.

        Each scalar operation becomes one on vectors, so the graph is as large as that of a single stage.
        """
        function = ca.Function("stage", [self.symbols], [ca.densify(column)])
        operations = [function.instruction_id(k) for k in range(function.n_instructions())]
        if ca.OP_CALL in operations:  # such as an interpolant
            padded = [ca.MX(stages, 1) if value is None else value for value in values]
            return list(ca.horzsplit(function.map(stages)(ca.hcat(padded).T).T))
        work: dict[int, MX] = {}
        entries = [ca.MX()] * column.numel()
        for k, operation in enumerate(operations):
            reads, writes = function.instruction_input(k), function.instruction_output(k)
            if operation == ca.OP_OUTPUT:
                entry = work[reads[0]]
                entries[writes[1]] = ca.densify(
                    entry if entry.numel() == stages else ca.repmat(entry, stages)
                )
            elif operation == ca.OP_INPUT:
                work[writes[0]] = values[reads[1]]
            elif operation == ca.OP_CONST:
                work[writes[0]] = ca.MX(function.instruction_constant(k))
            else:
                apply = ca.MX.unary if len(reads) == 1 else ca.MX.binary
                work[writes[0]] = apply(operation, *(work[place] for place in reads))
        return entries


def _scalarized(declaration: Declaration) -> list[SX]:
    """Translate the symbols, the operator, each player's cost and bounds, and each constraint's sides."""
    dialect = declaration.dialect
    assert dialect is not None
    symbols = [block.variables for block in declaration.blocks] + [p.symbols for p in declaration.parameters]
    columns = [declaration.operator]
    for block in declaration.blocks:
        columns += [
            part
            for part in (block.objective, block.lower_expression, block.upper_expression)
            if part is not None
        ]
    for constraint in declaration.constraints:
        columns += constraint.relation[:2]
    return dialect.scalarize([dialect.stack(symbols), *columns])
