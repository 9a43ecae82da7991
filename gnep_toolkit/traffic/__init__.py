"""Wardrop equilibrium on road networks."""

from gnep_toolkit._support.public import publish
from gnep_toolkit.traffic._assignment import assign
from gnep_toolkit.traffic._network import Network
from gnep_toolkit.traffic._result import Assignment, Path, Progress
from gnep_toolkit.traffic._tntp import read_tntp

__all__ = ["Assignment", "Network", "Path", "Progress", "assign", "read_tntp"]

publish(globals(), __all__)
