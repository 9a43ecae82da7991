"""The places where a game's functions may jump: comparisons, signs and roundings of its variables."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import SX, Array
from gnep_toolkit.kkt.derivatives import depends, pattern, stack, take, wide_rows
from gnep_toolkit.kkt.program import Program
from gnep_toolkit.kkt.scalars import Scalars

_COMPARISONS = {ca.OP_LE, ca.OP_LT, ca.OP_EQ, ca.OP_NE}
_ROUNDINGS = {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER}
_SWITCHES = _COMPARISONS | _ROUNDINGS | {ca.OP_SIGN, ca.OP_COPYSIGN}


class Switches(NamedTuple):
    """Row k of `program` is the argument of switch k, which flips where it is 0, or any whole number."""

    program: Program
    is_periodic: Array
    pairs: Array  # rows of a player and a switch that its variables may move
    operations: int  # of the whole model

    def levels(self, switch: int, argument: float) -> list[float]:
        """List the values at which a switch flips, next to this one."""
        if not self.is_periodic[switch] or not np.isfinite(argument):
            return [0.0]
        return sorted({np.ceil(argument) - 1, np.round(argument), np.floor(argument) + 1})


def _argument(node: SX) -> SX:
    operation = node.op()
    if operation in _COMPARISONS:
        return node.dep(0) - node.dep(1)
    if operation == ca.OP_COPYSIGN:
        return node.dep(1)
    if operation in (ca.OP_FMOD, ca.OP_REMAINDER):
        return node.dep(0) / node.dep(1) + (0.5 if operation == ca.OP_REMAINDER else 0.0)
    return node.dep(0)


def find_switches(scalars: Scalars) -> Switches | None:
    """Return None if the model has none that a variable moves."""
    model = scalars.program
    rows = stack(model.rows, *(stage.argument for stage in model.products))
    if rows.is_smooth():  # CasADi counts abs, min and max as smooth
        return None
    function = model.compile(rows)
    count = function.n_instructions()
    operations = np.fromiter(map(function.instruction_id, range(count)), dtype=int, count=count)
    places = np.flatnonzero(np.isin(operations, list(_SWITCHES)))
    nodes = take(function.instructions_sx(), places).nonzeros()
    arguments = ca.densify(ca.vcat([_argument(node) for node in nodes]))
    symbols = stack(scalars.x, scalars.results)
    movable = np.flatnonzero(depends(arguments, symbols))
    if not len(movable):
        return None
    arguments = take(arguments, movable)
    program = Program(arguments, scalars.x, scalars.p, model.products)
    is_periodic = np.isin(operations[places[movable]], list(_ROUNDINGS))
    return Switches(program, is_periodic, _pairs(scalars, arguments, symbols), count)


def _pairs(scalars: Scalars, arguments: SX, symbols: SX) -> Array:
    """An argument that holds a total or a matrix product is paired with every player."""
    declaration = scalars.declaration
    is_wide = wide_rows(arguments, symbols) | depends(arguments, scalars.results)
    narrow, wide = np.flatnonzero(~is_wide), np.flatnonzero(is_wide)
    everyone = np.arange(len(declaration.sense))
    pairs = np.column_stack([np.tile(everyone, len(wide)), np.repeat(wide, len(everyone))])
    if len(narrow):
        switches, variables = pattern(take(arguments, narrow), symbols, is_wide[narrow]).nonzero()
        pairs = np.vstack([pairs, np.column_stack([declaration.owner[variables], narrow[switches]])])
    return np.unique(pairs, axis=0)
