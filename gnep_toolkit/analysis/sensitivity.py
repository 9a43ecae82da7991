"""Derivatives of an equilibrium in the parameters, by the implicit function theorem on the active set."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import ModelError, SensitivityWarning, listing
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.driver.options import read_options
from gnep_toolkit.driver.run import run
from gnep_toolkit.kkt.compiled import CASADI_LOCK
from gnep_toolkit.linalg.matrices import dense, finite, scaled
from gnep_toolkit.linalg.newton import Solve
from gnep_toolkit.results.multipliers import select
from gnep_toolkit.results.solution import Solution, shaped
from gnep_toolkit.solvers.problem import largest

_ZERO = 1e-7  # a scaled slack or multiplier
_SINGULAR = 1e8  # how much the inverse magnifies a vector
_MOST_SWITCHES = 20


class Slope(NamedTuple):
    """How v and G move with one parameter, and the constraints at which that holds one way only."""

    v: Array
    value: Array
    kinks: tuple[int, ...]


class Linearization:
    """The KKT conditions near a solution. Without weakly active constraints it is factored once."""

    def __init__(self, solution: Solution) -> None:
        outcome = solution._outcome
        if outcome.scales is None:  # the thesis's methods leave the active set open
            options = read_options({"variational": outcome.variational, "lift": outcome.lift})
            outcome = run(solution._compiled, solution, solution._parameters, options)
        assert outcome.scales is not None
        instance = self.instance = solution._instance()
        v = self.v = instance.point(outcome.x, outcome.multipliers)
        self.value, self._jacobian = instance.value(v), finite(instance.jacobian(v))
        self.units = np.maximum(np.abs(v), 1e-2 * outcome.scales.unknowns)
        terms = abs(self._jacobian) @ self.units + np.abs(self.value)
        self._rows = np.where(terms > 0, terms, outcome.scales.rows)
        self._matrix = scaled(self._jacobian, 1 / self._rows, self.units)
        at_lower, at_upper = (
            v - instance.lower <= _ZERO * self.units,
            instance.upper - v <= _ZERO * self.units,
        )
        pressed = np.abs(self.value) > _ZERO * self._rows
        self._inward = np.where(at_lower & at_upper, np.sign(self.value), np.where(at_upper, -1.0, 1.0))
        self._weak = (at_lower ^ at_upper) & ~pressed & (not instance.is_equation)
        self._held = (at_lower | at_upper) & ~self._weak & (not instance.is_equation)
        self._factors: dict[bytes, Solve] = {}

    def _solve(self, held: Array, b: Array) -> Array:
        key = held.tobytes()
        if key not in self._factors:
            self._factors[key] = self.instance.newton.factor(self._matrix, np.zeros(len(b)), held)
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
        return np.asarray(self._jacobian @ direction)

    @cached_property
    def _in_parameters(self) -> tuple[Array, Array]:
        """How G and the bounds that are touched move with each parameter."""
        layout, (of_value, of_offsets) = self.instance.layout, self.instance.parameter_slopes(self.v)
        touched = layout.binding(self.instance.offset, self.v, self._inward)
        of_bounds = np.zeros((len(self.v), of_offsets.shape[1]))
        of_bounds[layout.variable[touched]] = -of_offsets[touched] / layout.slope[touched, None]
        return dense(of_value), of_bounds

    def _one_way(self, push: Array, bound: Array) -> Array:
        """Solve the linearised complementarity problem by switching the weakly active constraints."""
        held = self._held | self._weak
        for _ in range(_MOST_SWITCHES):
            b = np.where(held, bound / self.units, -push / self._rows)
            step, noise = self._solve(held, b), 1e-7 * largest(b)
            if not largest(step) <= _SINGULAR * largest(b):
                if (held == self._held).all():
                    break
                held = self._held  # the system is inconsistent, so some weak constraint must be needed
                continue
            force, room = self._matrix @ step + push / self._rows, step - bound / self.units
            wrong = self._weak & (self._inward * np.where(held, force, room) < -noise)
            if not wrong.any():
                return step * self.units
            held = held ^ wrong
        return np.full(len(push), np.nan)

    def slope(self, parameter: int) -> Slope:
        """Differentiate for an increase of one parameter."""
        push, bound = (matrix[:, parameter] for matrix in self._in_parameters)
        step, kinks = self._one_way(push, bound), np.zeros(0, dtype=np.intp)
        if self._weak.any():
            mismatch = (step + self._one_way(-push, -bound)) / self.units
            if not largest(mismatch) <= 1e-6 * largest(step / self.units):
                kinks = np.flatnonzero(self._weak)
        return Slope(step, self.value_slope(step) + push, tuple(kinks.tolist()))

    def constraint_name(self, unknown: int) -> str:
        """Name the constraint that an unknown at its bound stands for."""
        layout, primal = self.instance.layout, self.instance.primal
        if unknown >= primal:
            return repr(layout.name(unknown - primal))
        touched = layout.binding(self.instance.offset, self.v, self._inward)
        names = [layout.name(layout.general + k) for k in touched[layout.variable[touched] == unknown]]
        return repr(names[0]) if names else f"a bound of {layout.declaration.symbols.names[unknown]}"


Target = Callable[[Array, Array, Array], Array]  # from the changes of v, G and the parameters


def _through(build: Callable[[Any], Any], solution: Solution) -> Target:
    """Differentiate a function of the variables and parameters along a direction."""
    values, size = np.concatenate([solution._outcome.x, solution._parameters]), len(solution._outcome.x)
    point, direction = ca.MX.sym("point", len(values)), ca.MX.sym("direction", len(values))
    forward = ca.Function("forward", [point, direction], [ca.jtimes(build(point), point, direction)])
    return lambda dv, _, dp: np.array(forward(values, np.append(dv[:size], dp))).ravel()


def _target(
    solution: Solution, of: Expression, objective: str | None, multiplier: str | None, player: str | None
) -> tuple[Target, tuple[int, ...]]:
    declaration, size = solution._declaration, len(solution._outcome.x)
    if multiplier is not None:
        entries, shape, factor = select(solution._layout, multiplier, player)
        near: Linearization = solution._linearization
        layout = near.instance.layout
        binds = np.isin(
            np.arange(len(layout.variable)), layout.binding(near.instance.offset, near.v, near._inward)
        )

        def of_multipliers(dv: Array, dG: Array, _: Array) -> Array:
            of_limits = np.where(binds, -dG[layout.variable] / layout.slope, 0.0)
            return factor * np.concatenate([dv[near.instance.primal :], of_limits])[entries]

        return of_multipliers, shape
    if objective is not None:
        players, program = declaration.players(objective), solution._compiled.scalars.program
        rows = np.ravel(players).tolist()
        return _through(lambda z: program.symbolic(z[:size], z[size:])[rows], solution), np.shape(players)
    if of is None or declaration.symbols.is_symbol(of):
        places, shape = (np.arange(size), (size,)) if of is None else declaration.symbols.find(of)
        return lambda dv, _, dp: np.append(dv[:size], dp)[places], shape
    function, places, shape = declaration.symbols.function(of)
    return _through(lambda z: function(z[places.tolist()] if len(places) else ca.MX(0, 1)), solution), shape


def differentiate(solution: Solution, places: Array, *what: Any) -> tuple[Array, tuple[int, ...], list[str]]:
    """Return one column for each parameter, the shape of a column, and what the user should be told."""
    with np.errstate(all="ignore"), CASADI_LOCK:
        near: Linearization = solution._linearization
        (target, shape), count = _target(solution, *what), len(solution._parameters)
        slopes = [near.slope(k) for k in places]
        result = np.column_stack(
            [target(s.v, s.value, np.eye(1, count, k)[0]) for s, k in zip(slopes, places)]
        )
        cautions = []
        if np.isnan(result).any():
            cautions.append(
                "The equilibrium has no derivative here: it jumps, or a redundant constraint takes over."
            )
        if (null := near.null_direction) is not None:
            anywhere = near.units * np.random.default_rng(1).uniform(0.5, 1.0, len(null))
            along, typical = (
                np.abs(target(d, near.value_slope(d), np.zeros(count))) for d in (null, anywhere)
            )
            if (undetermined := along > 1e-6 * typical).any():
                result[undetermined] = np.nan
                subject = "The multipliers are not unique" if what[2] else "The equilibrium is not isolated"
                cautions.append(f"{subject}, so the entries that this leaves open are NaN.")
        if kinks := sorted({k for slope in slopes for k in slope.kinks}):
            names = listing(map(near.constraint_name, kinks), len(kinks))
            cautions.append(
                f"Weakly active: {names}. This derivative holds for an increase of the parameter only."
            )
    return result, shape, cautions


def sensitivity(solution: Solution, parameter: Any, *what: Any) -> Any:
    """See `Solution.sensitivity`."""
    places, parameter_shape = solution._declaration.symbols.parameter(parameter)
    if not solution.success:
        raise ModelError(f"There is no equilibrium to differentiate: the status is '{solution.status}'.")
    result, shape, cautions = differentiate(solution, places, *what)
    if cautions:
        warnings.warn(" ".join(cautions), SensitivityWarning, stacklevel=3)
    return shaped(result + 0.0, (*shape, *parameter_shape))
