"""The places where a game's functions may jump: comparisons, signs and roundings of its variables."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array, Column
from gnep_toolkit.kkt.expressions import Expressions
from gnep_toolkit.kkt.program import Program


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


def find_switches(expressions: Expressions) -> Switches | None:
    """Return None if the model has none that a variable moves."""
    algebra, model = expressions.algebra, expressions.program
    arguments, is_periodic = algebra.switches(model.rows)
    movable = np.flatnonzero(algebra.depends(arguments, expressions.x))
    if not len(movable):
        return None
    arguments = algebra.take(arguments, movable)
    pairs = _pairs(expressions, arguments)
    return Switches(model.of(arguments), is_periodic[movable], pairs, model.kernel.operations)


def _pairs(expressions: Expressions, arguments: Column) -> Array:
    """An argument that holds a total, or may hold a shared state, is paired with every player."""
    algebra, declaration = expressions.algebra, expressions.declaration
    is_wide = algebra.wide_rows(arguments, expressions.x) | bool(declaration.driven)
    narrow, wide = np.flatnonzero(~is_wide), np.flatnonzero(is_wide)
    everyone = declaration.choosers
    pairs = np.column_stack([np.tile(everyone, len(wide)), np.repeat(wide, len(everyone))])
    if len(narrow):
        switches, variables = algebra.narrow_pattern(algebra.take(arguments, narrow), expressions.x).nonzero()
        pairs = np.vstack([pairs, np.column_stack([declaration.owner[variables], narrow[switches]])])
    return np.unique(pairs[declaration.is_chooser[pairs[:, 0]]], axis=0)
