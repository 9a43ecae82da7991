"""Compiled evaluation of a column of expressions, and of its exact derivatives."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import SX, Array, Matrix
from gnep_toolkit.kkt.derivatives import jacobian, stack, take
from gnep_toolkit.linalg.matrices import Pattern, best_format, product
from gnep_toolkit.linalg.probes import terms
from gnep_toolkit.model.dialect import Product


class _Derivative:
    """The Jacobian of some rows in (symbols, product results), compiled."""

    def __init__(self, program: "Program", rows: SX, symbols: SX, wide: Array | None) -> None:
        results = [stage.symbols for stage in program.products]
        columns = stack(symbols, *results)
        entries = jacobian(rows, columns, wide)
        order = np.lexsort((entries.rows, entries.columns))
        self.pattern = Pattern(entries.rows[order], entries.columns[order], (rows.numel(), columns.numel()))
        self.function = program.compile(take(entries.values, order))
        self._uses = self.function.jac_sparsity(0, 0)
        self._varying = self._uses.colind(program.inputs.numel() - program.parameters.numel())
        self.is_constant = self._varying == 0
        self._rows = entries.rows[order]

    def varying_rows(self) -> Array:
        """List the rows with a slope that depends on more than the parameters."""
        return np.asarray(self._rows[self._uses.row()[: self._varying]])


class Program:
    """`rows` as a function of `unknowns` and `parameters`, through dense matrix products if any."""

    def __init__(
        self, rows: SX, unknowns: SX, parameters: SX, products: Sequence[Product], wide: Array | None = None
    ) -> None:
        self.rows = rows
        self.unknowns = unknowns
        self.parameters = parameters
        self.products = products
        self._wide = wide
        self.inputs = stack(unknowns, *(stage.symbols for stage in products), parameters)
        self.arguments = [self.compile(stage.argument) for stage in products]
        self.function = self.compile(rows)
        self.matrices = [best_format(stage.matrix) for stage in products]

    def compile(self, rows: SX) -> ca.Function:
        """Compile any rows as a function of `inputs`."""
        return ca.Function("rows", [self.inputs], [ca.densify(rows)], {"allow_free": True})

    def _derivatives(self, symbols: SX, wide: Array | None) -> list[_Derivative]:
        stages = [_Derivative(self, stage.argument, symbols, None) for stage in self.products]
        return [*stages, _Derivative(self, self.rows, symbols, wide)]

    @cached_property
    def in_unknowns(self) -> list[_Derivative]:
        """The derivatives of each product's argument and then of the rows."""
        return self._derivatives(self.unknowns, self._wide)

    @cached_property
    def in_parameters(self) -> list[_Derivative]:
        """The same in the parameters."""
        return self._derivatives(self.parameters, None)

    @cached_property
    def is_affine(self) -> Array:
        """Whether each row is known to be affine in the unknowns."""
        *stages, last = self.in_unknowns
        affine = np.full(self.rows.numel(), all(stage.is_constant for stage in stages))
        affine[last.varying_rows()] = False
        return affine

    def symbolic(self, unknowns: SX, parameters: Array | SX) -> SX:
        """Apply the program to other expressions, which must be MX if there are products."""
        kind = type(unknowns)
        results = [kind.zeros(stage.symbols.numel()) for stage in self.products]
        values = kind(parameters) if parameters.shape[0] else kind(0, 1)
        for k, (stage, argument) in enumerate(zip(self.products, self.arguments)):
            matrix = ca.DM(sp.csc_matrix(stage.matrix))
            results[k] = ca.mtimes(matrix, argument(ca.vertcat(unknowns, *results, values)))
        return self.function(ca.vertcat(unknowns, *results, values))


class Evaluator:
    """A program at given parameter values, with work space of its own: one for each solve."""

    def __init__(self, program: Program, parameters: Array) -> None:
        self.program = program
        self.size = program.unknowns.numel()
        self.inputs = np.zeros(program.inputs.numel())
        self._parameters = self.inputs[len(self.inputs) - len(parameters) :]
        self._parameters[:] = parameters
        self._calls: dict[int, tuple[Callable[[], None], Array, ca.FunctionBuffer]] = {}
        self._constant_slopes: list[Matrix] = []  # of the leading products that are affine
        self._constant_jacobian: Matrix | None = None

    def _run(self, function: ca.Function) -> Array:
        """Evaluate into a buffer that the next call overwrites."""
        call = self._calls.get(id(function))
        if call is None:
            buffer, trigger = function.buffer()
            result = np.zeros(function.nnz_out(0))
            buffer.set_arg(0, self.inputs.data)
            buffer.set_res(0, result.data)
            call = self._calls[id(function)] = (trigger, result, buffer)
        trigger, result, buffer = call
        trigger()
        if buffer.ret():  # a failed evaluation leaves the last result in place
            result[:] = np.nan
        return result

    def load(self, unknowns: Array) -> None:
        """Set `inputs` to a point and its products."""
        first = self.size
        self.inputs[:first] = unknowns
        for argument, matrix in zip(self.program.arguments, self.program.matrices):
            self.inputs[first : first + matrix.shape[0]] = matrix @ self._run(argument)
            first += matrix.shape[0]

    def value(self, unknowns: Array) -> Array:
        """Evaluate the rows."""
        self.load(unknowns)
        return self._run(self.program.function).copy()

    def value_with(self, unknowns: Array, parameters: Array) -> Array:
        """Evaluate the rows at other parameter values."""
        given = self._parameters.copy()
        self._parameters[:] = parameters
        try:
            return self.value(unknowns)
        finally:
            self._parameters[:] = given

    def parameter_terms(self, unknowns: Array) -> Array:
        """Estimate how large the parameters' terms are in each row."""
        if not self._parameters.any():
            return np.zeros(self.program.rows.numel())
        return terms(partial(self.value_with, unknowns), self._parameters.copy())

    def jacobian(self, unknowns: Array) -> Matrix:
        """Differentiate the rows in the unknowns. The result must not be changed."""
        if self._constant_jacobian is not None:
            return self._constant_jacobian
        derivatives = self.program.in_unknowns
        result = self._chain(unknowns, derivatives, self.size, self._constant_slopes)
        if all(derivative.is_constant for derivative in derivatives):
            self._constant_jacobian = result
        return result

    def parameter_jacobian(self, unknowns: Array) -> Matrix:
        """Differentiate the rows in the parameters."""
        return self._chain(unknowns, self.program.in_parameters, self.program.parameters.numel(), [])

    def _chain(
        self, unknowns: Array, derivatives: list[_Derivative], size: int, constant: list[Matrix]
    ) -> Matrix:
        self.load(unknowns)
        slopes = list(constant)

        def total(derivative: _Derivative) -> Matrix:
            local = derivative.pattern.sparse(self._run(derivative.function).copy())
            result = local[:, :size]
            first = size
            for slope in slopes:
                result = result + product(local[:, first : first + slope.shape[0]], slope)
                first += slope.shape[0]
            return result

        if len(derivatives) == 1:
            return derivatives[0].pattern.matrix(self._run(derivatives[0].function))
        for k in range(len(slopes), len(derivatives) - 1):
            slopes.append(product(self.program.matrices[k], total(derivatives[k])))
            if derivatives[k].is_constant and len(constant) == k:
                constant.append(slopes[k])
        return best_format(total(derivatives[-1]))
