"""Everything that is built from one declaration, each part once."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any
from weakref import WeakValueDictionary

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.expressions import Expressions
from gnep_toolkit.kkt.formulation import Formulation
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.numerical import NumericalFormulation
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.storage import dump_declaration, load_declaration

_WITHOUT_DERIVATIVES = re.compile(r"Derivatives cannot be calculated for (\S+)")


class Compiled:
    """Builds the formulations of a declaration on demand."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration = declaration
        self._stored: bytes | None = None
        self._expressions: Expressions | None = None
        self._formulations: dict[tuple[bool, bool, bool], Formulation] = {}
        self._paused: dict[tuple[bool, bool, bool], Iterator[str]] = {}
        self._was_advised = False
        self.idle_solvers: dict[Formulation, list[Any]] = defaultdict(list)  # the driver's, between solves

    @property
    def expressions(self) -> Expressions:
        """The model's own functions, for a symbolic model."""
        with using_casadi():
            if self._expressions is None:
                if not self.declaration.blocks:
                    raise ModelError("The game has no players. Use add_player.")
                self._expressions = Expressions(self.declaration)
            return self._expressions

    def formulation(
        self,
        variational: bool = True,
        lifting: bool = True,
        cones: bool = True,
        announce: Callable[[str], None] = lambda _: None,
    ) -> Formulation:
        """Return the KKT conditions.

        With `cones` those are smooth at their tips, and otherwise rows like any other.
        `announce` is told of each stage of building them. If it raises, the next call goes on from there.
        """
        declaration = self.declaration
        if not variational and all(constraint.block is not None for constraint in declaration.constraints):
            variational = True
        key = variational, lifting and declaration.callbacks is None, cones
        if key not in self._formulations:
            with using_casadi():
                if key not in self._formulations:
                    stages = self._paused.pop(key, None) or self._build(*key)
                    for stage in stages:
                        self._paused[key] = stages
                        announce(stage)
                        del self._paused[key]
        return self._formulations[key]

    def _build(self, variational: bool, lifting: bool, cones: bool) -> Iterator[str]:
        if self.declaration.callbacks is not None:
            plain = NumericalFormulation(self.declaration)
            self._formulations.update({(variational, lifting, either): plain for either in (False, True)})
            return
        yield "reading the model"
        formulation = SymbolicFormulation(self.expressions)
        try:
            yield from formulation.assemble(variational, lifting, cones)
        except RuntimeError as error:
            if not (match := _WITHOUT_DERIVATIVES.search(str(error))):
                raise
            raise ModelError(
                f"CasADi has no derivatives of '{match[1]}'. "
                'Construct a Callback with the option {"enable_fd": True}, or give it derivatives.'
            ) from None
        self._formulations[variational, lifting, cones] = formulation
        if cones and formulation.conic is None:
            self._formulations.setdefault((variational, lifting, False), formulation)

    def advice(self) -> str | None:
        """Tell, only once, how the model could be stated so that it is solved much faster."""
        if self._was_advised:
            return None
        built = [self.formulation()] if self.declaration.callbacks else list(self._formulations.values())
        for formulation in built:
            if advice := formulation.advice():
                self._was_advised = True
                return advice
        # Only differences learn of further needs while they run.
        self._was_advised = bool(built) and self.declaration.callbacks is None
        return None

    def dump(self) -> bytes:
        """Write the declaration. A symbolic one always gives the same object, which a pickle holds once."""
        with using_casadi():
            if self._stored is None or self.declaration.callbacks is not None:  # functions may have state
                self._stored = dump_declaration(self.declaration)
            return self._stored


_loaded: "WeakValueDictionary[bytes, Compiled]" = WeakValueDictionary()


def load_compiled(stored: bytes) -> Compiled:
    """Read what `Compiled.dump` wrote. The solutions of one symbolic model share its compilation again."""
    with using_casadi():
        compiled = _loaded.get(stored) or Compiled(load_declaration(stored))
        if compiled.declaration.callbacks is None:
            _loaded[stored] = compiled
        return compiled
