"""Evaluating compiled programs, for the solver without a detour through NumPy."""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.algebra.base import Kernel
from gnep_toolkit.algebra.intervals.boxes import Box, Enclosure
from gnep_toolkit.kkt.conic_rows import ConicRows
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.program import Program
from gnep_toolkit.linalg.csc import Csc, CscReader
from gnep_toolkit.model.symbols import Formula
from gnep_toolkit.solvers.problem import Functions

if not cython.compiled:
    from gnep_toolkit.algebra.intervals.arithmetic import LARGEST
    from gnep_toolkit.linalg.vectors import (
        INFINITY,
        NAN,
        Index,
        Vector,
        as_array,
        as_vector,
        assign,
        copied,
        filled,
        has_nan,
        isfinite,
        isnan,
        max_norm,
        vector,
    )


class Call:
    """A kernel that is bound to an array of inputs."""

    def __init__(self, kernel: Kernel, inputs: Array) -> None:
        self._in_place = kernel.bind_in_place(inputs)
        if self._in_place is None:
            self._run: Callable[[], Any] = kernel.bind(inputs)
        else:
            self._run, self._result = self._in_place.run, self._in_place.result

    def result(self) -> Vector:
        """Evaluate at the present inputs, and return a copy."""
        if self._in_place is None:
            return as_vector(self._run())
        self._run()
        return copied(self._result)

    def unchanging_result(self) -> Vector:
        """The same for a caller that only reads. A read-only array is a constant, and is shared."""
        if self._in_place is not None:
            return self.result()
        result = self._run().view()
        if result.flags.writeable or not result.flags.contiguous or not result.base.flags.writeable:
            return as_vector(result)
        result.flags.writeable = True  # as a memoryview of doubles requires
        return result


class Evaluator:
    """A program at given parameter values. It has work space of its own, so it serves one thread."""

    def __init__(self, program: Program, parameters: Array) -> None:
        self.program = program
        self.size = program.unknowns.numel()
        self.has_parameters = len(parameters) > 0
        self.inputs = np.zeros(self.size + len(parameters))
        self._inputs = self.inputs
        self._parameters = self._inputs[self.size :]
        self._rows: Call | None = None
        self._slopes: Call | None = None
        self._guarded: dict[Kernel, Call] = {}
        self._reader = CscReader()
        self._enclosure: Enclosure | None = None
        self.set_parameters(as_vector(parameters))

    def set_parameters(self, parameters: Vector) -> None:
        """Change the parameter values."""
        assign(self._parameters, parameters)
        self._constant_jacobian: Csc | None = None

    def _load(self, unknowns: Vector) -> None:
        """Any further entries, such as the multipliers after the variables, are ignored."""
        if len(unknowns) < self.size:
            raise ValueError(f"The program has {self.size} unknowns, not {len(unknowns)}.")
        for i in range(self.size):
            self._inputs[i] = unknowns[i]

    def rows(self, unknowns: Vector) -> Vector:
        """Evaluate the rows."""
        if self._rows is None:
            self._rows = Call(self.program.kernel, self.inputs)
        self._load(unknowns)
        return self._rows.result()

    def probed_rows(self, unknowns: Vector) -> Vector:
        """Evaluate at a point of our own choice, where a user's callback has a right to raise."""
        try:
            return self.rows(unknowns)
        except RuntimeError:
            return filled(self.program.rows.numel(), NAN)

    def guarded(self, program: Program, unknowns: Vector) -> Vector:
        """Evaluate rows or slopes that have given NaN again, by the rule of `Program.guarded`."""
        kernel = program.guarded
        if kernel not in self._guarded:
            self._guarded[kernel] = Call(kernel, self.inputs)
        call: Call = self._guarded[kernel]
        self._load(unknowns)
        return call.result()

    def derivative(self, unknowns: Vector) -> Csc:
        """Differentiate the rows in the unknowns."""
        if self._constant_jacobian is not None:
            return self._constant_jacobian
        if self._slopes is None:
            derivative = self.program.derivative
            self._pattern = derivative.pattern
            self._has_stages, self._is_constant = derivative.has_stages, derivative.is_constant
            self._slopes = Call(derivative.values.kernel, self.inputs)
        self._load(unknowns)
        values: Vector = self._slopes.unchanging_result()
        if has_nan(values):
            values = self.guarded(self.program.derivative.values, unknowns)
        if self._has_stages:
            jacobian = self._reader.read(self.program.derivative.chained(as_array(values)))
        else:
            jacobian = Csc().set_up(self._pattern, values)
        if self._is_constant:
            self._constant_jacobian = jacobian
        return jacobian

    def enclosure(self, unknowns: Box, blur: float = 0.0) -> Box:
        """Enclose the rows over a box. `blur` is the relative uncertainty of the parameters."""
        if self._enclosure is None:
            with using_casadi():
                self._enclosure = self.program.kernel.enclosure()
        count = len(self._parameters)
        if not count and len(unknowns.low) == self.size:
            return self._enclosure.over(unknowns)
        inputs = Box().set_up(vector(self.size + count), vector(self.size + count))
        assign(inputs.low[: self.size], unknowns.low)
        assign(inputs.high[: self.size], unknowns.high)
        for j in range(count):
            value = self._parameters[j]
            radius = blur * abs(value) if isfinite(value) else 0.0
            inputs.low[self.size + j] = min(value - radius, LARGEST)
            inputs.high[self.size + j] = max(value + radius, -LARGEST)
        return self._enclosure.over(inputs)

    # For plain Python

    def value(self, unknowns: Array) -> Array:
        """Evaluate the rows."""
        return as_array(self.rows(as_vector(unknowns)))

    def probe(self, unknowns: Array) -> Array:
        """The same, with NaN if a user's callback raises."""
        return as_array(self.probed_rows(as_vector(unknowns)))

    def jacobian(self, unknowns: Array) -> Matrix:
        """Differentiate the rows in the unknowns. The result must not be changed."""
        return self.derivative(as_vector(unknowns)).matrix()

    def slopes_along(self, unknowns: Array, of_unknowns: Array, of_parameters: Array) -> Array:
        """Differentiate the rows along a direction of the unknowns and the parameters."""
        program, point = self.program.directional, as_vector(unknowns)
        along = Evaluator(program, np.concatenate([self.inputs[self.size :], of_unknowns, of_parameters]))
        slopes: Vector = along.rows(point)
        return as_array(along.guarded(program, point) if has_nan(slopes) else slopes)


