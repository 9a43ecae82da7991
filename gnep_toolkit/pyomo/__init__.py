"""Importing this makes ``SolverFactory("gnep")`` available in Pyomo. It needs the extra "pyomo"."""

from gnep_toolkit._support.optional import optional

__all__: list[str] = []

optional("pyomo.environ", "pyomo")

from gnep_toolkit.pyomo import _solver  # noqa: E402, F401
