"""The scalar algebra, for SymPy and SX models and for MX models with short arrays."""

from collections.abc import Callable, Iterator

import casadi as ca
import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import NO_INDICES, SX, Array, Matrix
from gnep_toolkit.algebra.base import (
    Adjoints,
    Algebra,
    Branch,
    Entries,
    InPlace,
    Kernel,
    Lifted,
    Restriction,
    Terms,
    bound_call,
    in_place,
)
from gnep_toolkit.algebra.intervals import curvature
from gnep_toolkit.algebra.intervals.boxes import Enclosure
from gnep_toolkit.algebra.intervals.instructions import Instructions, ScalarEnclosure, instructions_of
from gnep_toolkit.algebra.intervals.listing import Listing, listing_of
from gnep_toolkit.algebra.scalars import derivatives, lifting, terms


class ScalarKernel(Kernel):
    """An SX function."""

    def __init__(self, inputs: SX, rows: SX) -> None:
        self._function = ca.Function("rows", [inputs], [ca.densify(rows)], {"allow_free": True})

    def bind(self, inputs: Array) -> Callable[[], Array]:
        return bound_call(self._function, inputs)

    def bind_in_place(self, inputs: Array) -> InPlace | None:
        """Only a call of another function can fail."""
        return None if self._function.find_functions(0) else in_place(self._function, inputs)

    @property
    def function(self) -> ca.Function:
        return self._function

    @cached_property
    def operations(self) -> int:
        return int(self._function.n_instructions())

    @cached_property
    def kinds(self) -> frozenset[int]:
        return frozenset(np.unique(self._listing.operations).tolist())

    @cached_property
    def _listing(self) -> Listing:
        return listing_of(self._function)

    @cached_property
    def _instructions(self) -> Instructions:
        return instructions_of(self._function, self._listing)

    def enclosure(self) -> Enclosure:
        return ScalarEnclosure(self._instructions)

    def shapes(self, inputs: Array, counts_ties: bool) -> Array:
        return curvature.composed(self._instructions, inputs, counts_ties, len(inputs) + 1)


class ScalarAlgebra(Algebra):
    """Columns are dense SX columns."""

    kind = ca.SX

    def symbol(self, name: str, size: int) -> SX:
        return ca.SX.sym(name, size)

    def constant(self, values: Array) -> SX:
        if len(values) and (values == values[0]).all():
            return ca.SX(ca.Sparsity.dense(len(values), 1), float(values[0]))
        return ca.SX(ca.DM(values))

    def stack(self, *columns: SX) -> SX:
        return derivatives.stack(*columns)

    def take(self, column: SX, places: Array) -> SX:
        return derivatives.take(column, places)

    def add_up(self, values: SX, targets: Array, size: int) -> SX:
        return derivatives.add_up(values, targets, size)

    def apply(self, operation: int, *operands: SX) -> SX:
        return terms.apply(operation, *operands)

    def terms(self, rows: SX) -> Terms:
        return terms.sums(rows)

    def branches(self, rows: SX) -> Iterator[Branch]:
        return terms.branches(rows)

    def may_hold_norms(self, rows: SX, symbols: SX) -> Array:
        return np.array(ca.which_depends(rows, symbols, 2, True), dtype=bool)

    def substitute(self, rows: SX, symbols: SX, values: SX) -> SX:
        return ca.substitute(rows, symbols, values) if symbols.numel() else rows

    def numbers(self, rows: SX) -> Array:
        return np.array(ca.evalf(rows).nonzeros())

    def depends(self, rows: SX, symbols: SX) -> Array:
        return derivatives.depends(rows, symbols)

    def used_symbols(self, rows: SX, symbols: SX) -> Array:
        return np.array(ca.which_depends(rows, symbols, 1, False) or np.zeros(symbols.numel()), dtype=bool)

    def free_symbols(self, kernel: Kernel, rows: SX) -> tuple[list[str], Array]:
        if not kernel.function.has_free():
            return [], NO_INDICES
        undeclared = kernel.function.free_sx()
        return [symbol.name() for symbol in undeclared], np.flatnonzero(self.depends(rows, undeclared[0]))

    def wide_rows(self, rows: SX, symbols: SX) -> Array:
        return derivatives.wide_rows(rows, symbols)

    def narrow_pattern(self, rows: SX, symbols: SX) -> Matrix:
        return derivatives.pattern(rows, symbols, np.zeros(rows.numel(), dtype=bool))

    def directional(self, rows: SX, symbols: SX, direction: SX) -> SX:
        return ca.densify(ca.jtimes(rows, symbols, direction))

    def jacobian(self, rows: SX, symbols: SX, wide: Array | None = None) -> Entries:
        return derivatives.jacobian(rows, symbols, wide)

    def adjoints(self, lifted: Lifted, variables: SX) -> Adjoints:
        rows, wide = lifted.rows, lifted.wide
        if not lifted.symbols.numel():
            return Adjoints(self.jacobian(rows, variables, wide), [])
        size = variables.numel()
        # One reverse sweep serves all players' own variables, unless aggregates tie their rows together.
        if size > 2 * rows.numel():
            direct, shared = (self.jacobian(rows, symbols, wide) for symbols in (variables, lifted.symbols))
        else:
            both = self.jacobian(rows, self.stack(variables, lifted.symbols), wide)
            direct, shared = (
                Entries(both.rows[kept], both.columns[kept] - first, self.take(both.values, kept))
                for kept, first in (
                    (np.flatnonzero(both.columns < size), 0),
                    (np.flatnonzero(both.columns >= size), size),
                )
            )
        return Adjoints(direct, [(shared, self.jacobian(lifted.resolved, variables))])

    def lift(self, rows: SX, variables: SX, merge_copies: bool) -> Lifted:
        return lifting.lift(rows, variables, merge_copies)

    def lift_early(self, rows: SX, variables: SX) -> Lifted:
        return lifting.lift(rows, variables, merge_copies=True)

    def switches(self, rows: SX) -> tuple[SX, Array]:
        return terms.switches(rows)

    def guarded(self, rows: SX, variables: SX) -> SX:
        return terms.guarded(rows, variables)

    def restricted(self, rows: SX, inputs: SX, places: Array, lifts: bool) -> Restriction:
        is_given = self.used_symbols(rows, inputs)
        is_given[places] = False
        own, given = self.take(inputs, places), self.take(inputs, np.flatnonzero(is_given))
        rows, totals, definitions = (
            terms.with_inner_sums_lifted(rows, own) if lifts else self.unlifted(rows)[:3]
        )
        function = ca.Function("own", [self.stack(own, totals), given], [self.stack(rows, definitions)])
        return Restriction(function, given, ca.SX, totals.numel())

    def compile(self, inputs: SX, rows: SX) -> Kernel:
        return ScalarKernel(inputs, rows)


SCALARS = ScalarAlgebra()
