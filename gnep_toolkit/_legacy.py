"""Opening pickles of format 1, which name private modules and classes.

Pickle finds a class by importing its module and reading the name. So each name that release 03cbf79 wrote is
put back in its old module, and a module that is gone is stood in for by an empty one. Format 2 names only
public classes: only the right side of this table follows the code.
"""

import sys
from dataclasses import replace
from types import ModuleType

from gnep_toolkit._support import errors, status
from gnep_toolkit.api.box import BoxEquations
from gnep_toolkit.api.design import Design
from gnep_toolkit.api.equilibria import Equilibria
from gnep_toolkit.api.game import Game
from gnep_toolkit.api.inequalities import MCP, QVI, VI
from gnep_toolkit.api.solution import Solution
from gnep_toolkit.api.sweep import Sweep
from gnep_toolkit.checks.verification import Verification
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.functions import Callbacks, Rows
from gnep_toolkit.model.storage import read_with_graphs


def _restore_declaration(state: bytes, graphs: str, count: int) -> Declaration:
    return replace(Declaration(**read_with_graphs(state, graphs, count)), unpickled=True)


# These are still where format 1 names them, and need a row if they move: kkt.compiled.Compiled; Block,
# Constraint and Parameter of model.declaration; model.dialect.Relation; the dialects of model.casadi_input
# and model.sympy_input; and the public classes of traffic, descent, nonmonotone and experiments.
_FORMAT_1: dict[str, dict[str, object]] = {
    "_errors": {
        "ConvergenceWarning": errors.ConvergenceWarning,
        "ModelError": errors.ModelError,
        "ModelWarning": errors.ModelWarning,
        "SensitivityWarning": errors.SensitivityWarning,
        "UnknownName": errors.UnknownName,
    },
    "analysis.design": {"Design": Design},
    "analysis.equilibria": {"Equilibria": Equilibria},
    "analysis.sweep": {"Sweep": Sweep},
    "model.box": {"BoxEquations": BoxEquations},
    "model.callbacks": {"Callbacks": Callbacks, "Rows": Rows},
    "model.declaration": {"_restore": _restore_declaration},
    "model.game": {"Game": Game},
    "model.inequalities": {"MCP": MCP, "QVI": QVI, "VI": VI},
    "results": {},
    "results.solution": {"Solution": Solution},
    "analysis.verification": {"Verification": Verification},
    "solvers.monitor": {"Record": status.Record, "Status": status.Status},
}


def restore_names() -> None:
    """Make the names of format 1 importable."""
    for path, names in _FORMAT_1.items():
        module = sys.modules.setdefault(f"gnep_toolkit.{path}", ModuleType(f"gnep_toolkit.{path}"))
        vars(module).update(names)
