"""Backtracking line searches against a reference value: Algorithms 3 and 4 of Galli's thesis."""

from collections.abc import Callable
from typing import NamedTuple

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit.nonmonotone.references import Reference, RelativeReference

_SHORTEST = 1e-30  # of the first trial


class Step(NamedTuple):
    """An accepted step: its `length`, and the `value` there."""

    length: float
    value: float


def backtrack(
    value_at: Callable[[float], float],
    reference: Reference | RelativeReference,
    decrease: Callable[[float], float],
    *,
    first: float = 1.0,
    shrink: float = 0.5,
) -> Step | None:
    """Shorten a step until ``value_at(length) <= reference.value - decrease(length)``.

    Parameters
    ----------
    value_at : callable
        The function along the direction. NaN shortens the step.
    reference : Reference or RelativeReference
        Is told of the accepted value. For the second kind, `value_at` gives the change of the function.
    decrease : callable
        The decrease that a step of a given length must bring.
    first : float
        The first length tried.
    shrink : float
        In (0, 1).

    Returns
    -------
    Step, or None if no length passes
    """
    if not 0 < shrink < 1:
        raise ModelError(f"shrink must lie between 0 and 1, not {shrink!r}.")
    length = first
    while length > _SHORTEST * first:
        value = value_at(length)
        if -float("inf") < value <= reference.value - decrease(length):
            reference.accept(value)
            return Step(length, value)
        length *= shrink
    return None


def armijo(
    value_at: Callable[[float], float],
    reference: Reference | RelativeReference,
    slope: float,
    *,
    fraction: float = 1e-4,
    first: float = 1.0,
    shrink: float = 0.5,
) -> Step | None:
    """Ask for a decrease of ``fraction * length * |slope|``, (4.10).

    Parameters
    ----------
    value_at, reference, first, shrink
        As in `backtrack`.
    slope : float
        The directional derivative, which is negative.
    fraction : float
        γ.

    Returns
    -------
    Step or None
    """
    return backtrack(
        value_at, reference, lambda length: fraction * length * abs(slope), first=first, shrink=shrink
    )


def quadratic_decrease(
    value_at: Callable[[float], float],
    reference: Reference | RelativeReference,
    norm: float,
    *,
    fraction: float = 1e-4,
    first: float = 1.0,
    shrink: float = 0.5,
) -> Step | None:
    """Ask for a decrease of ``fraction * (length * norm)**2``, (4.12).

    Parameters
    ----------
    value_at, reference, first, shrink
        As in `backtrack`.
    norm : float
        The length of the direction.
    fraction : float
        γ.

    Returns
    -------
    Step or None
    """
    return backtrack(
        value_at,
        reference,
        lambda length: fraction * (length * norm) * (length * norm),
        first=first,
        shrink=shrink,
    )
