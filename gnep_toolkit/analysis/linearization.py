"""How the unknowns move with a parameter: the implicit function theorem on the active set."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.options import read_options
from gnep_toolkit.driver.result import Result
from gnep_toolkit.driver.run import run
from gnep_toolkit.linalg.newton import NewtonSolver, NewtonSystem
from gnep_toolkit.linalg.vectors import as_array
from gnep_toolkit.solvers.active_set import active_set
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.scaling import scales_of
from gnep_toolkit.solvers.tolerances import ACTIVE

_SINGULAR = 1e8  # how much the inverse magnifies a vector
_LEAST_SIZE = 1e-2  # of its typical size: what an unknown near 0 counts as
_MISMATCH = 1e-6  # between the derivatives to either side, beyond which there is a kink
_MOST_SWITCHES = 20


class Slope(NamedTuple):
    """How v and G move with one parameter, and the constraints at which that holds one way only."""

    v: Array
    value: Array
    kinks: tuple[int, ...]


class Linearization:
    """The KKT conditions near a solution. Without weakly active constraints it is factored once."""

    def __init__(self, result: Result) -> None:
        outcome = result.outcome
        if outcome.scales is None:  # the thesis's methods leave the active set open
            options = read_options({"variational": outcome.variational, "lift": outcome.lift})
            outcome = run(result.compiled, result.start(), result.parameters, options)
            result = replace(result, outcome=outcome)
        assert outcome.scales is not None
        instance = self.instance = result.instance()
        v = self.v = instance.point(outcome.x, outcome.multipliers)
        self.value = instance.value(v)
        self._jacobian = instance.functions.jacobian(v).finite()
        self.units = np.maximum(np.abs(v), _LEAST_SIZE * outcome.scales.unknowns)
        terms = as_array(self._jacobian.terms(self.units)) + np.abs(self.value)
        self._rows = np.where(terms > 0, terms, outcome.scales.rows)
        self._matrix = self._jacobian.scaled(1 / self._rows, self.units)
        active = active_set(instance, v, self.value, scales_of(self.units, self._rows))
        is_fixed = active.at_lower & active.at_upper
        self.inward = np.where(is_fixed, np.sign(self.value), np.where(active.at_upper, -1.0, 1.0))
        self._held = active.is_held & (not instance.is_equation)
        self._weak = active.at_bound & ~active.is_held & (not instance.is_equation)
        self._factors: dict[bytes, NewtonSystem] = {}

    def _solve(self, held: Array, b: Array) -> Array:
        key = held.tobytes()
        if key not in self._factors:
            self._factors[key] = NewtonSolver().factor_scaled(self._matrix, held)
        return self._factors[key](b)

    @cached_property
    def null_direction(self) -> Array | None:
        """An arbitrary direction in which v can move at no first-order cost, if there is one."""
        held = self._held | self._weak
        direction = self._solve(held, np.random.default_rng(0).normal(size=len(held)) * ~held)
        if largest(direction) < _SINGULAR:
            return None
        direction = self._solve(held, direction / largest(direction))
        return np.nan_to_num(direction / largest(direction), nan=1.0) * self.units

    def value_slope(self, direction: Array) -> Array:
        """Return how G moves along a direction of v."""
        return as_array(self._jacobian.times(direction))

    def _in_parameter(self, parameter: int) -> tuple[Array, Array]:
        """Return how G and the bounds that are touched move with a parameter."""
        instance = self.instance
        layout = instance.layout
        of_value, of_offsets = instance.parameter_slopes(
            self.v, np.eye(1, len(instance.parameters), parameter)[0]
        )
        touched = instance.limits.binding(self.v, self.inward)
        of_bounds = np.zeros(len(self.v))
        of_bounds[layout.variable[touched]] = -of_offsets[touched] / layout.slope[touched]
        return of_value, of_bounds

    def _one_way(self, push: Array, bound: Array) -> Array:
        """Solve the linearised complementarity problem by switching the weakly active constraints."""
        held = self._held | self._weak
        for _ in range(_MOST_SWITCHES):
            b = np.where(held, bound / self.units, -push / self._rows)
            step = self._solve(held, b)
            noise = ACTIVE * largest(b)
            if not largest(step) <= _SINGULAR * largest(b):
                if (held == self._held).all():
                    break
                held = self._held  # the system is inconsistent, so some weak constraint must be needed
                continue
            force = as_array(self._matrix.times(step)) + push / self._rows
            room = step - bound / self.units
            wrong = self._weak & (self.inward * np.where(held, force, room) < -noise)
            if not wrong.any():
                return step * self.units
            held = held ^ wrong
        return np.full(len(push), np.nan)

    def slope(self, parameter: int) -> Slope:
        """Differentiate for an increase of one parameter."""
        push, bound = self._in_parameter(parameter)
        step = self._one_way(push, bound)
        kinks = np.zeros(0, dtype=np.intp)
        if self._weak.any():
            mismatch = (step + self._one_way(-push, -bound)) / self.units
            if not largest(mismatch) <= _MISMATCH * largest(step / self.units):
                kinks = np.flatnonzero(self._weak)
        return Slope(step, self.value_slope(step) + push, tuple(kinks.tolist()))

    def constraint_name(self, unknown: int) -> str:
        """Name the constraint that an unknown at its bound stands for."""
        layout, primal = self.instance.layout, self.instance.primal
        if unknown >= primal:
            return repr(layout.name(unknown - primal))
        touched = self.instance.limits.binding(self.v, self.inward)
        names = [layout.name(layout.general + k) for k in touched[layout.variable[touched] == unknown]]
        return repr(names[0]) if names else f"a bound of {layout.declaration.symbols.names[unknown]}"
