"""Importing this makes ``SolverFactory("gnep")`` available in Pyomo. It needs the extra "pyomo"."""

import sys
from typing import Any

from gnep_toolkit._support.optional import optional
from gnep_toolkit._version import __version__

__all__: list[str] = []

optional("pyomo.environ", "pyomo")

from pyomo.opt import SolverFactory  # noqa: E402
from pyomo.solvers.plugins.solvers.ASL import ASL  # noqa: E402

# Pyomo kills the process soon after its time limit, and the answer must be written first.
_SHARE_OF_LIMIT = 0.9


@SolverFactory.register("gnep", doc="The complementarity solver of gnep-toolkit")
class _Solver(ASL):
    """Runs `gnepampl` in this interpreter, so it need not be on the search path."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments | {"type": "gnep"})
        self._metasolver = False
        self._capabilities.integer = self._capabilities.sos1 = self._capabilities.sos2 = False

    def _default_executable(self) -> str:
        return sys.executable

    def _get_version(self) -> tuple[int, ...]:
        return (*map(int, __version__.split(".")[:3]), 0)

    def create_command_line(self, executable: str, problem_files: list[str]) -> Any:
        self.options.solver = "gnepampl"
        command = super().create_command_line(executable, problem_files)
        if executable == sys.executable:  # -P keeps the user's files from shadowing modules
            after = command.cmd.index(executable) + 1
            command.cmd[after:after] = ["-P", "-m", "gnepampl"]
        if self._timelimit and "time_limit" not in self.options:
            command.cmd.append(f"time_limit={_SHARE_OF_LIMIT * self._timelimit}")
        return command
