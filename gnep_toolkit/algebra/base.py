"""What the KKT assembly needs of a kind of graph. Columns support `numel()` and +, -, * entry by entry."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.interrupts import raise_if_interrupted
from gnep_toolkit._support.types import MX, SX, Array, Column, Matrix
from gnep_toolkit.algebra.intervals.boxes import Enclosure
from gnep_toolkit.algebra.operations import KINKS

_IN_A_CALLBACK = 'Error calling "eval'  # how CasADi reports an exception of the user's own Python code


class Entries(NamedTuple):
    """The structural nonzeros of a symbolic matrix."""

    rows: Array
    columns: Array
    values: Column


class Picked(NamedTuple):
    """Some entries of a column."""

    column: Column
    places: Array


class Lifted(NamedTuple):
    """`rows` in which `symbols` stand for aggregates."""

    rows: Column
    symbols: Column
    definitions: Column  # each in the variables and the earlier symbols
    resolved: Column  # the same in the variables alone
    wide: Array | None = None  # `wide_rows` of these rows, to spare a second sweep


class Adjoints(NamedTuple):
    """A Jacobian as `direct` plus the product of each pair of `detours`, which would be dense."""

    direct: Entries
    detours: list[tuple[Entries, Entries]]


class Terms(NamedTuple):
    """Row k is the sum of the weighted `values` whose owner is k."""

    owners: Array
    weights: Array
    values: Column


class Branch(NamedTuple):
    """The entries of a column that one operation makes. A constant is its own operand."""

    places: Array
    operation: int
    operands: list[Column]


class Stages(NamedTuple):
    """Totals at which differentiation stops, so that their chain rule is applied to numbers."""

    totals: Column
    definitions: Column
    ends: list[int]  # of the levels; a definition uses only the totals of earlier ones


class Restriction(NamedTuple):
    """Rows as `function(own, given)`, where `given` is all that they use besides the own variables.

    So many `totals` follow the own variables as further unknowns, and their definitions follow the rows.
    """

    function: ca.Function
    given: Column
    kind: type[SX | MX]  # in which to call it
    totals: int


class InPlace(NamedTuple):
    """`run` evaluates a function at the present values of its inputs, and overwrites `result`."""

    run: Callable[[], object]
    result: Array
    buffer: ca.FunctionBuffer  # which `run` needs alive


class Kernel(ABC):
    """Compiled rows."""

    @abstractmethod
    def bind(self, inputs: Array) -> Callable[[], Array]:
        """Return a call that evaluates at the present `inputs`. Its result must be copied."""

    def bind_in_place(self, inputs: Array) -> InPlace | None:
        """Return a quicker call, if there is one that cannot fail."""
        return None

    @property
    @abstractmethod
    def function(self) -> ca.Function:
        """The same as a CasADi function."""

    @property
    @abstractmethod
    def operations(self) -> int:
        """The number of scalar operations."""

    @property
    @abstractmethod
    def kinds(self) -> frozenset[int]:
        """The elementary operations that occur."""

    @cached_property
    def may_have_kinks(self) -> bool:
        """Whether an operation may have a kink."""
        return not KINKS.isdisjoint(self.kinds)

    @property
    def has_rules(self) -> bool:
        """Whether interval arithmetic knows every operation. It does not know an interpolant or a solver."""
        return ca.OP_CALL not in self.kinds

    @abstractmethod
    def enclosure(self) -> Enclosure:
        """Return a new evaluator in interval arithmetic."""

    @abstractmethod
    def shapes(self, inputs: Array, counts_ties: bool) -> Array:
        """Return the curvature of the rows, as `curvature.composed` does. The inputs' labels start at 1."""


