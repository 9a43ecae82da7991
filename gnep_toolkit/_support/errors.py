"""Exceptions and warnings, and the wording that their messages share."""

import difflib
from collections.abc import Iterable
from itertools import islice

from gnep_toolkit._support.text import printable, shorten

_MOST_COMPARED = 2000  # names; comparing is slow


class _Printable(Exception):
    """Messages hold the user's names, and end up on a terminal."""

    def __str__(self) -> str:
        return printable(Exception.__str__(self))


class ModelError(_Printable, ValueError):
    """The model, or an argument given with it, is faulty. The message names the part."""


class UnknownName(ModelError, KeyError):
    """A look-up asked for a name or symbol that the model does not have."""


class ConvergenceWarning(_Printable, UserWarning):
    """A solve ended without an equilibrium. Its best point was returned."""


class ModelWarning(_Printable, UserWarning):
    """The model can be solved, but a part of it is probably not what was meant."""


class PerformanceWarning(_Printable, UserWarning):
    """The model would be solved much faster if it were written in another way."""


class SensitivityWarning(_Printable, UserWarning):
    """A derivative is one-sided, or the equilibrium does not determine it."""


def listing(names: Iterable[object], total: int | None = None, most: int = 6) -> str:
    """Join the first few names, and count the rest."""
    if total is None:
        names = list(names)
        total = len(names)
    shown = ", ".join(str(name) for name in islice(names, most))
    return shown if total <= most else f"{shown} and {total - most:,} more"


def unknown(kind: str, name: object, known: Iterable[str]) -> UnknownName:
    """Build the error for a name that is not among `known`."""
    known = list(dict.fromkeys(known))
    name = name if isinstance(name, str) else shorten(name)
    close = difflib.get_close_matches(name, known[:_MOST_COMPARED], n=1)
    if close:
        hint = f"Did you mean '{close[0]}'?"
    else:
        hint = f"Choose from: {listing(known)}." if known else "There is none."
    return UnknownName(f"Unknown {kind} '{name}'. {hint}")
