"""Reading the equations and complementarity pairs of a Pyomo model, as its user wrote them."""

from math import inf
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression, is_fixed
from pyomo.mpec import Complementarity

from gnep_toolkit._support.errors import ModelError

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, Complementarity)


class Pair(NamedTuple):
    """lower <= body <= upper. The partner is >= 0 at the lower limit, <= 0 at the upper, and else 0."""

    component: Any
    body: Any
    lower: float
    upper: float
    partner: Any


class Equation(NamedTuple):
    """An expression that must be 0."""

    component: Any
    difference: Any


class System(NamedTuple):
    """The active parts of a model. `dropped` are the pairs whose variable is fixed."""

    pairs: list[Pair]
    equations: list[Equation]
    inequalities: list[Any]
    objectives: list[Any]
    dropped: list[Any]


class _Side(NamedTuple):
    body: Any
    lower: float = -inf
    upper: float = inf

    @property
    def limits(self) -> int:
        return (self.lower > -inf) + (self.upper < inf)


def is_variable(expression: Any) -> bool:
    """Tell whether an expression is a bare variable, fixed or not."""
    return hasattr(expression, "is_variable_type") and expression.is_variable_type()


def value_of(expression: Any) -> float:
    """Return NaN where an expression is undefined, or a variable has no value."""
    try:
        return float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return float("nan")


def read_system(model: Any) -> System:
    """Nothing of the model is changed."""
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD:
            name = next(model.component_objects(kind, active=True)).name
            raise ModelError(f"'{name}' is a {kind.__name__}, which is neither an equation nor a pair.")
    system = System([], [], [], list(model.component_data_objects(pyo.Objective, active=True)), [])
    for row in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = row.to_bounded_expression(True)
        if lower is not None and lower == upper:
            system.equations.append(Equation(row, body - lower))
        else:
            system.inequalities.append(row)
    readings = []
    for component in model.component_data_objects(Complementarity, active=True):
        relations = component._args  # noqa: SLF001
        if equalities := [side for side in relations if isinstance(side, EqualityExpression)]:
            system.equations.append(Equation(component, equalities[0].arg(0) - equalities[0].arg(1)))
        else:
            readings.append(_readings(component, *(_side(side, component) for side in relations)))
    _choose(readings, system)
    return system


def _side(relation: Any, component: Any) -> _Side:
    """A fixed variable stays the subject of its limit, as in `output >= 0`."""
    if isinstance(relation, bool):
        raise ModelError(f"A side of the pair '{component.name}' has no variable: it is just {relation}.")
    if isinstance(relation, RangedExpression):
        lower, body, upper = relation.args
        if not (is_fixed(lower) and is_fixed(upper)):
            raise ModelError(f"The two limits in the pair '{component.name}' must be constants.")
        return _Side(body, _limit(lower, -inf), _limit(upper, inf))
    if not isinstance(relation, InequalityExpression):
        return _Side(relation)
    small, large = relation.args
    if is_variable(large) and is_fixed(small) and not (is_variable(small) and large.fixed):
        return _Side(large, lower=pyo.value(small))
    if is_variable(small) and is_fixed(large):
        return _Side(small, upper=pyo.value(large))
    return _Side(large - small, lower=0.0)


def _limit(limit: Any, absent: float) -> float:
    return absent if limit is None else float(pyo.value(limit))


def _readings(component: Any, first: _Side, second: _Side) -> list[Pair]:
    """Two inequalities can be read either way round."""
    if first.limits + second.limits != 2:
        raise ModelError(
            f"The pair '{component.name}' must have two finite limits: one on each side, or both on one. "
            "Write complements(x >= 0, f >= 0) or complements(inequality(0, x, cap), f)."
        )
    readings = []
    for own, other in ((first, second), (second, first)):
        if own.limits == 2:
            readings.append(Pair(component, *own, other.body))
        elif own.limits == 1:
            slack = other.body - other.lower if other.lower > -inf else other.upper - other.body
            readings.append(Pair(component, *own, slack if own.lower > -inf else -slack))
    return readings


def _choose(all_readings: list[list[Pair]], system: System) -> None:
    """Give each pair a variable of its own if it has one. A fixed one drops its pair, as in GAMS."""
    taken: set[int] = set()

    def candidates(readings: list[Pair]) -> list[Pair]:
        return [pair for pair in readings if is_variable(pair.body) and id(pair.body) not in taken]

    # Pairs with a choice come last, so that they take no variable that another pair needs.
    for readings in sorted(all_readings, key=lambda readings: len(candidates(readings))):
        own = sorted(candidates(readings), key=_has_other_bounds)
        if own and own[0].body.fixed:
            system.dropped.append(own[0].component)
        else:
            system.pairs.append((own or readings)[0])
        taken.update(id(pair.body) for pair in own[:1])


def _has_other_bounds(pair: Pair) -> bool:
    lower, upper = pair.body.bounds
    return (lower is not None and lower > pair.lower) or (upper is not None and upper < pair.upper)
