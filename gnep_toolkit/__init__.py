"""Generalized Nash equilibria, quasi-variational inequalities and complementarity problems."""

from importlib import import_module
from typing import TYPE_CHECKING

from gnep_toolkit._legacy import restore_names
from gnep_toolkit._support.errors import (
    ConvergenceWarning,
    ModelError,
    ModelWarning,
    PerformanceWarning,
    SensitivityWarning,
)
from gnep_toolkit._support.public import publish
from gnep_toolkit._support.status import Record, Status
from gnep_toolkit._version import __version__

if TYPE_CHECKING:
    from gnep_toolkit.ampl.model import NLModel, read_nl
    from gnep_toolkit.api.box import BoxEquations, solve_box
    from gnep_toolkit.api.cones import cone
    from gnep_toolkit.api.design import Design
    from gnep_toolkit.api.equilibria import Equilibria
    from gnep_toolkit.api.game import Game
    from gnep_toolkit.api.indexed import indexed
    from gnep_toolkit.api.inequalities import MCP, QVI, VI
    from gnep_toolkit.api.solution import Solution
    from gnep_toolkit.api.sweep import Sweep
    from gnep_toolkit.api.system import KKTSystem
    from gnep_toolkit.model.labelled import LabelledArray
    from gnep_toolkit.verdict.verification import Verification

# These are imported on first use, so that a program which only assigns traffic need not wait for them.
_HOMES = {
    "NLModel": "ampl.model",
    "read_nl": "ampl.model",
    "BoxEquations": "api.box",
    "solve_box": "api.box",
    "cone": "api.cones",
    "Design": "api.design",
    "Equilibria": "api.equilibria",
    "Game": "api.game",
    "indexed": "api.indexed",
    "MCP": "api.inequalities",
    "QVI": "api.inequalities",
    "VI": "api.inequalities",
    "Solution": "api.solution",
    "Sweep": "api.sweep",
    "KKTSystem": "api.system",
    "Verification": "verdict.verification",
    "LabelledArray": "model.labelled",
}

__all__ = [
    "MCP",
    "QVI",
    "VI",
    "BoxEquations",
    "ConvergenceWarning",
    "Design",
    "Equilibria",
    "Game",
    "KKTSystem",
    "LabelledArray",
    "ModelError",
    "ModelWarning",
    "NLModel",
    "PerformanceWarning",
    "Record",
    "SensitivityWarning",
    "Solution",
    "Status",
    "Sweep",
    "Verification",
    "__version__",
    "cone",
    "indexed",
    "read_nl",
    "solve_box",
]


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name == "nonmonotone":  # programs use this public module without importing it
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, getattr(import_module(f"{__name__}.{_HOMES[name]}"), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


publish(globals(), set(__all__) - set(_HOMES))
restore_names()
