"""Opening pickles of format 1, which name private modules and classes.

Pickle finds a class by importing its module and reading the name. So an import hook lets each module that
release 03cbf79 wrote answer to its old names, and stands in for a module that is gone. Format 2 names only
public classes: only the right side of this table follows the code.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import ModuleType

# These are still where format 1 names them, and need a row if they move: kkt.compiled.Compiled; Block,
# Constraint and Parameter of model.declaration; model.dialect.Relation; Record and Status of solvers.monitor;
# the dialects of model.casadi_input and model.sympy_input; and the public classes of traffic, descent,
# nonmonotone and experiments.
_FORMAT_1: dict[str, dict[str, str]] = {
    "_errors": {
        "ConvergenceWarning": "_support.errors:ConvergenceWarning",
        "ModelError": "_support.errors:ModelError",
        "ModelWarning": "_support.errors:ModelWarning",
        "SensitivityWarning": "_support.errors:SensitivityWarning",
        "UnknownName": "_support.errors:UnknownName",
    },
    "analysis.design": {"Design": "api.design:Design"},
    "analysis.equilibria": {"Equilibria": "api.equilibria:Equilibria"},
    "analysis.sweep": {"Sweep": "api.sweep:Sweep"},
    "model.box": {"BoxEquations": "api.box:BoxEquations"},
    "model.callbacks": {"Callbacks": "model.functions:Callbacks", "Rows": "model.functions:Rows"},
    "model.declaration": {"_restore": "model.storage:load_format_1"},
    "model.game": {"Game": "api.game:Game"},
    "model.inequalities": {
        "MCP": "api.inequalities:MCP",
        "QVI": "api.inequalities:QVI",
        "VI": "api.inequalities:VI",
    },
    "results": {},
    "results.solution": {"Solution": "api.solution:Solution"},
    "analysis.verification": {"Verification": "verdict.verification:Verification"},
}
_PREFIX = "gnep_toolkit."


class _OldNames:
    """Finds and loads the modules of the table. One that still exists is executed by its own loader."""

    @classmethod
    def find_spec(
        cls, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_PREFIX) or name.removeprefix(_PREFIX) not in _FORMAT_1:
            return None
        present = PathFinder.find_spec(name, path)
        origin = present and present.origin
        return ModuleSpec(name, cls, origin=origin, loader_state=present, is_package=not present)  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        """Leave that to Python."""

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        names = _FORMAT_1[module.__name__.removeprefix(_PREFIX)]

        def old_name(name: str) -> object:
            if name not in names:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return resolve_name(_PREFIX + names[name])

        vars(module)["__getattr__"] = old_name
        if present := module.__spec__ and module.__spec__.loader_state:
            vars(module).update(__spec__=present, __loader__=present.loader, __file__=present.origin)
            present.loader.exec_module(module)


def restore_names() -> None:
    """Make the names of format 1 importable."""
    sys.meta_path.insert(0, _OldNames)
