"""Testing an answer against the user's own components, by Pyomo's own evaluation of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf, isnan
from typing import Any

from pyomo.core.expr import identify_variables

from gnep_toolkit.pyomo._pairs import System, is_variable, value_of

_NEGLIGIBLE = 1e-9  # in a row's own unit
_RELATIVE = 1e-7  # a row may be off by what this relative change of its variables makes


@contextmanager
def assigned(values: list[tuple[Any, float]]) -> Iterator[None]:
    """Give variables these values for a while."""
    before = [(variable, variable.value, variable.stale) for variable, _ in values]
    try:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        yield
    finally:
        for variable, value, is_stale in before:
            variable.set_value(value, skip_validation=True)
            variable.stale = is_stale


def broken(system: System) -> list[str]:
    """Describe the equations and pairs that do not hold at the variables' values."""
    faults = []
    for component, difference in system.equations:
        if not _is_within(difference, 0.0, 0.0):
            faults.append(f"{component.name} is off by {value_of(difference):.6g}")
    for component, body, lower, upper, partner in system.pairs:
        least = -inf if _is_within(body, upper, upper) else 0.0
        most = inf if _is_within(body, lower, lower) else 0.0
        if not (_is_within(body, lower, upper) and _is_within(partner, least, most)):
            subject = body.name if is_variable(body) else "one side"
            faults.append(
                f"in {component.name}, {subject} is {value_of(body):.6g} in [{lower:g}, {upper:g}] "
                f"while the other side is {abs(value_of(partner)):.6g} from its limit"
            )
    return faults


def _is_within(expression: Any, lower: float, upper: float) -> bool:
    if lower == inf or upper == -inf or isnan(value := value_of(expression)):
        return False
    excess = max(lower - value, value - upper)
    if excess <= _NEGLIGIBLE:
        return True
    if is_variable(expression):
        return excess <= _RELATIVE * abs(value)
    allowed = 0.0
    for variable in identify_variables(expression):
        with assigned([(variable, variable.value * (1 - _RELATIVE))]):
            allowed += abs(value_of(expression) - value)
    return excess <= allowed
