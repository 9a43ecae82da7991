"""Everything that is built from one declaration, each part once."""

from collections.abc import Callable
from weakref import WeakValueDictionary

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.expressions import Expressions
from gnep_toolkit.kkt.formulation import Formulation
from gnep_toolkit.kkt.lock import CASADI_LOCK
from gnep_toolkit.kkt.numerical import NumericalFormulation
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.storage import dump_declaration, load_declaration


class Compiled:
    """Builds the formulations of a declaration on demand."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration = declaration
        self._stored: bytes | None = None
        self._expressions: Expressions | None = None
        self._formulations: dict[tuple[bool, bool], Formulation] = {}

    @property
    def expressions(self) -> Expressions:
        """The model's own functions, for a symbolic model."""
        with CASADI_LOCK:
            if self._expressions is None:
                if not self.declaration.blocks:
                    raise ModelError("The game has no players. Use add_player.")
                self._expressions = Expressions(self.declaration)
            return self._expressions

    def formulation(
        self, variational: bool = True, lifting: bool = True, announce: Callable[[str], None] = lambda _: None
    ) -> Formulation:
        """Return the KKT conditions. `announce` is told of each stage of building them."""
        declaration = self.declaration
        if not variational and all(constraint.block is not None for constraint in declaration.constraints):
            variational = True
        key = variational, lifting and declaration.callbacks is None
        if key not in self._formulations:
            with CASADI_LOCK:
                if key not in self._formulations:
                    self._formulations[key] = (
                        SymbolicFormulation(self.expressions, *key, announce)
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
