"""Opening pickles of format 1, which name private modules and classes.

Pickle finds a class by importing its module and reading the name. So each name that release 03cbf79 wrote is
put back in its old module, and a module that is gone is stood in for by an empty one. Format 2 names only
public classes: this table gains no rows, and only its right side follows the code.
"""

import sys
from types import ModuleType

from gnep_toolkit._support import errors, status
from gnep_toolkit.checks.verification import Verification

_FORMAT_1: dict[str, dict[str, object]] = {
    "_errors": {
        "ConvergenceWarning": errors.ConvergenceWarning,
        "ModelError": errors.ModelError,
        "ModelWarning": errors.ModelWarning,
        "SensitivityWarning": errors.SensitivityWarning,
        "UnknownName": errors.UnknownName,
    },
    "analysis.verification": {"Verification": Verification},
    "solvers.monitor": {"Record": status.Record, "Status": status.Status},
}


def restore_names() -> None:
    """Make the names of format 1 importable."""
    for path, names in _FORMAT_1.items():
        module = sys.modules.setdefault(f"gnep_toolkit.{path}", ModuleType(f"gnep_toolkit.{path}"))
        vars(module).update(names)
