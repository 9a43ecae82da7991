"""The state of a rule during one run."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit.nonmonotone.rules import Rule, require_rule


def _apply(rule: Rule, values: Sequence[float], previous: float) -> float:
    reference = float(rule(values, previous))
    if math.isnan(reference):
        raise ModelError("The rule returned NaN.")
    return max(reference, values[-1])  # below the current value, no step could pass however short


class Reference:
    """Follows one run of a rule.

    Parameters
    ----------
    rule : callable
        A rule of this module, or any ``rule(values, previous)``.
    first : float
        f(x^0).

    Attributes
    ----------
    value : float
        The reference value for the next step.
    values : list of float
        The accepted values.
    """

    def __init__(self, rule: Rule, first: float) -> None:
        require_rule(rule)
        self._rule, self.value = rule, first
        self.values: list[float] = []
        self.accept(first)

    def accept(self, value: float) -> None:
        """Add the value at a new iterate."""
        self.values.append(float(value))
        self.value = _apply(self._rule, self.values, self.value)


class RelativeReference:
    """Follows a rule in terms of changes, so that a large f cannot swamp them: (4.44) of the thesis.

    The rule sees each value less the current one.

    Parameters
    ----------
    rule : callable

    Attributes
    ----------
    value : float
        How much f may rise in the next step.
    """

    def __init__(self, rule: Rule) -> None:
        require_rule(rule)
        self._rule = rule
        self._heights = _Heights()
        self.value = _apply(rule, self._heights, 0.0)

    def accept(self, change: float) -> None:
        """Add the change of f in a step."""
        self._heights.drops.append(-change)
        self._heights.total -= change
        self.value = _apply(self._rule, self._heights, self.value - change)


class _Heights(Sequence[float]):
    """Earlier values above the current one, summed from the latest step backwards."""

    def __init__(self) -> None:
        self.drops: list[float] = []
        self.total = 0.0

    def __len__(self) -> int:
        return len(self.drops) + 1

    def __getitem__(self, index: Any) -> Any:
        places = range(len(self))[index]
        if isinstance(places, int):
            return self.total if places == 0 else math.fsum(self.drops[places:])
        first = min(places, default=len(self))
        heights = list(accumulate(reversed(self.drops[first:]), initial=0.0))[::-1]
        return [heights[place - first] for place in places]