class Algebra(ABC):
    """Builds, differentiates and compiles columns of one kind."""

    kind: type[SX | MX]  # in which CasADi is to call a kernel

    @abstractmethod
    def symbol(self, name: str, size: int) -> Column:
        """Return new symbols."""

    @abstractmethod
    def constant(self, values: Array) -> Column:
        """Return numbers as a column."""

    @abstractmethod
    def stack(self, *columns: Column) -> Column:
        """Join columns end to end."""

    @abstractmethod
    def take(self, column: Column, places: Array) -> Column:
        """Pick entries."""

    @abstractmethod
    def add_up(self, values: Column, targets: Array, size: int) -> Column:
        """Return the column whose entry k is the sum of the values with target k."""

    def sum_products(self, left: Picked, right: Picked, targets: Array, size: int) -> Column:
        """Add up the products of two factors likewise."""
        return self.add_up(self.take(*left) * self.take(*right), targets, size)

    @abstractmethod
    def apply(self, operation: int, *operands: Column) -> Column:
        """Apply an elementary operation to columns of one size."""

    @abstractmethod
    def terms(self, rows: Column) -> Terms:
        """Take sums and constant factors apart. A very long sum may stay whole, and zeros are left out."""

    @abstractmethod
    def branches(self, rows: Column) -> Iterator[Branch]:
        """Group the entries that are constants or elementary operations by that operation."""

    @abstractmethod
    def may_hold_norms(self, rows: Column, symbols: Column) -> Array:
        """Tell cheaply which rows may hold a norm or a square of the symbols."""

    @abstractmethod
    def substitute(self, rows: Column, symbols: Column, values: Column) -> Column:
        """Replace symbols."""

    @abstractmethod
    def numbers(self, rows: Column) -> Array:
        """Evaluate rows that depend on no symbol."""

    @abstractmethod
    def depends(self, rows: Column, symbols: Column) -> Array:
        """Tell for each row whether it involves any of the symbols."""

    @abstractmethod
    def used_symbols(self, rows: Column, symbols: Column) -> Array:
        """Tell for each symbol whether any row may involve it."""

    @abstractmethod
    def free_symbols(self, kernel: Kernel, rows: Column) -> tuple[list[str], Array]:
        """Name the symbols of compiled rows that are no inputs, and list the rows that hold the first."""

    @abstractmethod
    def wide_rows(self, rows: Column, symbols: Column) -> Array:
        """Mark the rows that depend on many of the symbols."""

    @abstractmethod
    def narrow_pattern(self, rows: Column, symbols: Column) -> Matrix:
        """Return as a CSR matrix which symbols each row uses, for rows that are not wide."""

    @abstractmethod
    def directional(self, rows: Column, symbols: Column, direction: Column) -> Column:
        """Differentiate along a direction."""

    @abstractmethod
    def jacobian(self, rows: Column, symbols: Column, wide: Array | None = None) -> Entries:
        """Differentiate. `wide` is the result of `wide_rows`, if that is known."""

    @abstractmethod
    def adjoints(self, lifted: Lifted, variables: Column) -> Adjoints:
        """Differentiate the result of `lift_early` in reverse mode."""

    @abstractmethod
    def lift(self, rows: Column, variables: Column, merge_copies: bool) -> Lifted:
        """Replace the totals that many rows share by symbols.

        With `merge_copies`, also find a total that was typed anew in each row.
        """

    def lift_early(self, rows: Column, variables: Column) -> Lifted:
        """Lift before differentiating, if `adjoints` cannot find the totals by itself."""
        return self.unlifted(rows)

    def unlifted(self, rows: Column) -> Lifted:
        """Leave the rows as they are."""
        nothing = self.stack()
        return Lifted(rows, nothing, nothing, nothing)

    def stages(self, rows: Column, symbols: Column) -> Stages | None:
        """Find the totals that would make a symbolic Jacobian far larger than a numerical one."""
        return None

    @abstractmethod
    def switches(self, rows: Column) -> tuple[Column, Array]:
        """Return the argument of each operation that can jump, and whether it does at every whole number."""

    @abstractmethod
    def guarded(self, rows: Column, variables: Column) -> Column:
        """Rewrite products by the rule of `operations.guard`."""

    @abstractmethod
    def restricted(self, rows: Column, inputs: Column, places: Array, lifts: bool) -> Restriction:
        """Cut rows down to what the inputs at `places` can move, and lift the totals inside functions."""

    @abstractmethod
    def compile(self, inputs: Column, rows: Column) -> Kernel:
        """Prepare rows for evaluation."""


def incidence(rows: Array, columns: Array, shape: tuple[int, int]) -> Matrix:
    """Return a Boolean CSR matrix with the given entries."""
    return sp.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


def runs(starts: Array, chosen: Array) -> tuple[Array, Array]:
    """List the entries from `starts[k]` to `starts[k + 1]` for each chosen k, after the place of that k."""
    counts = starts[chosen + 1] - starts[chosen]
    which = np.repeat(np.arange(len(chosen)), counts)
    return which, np.arange(len(which)) + (starts[chosen] - np.cumsum(counts) + counts)[which]


def in_place(function: ca.Function, inputs: Array) -> InPlace:
    """Bind a function of one array. Calling it so is many times faster than converting to DM."""
    buffer, trigger = function.buffer()
    result = np.zeros(function.nnz_out(0))
    buffer.set_arg(0, inputs.data)
    buffer.set_res(0, result.data)
    return InPlace(trigger, result, buffer)


def bound_call(function: ca.Function, inputs: Array) -> Callable[[], Array]:
    """The same for a function that may fail. It then gives NaN."""
    trigger, result, buffer = in_place(function, inputs)

    def call() -> Array:
        try:
            trigger()
            has_failed = bool(buffer.ret())
        except RuntimeError as error:  # as a rootfinder or an integrator raises
            raise_if_interrupted()
            if _IN_A_CALLBACK in str(error):
                raise
            has_failed = True
        if has_failed:  # the last result is still in place
            result[:] = np.nan
        return result

    return call
