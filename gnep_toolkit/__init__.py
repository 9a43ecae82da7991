"""Generalized Nash equilibria, quasi-variational inequalities and complementarity problems."""

from gnep_toolkit._legacy import restore_names
from gnep_toolkit._support.errors import ConvergenceWarning, ModelError, ModelWarning, SensitivityWarning
from gnep_toolkit._support.status import Record, Status
from gnep_toolkit._version import __version__
from gnep_toolkit.analysis.design import Design
from gnep_toolkit.analysis.equilibria import Equilibria
from gnep_toolkit.analysis.sweep import Sweep
from gnep_toolkit.checks.verification import Verification
from gnep_toolkit.kkt.system import KKTSystem
from gnep_toolkit.model.box import BoxEquations, solve_box
from gnep_toolkit.model.game import Game
from gnep_toolkit.model.inequalities import MCP, QVI, VI
from gnep_toolkit.results.solution import Solution

restore_names()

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
    "ModelError",
    "ModelWarning",
    "Record",
    "SensitivityWarning",
    "Solution",
    "Status",
    "Sweep",
    "Verification",
    "__version__",
    "solve_box",
]
