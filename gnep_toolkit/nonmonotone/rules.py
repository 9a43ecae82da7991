"""Rules that supply the value against which a trial point is compared.

Equation numbers are those of Galli, *Nonmonotone Techniques for Smooth Optimization*.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from types import MappingProxyType
from typing import TypeAlias

from gnep_toolkit._support.errors import ModelError

Rule: TypeAlias = Callable[[Sequence[float], float], float]
"""``rule(values, previous)``: the reference value, from the accepted values f(x^0), ..., f(x^k) and the
previous reference value, which is f(x^0) when k = 0."""

_LARGEST_LOG = 700  # a larger power of e overflows


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ModelError(message)


def _require_window(window: int) -> None:
    _require(isinstance(window, Integral) and window >= 0, f"window must be an integer >= 0, not {window!r}.")


@dataclass(frozen=True)
class Monotone:
    """The current value: the classical test (2.1)."""

    def __call__(self, values: Sequence[float], previous: float) -> float:
        return values[-1]


@dataclass(frozen=True)
class MaxWindow:
    """The largest of the last ``window + 1`` values, (2.2) and (2.3).

    Parameters
    ----------
    window : int
        W. With 0 the rule is monotone.
    """

    window: int = 10

    def __post_init__(self) -> None:
        _require_window(self.window)

    def __call__(self, values: Sequence[float], previous: float) -> float:
        return max(values[-self.window - 1 :])


@dataclass(frozen=True)
class ZhangHager:
    """A weighted average of all values so far, (2.18).

    Parameters
    ----------
    memory : float
        η in [0, 1]: 0 is monotone and 1 is the plain mean.
    """

    memory: float = 0.85

    def __post_init__(self) -> None:
        _require(isinstance(self.memory, Real) and 0 <= self.memory <= 1, "memory must lie in [0, 1].")

    def __call__(self, values: Sequence[float], previous: float) -> float:
        # Q^k = 1 + η + ... + η^k
        weight = len(values) if self.memory == 1 else (1 - self.memory ** len(values)) / (1 - self.memory)
        return previous + (values[-1] - previous) / weight


@dataclass(frozen=True)
class GuMo:
    """The convex combination ``memory * previous + (1 - memory) * current``, (2.25).

    Parameters
    ----------
    memory : float
        η in [0, 1).
    """

    memory: float = 0.85

    def __post_init__(self) -> None:
        _require(isinstance(self.memory, Real) and 0 <= self.memory < 1, "memory must lie in [0, 1).")

    def __call__(self, values: Sequence[float], previous: float) -> float:
        return self.memory * previous + (1 - self.memory) * values[-1]


@dataclass(frozen=True)
class Summable:
    """The current value plus an allowance ε^k whose sum is finite, (5.6) and (5.7).

    Parameters
    ----------
    allowance : callable, optional
        ``allowance(k)`` gives ε^k. The default is ``|f(x^0)| / 2**k``.
    """

    allowance: Callable[[int], float] | None = None

    def __post_init__(self) -> None:
        _require(self.allowance is None or callable(self.allowance), "allowance must be a function of k.")

    def __call__(self, values: Sequence[float], previous: float) -> float:
        if self.allowance is None:
            return values[-1] + abs(values[0]) * 0.5 ** (len(values) - 1)
        return values[-1] + self.allowance(len(values) - 1)


@dataclass(frozen=True)
class Tunable:
    """Chapter 5's family: the current value plus ``min(g(Δ), bound / decay**k)``, (5.9) to (5.15).

    Δ is the distance from the current value up to the largest in the window.

    Parameters
    ----------
    beta : float
        β of (5.9). 1 gives `MaxWindow`; more is more nonmonotone, and less is less.
    window : int
        W.
    g : callable, optional
        Any nonnegative function, in place of (5.9).
    bound, decay : float
        B > 0 and ω > 1 of (5.14), which make the allowances summable.
    """

    beta: float = 2.0
    window: int = 10
    g: Callable[[float], float] | None = None
    bound: float = 1e10
    decay: float = 1 + 1e-8

    def __post_init__(self) -> None:
        _require_window(self.window)
        _require(isinstance(self.beta, Real) and self.beta > 0, "beta must be positive.")
        _require(self.g is None or callable(self.g), "g must be a function.")
        _require(self.bound > 0 and self.decay > 1, "bound must be positive and decay above 1.")

    def __call__(self, values: Sequence[float], previous: float) -> float:
        gap = max(values[-self.window - 1 :]) - values[-1]
        if self.g is not None:
            allowance = self.g(gap)
        elif gap > 1:
            allowance = math.inf if self.beta * math.log(gap) > _LARGEST_LOG else gap**self.beta
        else:
            allowance = gap ** (1 / self.beta)
        return values[-1] + min(allowance, self.bound * self.decay ** -(len(values) - 1))


CHAPTER_5_RULES: Mapping[str, Rule] = MappingProxyType(
    {"MON": Monotone(), "ONM": Tunable(beta=1.0), "SNM": Tunable(beta=2.0), "WNM": Tunable(beta=0.5)}
)
"""The monotone, original, strongly and weakly nonmonotone rules of section 5.4."""


def require_rule(rule: object) -> None:
    """Refuse what cannot be a rule."""
    if not callable(rule) or isinstance(rule, type):
        raise ModelError(
            f"rule must be a rule such as MaxWindow(10), or a function rule(values, previous), not {rule!r}."
        )
