"""The public names of a package."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

Kind = TypeVar("Kind", bound=type)


def publish(namespace: Mapping[str, object], names: Iterable[str]) -> None:
    """Make these classes name the package as their module.

    A pickle names a class by its module, and only the package is promised to stay where it is.
    """
    for name in names:
        if isinstance(value := namespace[name], type):
            value.__module__ = str(namespace["__name__"])


def published(kind: Kind) -> Kind:
    """Do the same for a class of the top package, which imports its names only when they are used."""
    kind.__module__ = "gnep_toolkit"
    return kind
