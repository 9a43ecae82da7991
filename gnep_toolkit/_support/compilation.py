"""Telling the user that the solver runs uncompiled."""

import warnings
from importlib.util import find_spec

from gnep_toolkit._support.errors import PerformanceWarning

_is_due = find_spec("gnep_toolkit._cython") is None  # the module that all compiled ones share


def warn_if_uncompiled(stacklevel: int) -> None:
    """Warn once in a process. `stacklevel` counts from the caller."""
    global _is_due
    if _is_due:
        _is_due = False
        warnings.warn(
            "gnep-toolkit was installed without a C compiler, so its solvers run as plain Python, about a "
            "hundred times slower. Install a compiler, and then the toolkit again.",
            PerformanceWarning,
            stacklevel=stacklevel + 1,
        )
