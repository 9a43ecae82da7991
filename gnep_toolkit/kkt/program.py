"""Compiled evaluation of a column of expressions, and of its exact derivatives."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.types import MX, SX, Array, Column, Matrix
from gnep_toolkit.algebra.base import Algebra, Kernel
from gnep_toolkit.algebra.intervals.curvature import leaves
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.linalg.csc import pattern_of
from gnep_toolkit.linalg.matrices import best_format, product

_BYTES_PER_ENTRY = 50  # of a Jacobian, with its scaled copies


class Program:
    """`rows` as a function of `unknowns` and `parameters`."""

    def __init__(
        self, algebra: Algebra, rows: Column, unknowns: Column, parameters: Column, wide: Array | None = None
    ) -> None:
        self.algebra = algebra
        self.rows = rows
        self.unknowns = unknowns
        self.parameters = parameters
        self._wide = wide
        self.inputs = algebra.stack(unknowns, parameters)
        self.kernel = algebra.compile(self.inputs, rows)

    def of(self, rows: Column) -> "Program":
        """Compile other rows in the same symbols."""
        return Program(self.algebra, rows, self.unknowns, self.parameters)

    @cached_property
    def derivative(self) -> "_Derivative":
        """The Jacobian in the unknowns."""
        with using_casadi():
            return _Derivative(self, self._wide)

    @cached_property
    def has_no_steps(self) -> Array:
        """Flag the rows that are affine if their slopes are constant, as x + sign(x) is not."""
        if not self.kernel.may_have_kinks:
            return np.ones(self.rows.numel(), dtype=bool)
        anything = np.full(self.inputs.numel(), np.inf)
        movers = np.arange(self.inputs.numel()) < self.unknowns.numel()
        with using_casadi():
            shapes = self.kernel.shapes(leaves(-anything, anything, movers, 1), counts_ties=True)
        return np.asarray(
            ((shapes["nonconvex"] | shapes["nonconcave"]) == 0)
            | ~self.algebra.depends(self.rows, self.unknowns)
        )

    @cached_property
    def is_affine(self) -> Array:
        """Flag the rows that are affine in the unknowns."""
        return np.asarray(self.derivative.has_constant_slopes & self.has_no_steps)

    @cached_property
    def directional(self) -> "Program":
        """The derivative along a direction of all the inputs, which follows the parameters."""
        algebra = self.algebra
        with using_casadi():
            direction = algebra.symbol("direction", self.inputs.numel())
            slopes = algebra.directional(self.rows, self.inputs, direction)
            return Program(algebra, slopes, self.unknowns, algebra.stack(self.parameters, direction))

    @cached_property
    def guarded(self) -> Kernel:
        """The rows with 0 for each product of infinity and a lasting 0. A fall-back, as it costs more."""
        with using_casadi():
            if not (self.parameters.numel() or self.kernel.may_have_kinks):
                return self.kernel
            return self.algebra.compile(self.inputs, self.algebra.guarded(self.rows, self.unknowns))

    def symbolic(self, unknowns: SX | MX, parameters: Array | SX) -> SX | MX:
        """Apply the program to CasADi expressions."""
        kind = type(unknowns)
        return self.kernel.function(
            ca.vertcat(unknowns, kind(parameters) if parameters.shape[0] else kind(0, 1))
        )


class _Derivative:
    """The Jacobian of a program. Rows and columns of the totals that are eliminated follow the others."""

    def __init__(self, program: Program, wide: Array | None) -> None:
        algebra, rows, columns = program.algebra, program.rows, program.unknowns
        self._count, self._width = rows.numel(), columns.numel()
        self._ends = []
        if stages := algebra.stages(rows, columns):
            rows, columns = algebra.stack(rows, stages.definitions), algebra.stack(columns, stages.totals)
            self._ends = stages.ends
        self.has_stages = bool(self._ends)
        entries = algebra.jacobian(rows, columns, wide)
        self.pattern, order = pattern_of(entries.rows, entries.columns, (rows.numel(), columns.numel()))
        self.values = program.of(algebra.take(entries.values, order))
        is_curved = np.zeros(rows.numel(), dtype=bool)
        self.is_varying = algebra.depends(self.values.rows, program.unknowns)  # for each value
        is_curved[self.pattern.indices[self.is_varying]] = True
        self.is_constant = not is_curved.any()
        self.has_constant_slopes = ~is_curved[: self._count] & ~is_curved[self._count :].any()
        self._require_memory()

    def _require_memory(self) -> None:
        terms = np.bincount(self.pattern.indices, minlength=self.pattern.shape[0])[self._count :]
        users = self.pattern.column_counts()[self._width :]
        entries = min(terms.astype(float) @ users, self._count * self._width)
        require_memory(
            entries * _BYTES_PER_ENTRY,
            f"A Jacobian with {entries:,.0f} entries",
            'Method "auto" needs far fewer, as it makes shared totals unknowns of their own.',
        )

    def chained(self, values: Array) -> Matrix:
        """Return the Jacobian that has these values, with the chain rule applied through the stages."""
        local = sp.csr_array(self.pattern.sparse(values))
        width = self._width
        slopes = sp.csr_array((0, width))  # of the totals so far

        def chained(rows: Matrix) -> Matrix:
            return rows[:, :width] + product(rows[:, width : width + slopes.shape[0]], slopes)

        for end in self._ends:
            slopes = sp.vstack(
                [slopes, chained(local[self._count + slopes.shape[0] : self._count + end])], "csr"
            )
        return best_format(chained(local[: self._count]))
