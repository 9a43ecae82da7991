"""The unrolled game is in MX symbols of our own. This lets it answer to those of the user's stage."""

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import MX, Column, Expression
from gnep_toolkit.dynamic._stage import Stage
from gnep_toolkit.model.casadi_input import MXDialect
from gnep_toolkit.model.dialect import library_of


class StageDialect(MXDialect):
    """An expression of the stage stands for its values at all stages, with a row for each.

    Those are 0 to T - 1 if it holds an input, 1 to T if it holds a state, and 0 to T otherwise.
    """

    def __init__(self, stage: Stage, horizon: int) -> None:
        super().__init__()
        self._stage, self._horizon = stage, horizon
        self.paths: list[MX] = []  # each symbol of the stage, from stage 0 on
        self.states: list[MX] = []  # from stage 1 on

    def at(self, first: int, last: int) -> list[MX]:
        """Return each symbol of the stage at stages first to last - 1. There are no inputs at the last."""
        values = [
            None if last > path.numel() else path if last - first == path.numel() else path[first:last]
            for path in self.paths
        ]
        if (first, last) == (1, self._horizon + 1):
            values[self._stage.state] = self.states
        return values

    def spans_stages(self, value: Expression) -> bool:
        declared = self._stage.declaration
        assert declared.dialect is not None
        if library_of(value) != declared.dialect.name:
            return False
        if declared.dialect.name != self.name:
            return True
        symbols = declared.dialect.free_symbols(declared.dialect.column(value, "The expression")[0])
        return declared.symbols.knows_any(ca.symvar(symbols))

    def column(self, value: Expression, what: str) -> tuple[Column, tuple[int, ...]]:
        if not self.spans_stages(value):
            return super().column(value, what)
        stage, declared = self._stage, self._stage.declaration
        assert declared.dialect is not None
        own, shape = declared.dialect.column(value, what)
        symbols, rows = declared.dialect.scalarize([declared.dialect.stack(declared.symbols.columns), own])
        function = ca.Function("expression", [symbols], [rows], {"allow_free": True})
        if function.has_free():
            raise ModelError(f"{what} holds {function.get_free()[0]}, which is no state, input or parameter.")
        rows = function(stage.symbols)
        uses = np.asarray(stage.uses(rows).any(axis=0))
        first = int(uses[stage.state].any() and not uses[stage.inputs].any())
        last = self._horizon + (not uses[stage.inputs].any())
        entries = stage.along(rows, self.at(first, last), last - first)
        return entries[0] if len(entries) == 1 else ca.vec(ca.hcat(entries).T), (last - first, *shape)
