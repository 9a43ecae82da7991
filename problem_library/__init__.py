"""Test problems: games, QVIs, complementarity problems and equations in a box."""

from gnep_toolkit._support.public import publish
from problem_library import (  # noqa: F401
    _applied,
    _boxes,
    _complementarity,
    _dynamic,
    _games,
    _market_models,
    _markets,
    _qvi_scalable,
    _qvi_small,
)
from problem_library._qvilib import QVILIB_FLAGS, QvilibFolder, load_qvilib
from problem_library._registry import COLLECTIONS, Problem, describe, load, names

__all__ = [
    "COLLECTIONS",
    "QVILIB_FLAGS",
    "Problem",
    "QvilibFolder",
    "describe",
    "load",
    "load_qvilib",
    "names",
]

publish(globals(), __all__)