def evaluator_of(formula: Formula) -> Evaluator:
    """Compile an expression as a function of its own symbols."""
    algebra = formula.algebra
    return Evaluator(Program(algebra, formula.rows, formula.symbols, algebra.stack()), np.zeros(0))


class ProgramFunctions(Functions):
    """G of a symbolic model, less the `residues` that presolve has found in its rows.

    `declared` evaluates the model's own functions: `goals` objectives or entries of F, and then both sides
    of each constraint. `aggregates` evaluates the lifted totals.
    """

    def __init__(
        self,
        system: Evaluator,
        declared: Evaluator,
        aggregates: Evaluator | None,
        conic: ConicRows | None,
        variables: Index,
        goals: Index,
        is_game: bool,
        has_derivatives: bool,
    ) -> None:
        self._system, self._declared, self._aggregates, self._conic = system, declared, aggregates, conic
        self._variables, self._goals = variables, goals
        self._is_game, self._has_derivatives = is_game, has_derivatives
        self._has_rules = declared.program.kernel.has_rules
        self.residues = filled(0, 0.0)

    def value(self, v: Vector) -> Vector:
        value: Vector = self._system.rows(v)
        if self._has_derivatives and has_nan(value) and self._is_declared_finite(v):
            value = self._system.guarded(self._system.program, v)
        for i in range(len(self.residues)):
            value[i] -= self.residues[i]
        return value

    def jacobian(self, v: Vector) -> Csc:
        return self._system.derivative(v)

    def enclosure(self, box: Box) -> Box | None:
        if not self._has_rules:
            return None
        rows: Box = self._system.enclosure(box)
        for i in range(len(self.residues)):
            rows.low[i] -= self.residues[i]
            rows.high[i] -= self.residues[i]
        return rows

    def completed(self, variables: Box, multipliers: Vector) -> Box:
        """Return the box of v that goes with a box of the variables and with these multipliers."""
        n = self._variables
        primal: Index = self._system.size - len(multipliers)
        whole = Box().set_up(filled(self._system.size, 0.0), filled(self._system.size, 0.0))
        assign(whole.low[:n], variables.low)
        assign(whole.high[:n], variables.high)
        assign(whole.low[primal:], multipliers)
        assign(whole.high[primal:], multipliers)
        if self._aggregates is not None:
            totals: Box = self._aggregates.enclosure(whole)
            assign(whole.low[n:primal], totals.low)
            assign(whole.high[n:primal], totals.high)
        return whole

    def is_defined(self, v: Vector) -> bool:
        # The gradient of log(x) exists for x < 0 too, so the objectives must be asked.
        return not self._is_game or max_norm(self._declared.rows(v)[: self._goals]) < INFINITY

    def _is_declared_finite(self, v: Vector) -> bool:
        point: Vector = filled(self._declared.size, 0.0)
        for j in range(len(point)):
            point[j] = v[j % self._variables]  # in a QVI, y = x
        values: Vector = self._declared.rows(point)
        count = (len(values) - self._goals) // 2
        for i in range(self._goals, self._goals + count):
            if isnan(values[i] - values[i + count]):
                return False
        return max_norm(values[: self._goals]) < INFINITY

    def settle(self, v: Vector) -> None:
        if self._conic is not None:
            self._conic.shorten(np.asarray(v))
        if self._aggregates is not None:
            values: Vector = self._aggregates.rows(v)
            if has_nan(values) and self._is_declared_finite(v):
                values = self._aggregates.guarded(self._aggregates.program, v)
            assign(v[self._variables : self._variables + len(values)], values)
