"""Everything that is built from one declaration, each part once."""

import threading
from weakref import WeakValueDictionary

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.formulation import Formulation
from gnep_toolkit.kkt.numerical import NumericalFormulation
from gnep_toolkit.kkt.scalars import Scalars
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.storage import dump_declaration, load_declaration

# Neither CasADi's graph building nor IPOPT's linear solver may run in two threads at once.
CASADI_LOCK = threading.RLock()


class Compiled:
    """Builds the formulations of a declaration on demand."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration = declaration
        self._stored: bytes | None = None
        self._scalars: Scalars | None = None
        self._formulations: dict[tuple[bool, bool], Formulation] = {}

    @property
    def scalars(self) -> Scalars:
        """The model's own functions, for a symbolic model."""
        with CASADI_LOCK:
            if self._scalars is None:
                if not self.declaration.blocks:
                    raise ModelError("The game has no players. Use add_player.")
                self._scalars = Scalars(self.declaration)
            return self._scalars

    def formulation(self, variational: bool = True, lifting: bool = True) -> Formulation:
        """Return the KKT conditions."""
        declaration = self.declaration
        if not variational and all(constraint.block is not None for constraint in declaration.constraints):
            variational = True
        key = variational, lifting and declaration.callbacks is None
        if key not in self._formulations:
            with CASADI_LOCK:
                if key not in self._formulations:
                    self._formulations[key] = (
                        SymbolicFormulation(self.scalars, *key)
                        if declaration.callbacks is None
                        else NumericalFormulation(declaration)
                    )
        return self._formulations[key]

    def dump(self) -> bytes:
        """Write the declaration. A symbolic one always gives the same object, which a pickle holds once."""
        with CASADI_LOCK:
            if self._stored is None or self.declaration.callbacks is not None:  # functions may have state
                self._stored = dump_declaration(self.declaration)
            return self._stored


_loaded: "WeakValueDictionary[bytes, Compiled]" = WeakValueDictionary()


def load_compiled(stored: bytes) -> Compiled:
    """Read what `Compiled.dump` wrote. The solutions of one symbolic model share its compilation again."""
    with CASADI_LOCK:
        compiled = _loaded.get(stored) or Compiled(load_declaration(stored))
        if compiled.declaration.callbacks is None:
            _loaded[stored] = compiled
        return compiled
