"""The kinds of argument that the minimisers take."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from gnep_toolkit._support.types import Array, VectorFunction

Function: TypeAlias = Callable[..., Any]  # a value, or with jac=True a value and its gradient
Gradient: TypeAlias = VectorFunction | bool | None
Blocks: TypeAlias = Iterable[ArrayLike | slice] | None


class Term(Protocol):
    """A convex function u, which may be the indicator of a set."""

    def value(self, x: Array, /) -> float:
        """Evaluate u."""

    def prox(self, x: Array, step: float, /) -> Array:
        """Minimise u(y) + ‖y - x‖² / (2 step)."""
