"""Generalized Nash equilibria, quasi-variational inequalities and complementarity problems."""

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
from gnep_toolkit.checks.verification import Verification
from gnep_toolkit.model.labelled import LabelledArray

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

publish(globals(), __all__)
restore_names()
