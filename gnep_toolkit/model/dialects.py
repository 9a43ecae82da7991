"""Choosing the dialect for a library."""

from gnep_toolkit.model.casadi_input import MXDialect, SXDialect
from gnep_toolkit.model.dialect import Dialect, Library, library_of


def dialect_named(library: Library) -> Dialect:
    """Return the dialect of a library."""
    if library == "SymPy":
        from gnep_toolkit.model.sympy_input import SympyDialect  # SymPy is slow to import

        return SympyDialect()
    return SXDialect() if library == "CasADi SX" else MXDialect()


def dialect_of(value: object) -> Dialect | None:
    """Return the dialect of the first symbolic object in `value`."""
    library = library_of(value)
    return None if library is None else dialect_named(library)
