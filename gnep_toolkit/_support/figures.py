"""What all figures share."""

from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.text import printable, shorten
from gnep_toolkit._support.types import Axes


def axes(ax: Axes | None) -> Axes:
    """Return the axes to draw on."""
    return optional("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax


def label(text: str) -> str:
    """Keep a name from being read as mathematics, or hidden from a legend for its underscore."""
    prefix = " " if text.startswith("_") else ""
    return prefix + printable(shorten(text, 40)).replace("$", r"\$")
