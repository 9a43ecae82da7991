"""The solver class: it writes the user's pairs to a .nl file, runs `gnepampl`, and tests the answer."""

import sys
from pathlib import Path
from typing import Any

from pyomo.common.tempfiles import TempfileManager
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverFactory, SolverStatus, TerminationCondition
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.ASL import ASL

from gnep_toolkit._support.errors import listing
from gnep_toolkit._version import __version__
from gnep_toolkit.pyomo._audit import assigned, broken
from gnep_toolkit.pyomo._pairs import System, read_system
from gnep_toolkit.pyomo._square import SquareModel

_NO_SOLUTION = 510  # the code of `gnepampl`
# Pyomo kills the process soon after its time limit, and the answer must be written first.
_SHARE_OF_LIMIT = 0.9


@SolverFactory.register("gnep", doc="The complementarity solver of gnep-toolkit")
class _Solver(ASL):
    """Runs `gnepampl` in this interpreter, so it need not be on the search path."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments | {"type": "gnep"})
        self._metasolver = False
        self._capabilities.integer = self._capabilities.sos1 = self._capabilities.sos2 = False
        self._written: tuple[System, SquareModel, dict[str, Any]] | None = None  # with the file's symbols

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

    def _presolve(self, *arguments: Any, **options: Any) -> None:
        self._instance = self._written = None
        model = arguments[0]
        if not isinstance(model, BlockData):  # a file, or a model of Pyomo's kernel
            return super()._presolve(*arguments, **options)
        system = read_system(model)
        square = SquareModel(system)
        options |= {"symbolic_solver_labels": False, "export_nonlinear_variables": square.paired_variables}
        with square.with_limits_as_bounds():
            SystemCallSolver._presolve(self, square.model, **options)  # noqa: SLF001
        symbols = square.model.solutions.symbol_map[self._smap_id]
        model.solutions.add_symbol_map(symbols)
        self._written = system, square, dict(symbols.bySymbol)
        for letter, suffix in (("v", ".col"), ("c", ".row")):
            names = (square.name_of(item) for label, item in symbols.bySymbol.items() if label[0] == letter)
            path = Path(self._problem_files[0]).with_suffix(suffix)
            path.write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
            TempfileManager.add_tempfile(str(path))

    def _postsolve(self) -> Any:
        results, written, self._written = super()._postsolve(), self._written, None
        if written is None:
            return results
        system, square, symbols = written
        for solution in results.solution:
            for label in [label for label in solution.variable if square.is_own(symbols[label])]:
                del solution.variable[label]
        if results.solver.termination_condition != TerminationCondition.optimal:
            results.solver.message += f" {_inconsistent(square.surplus)}" if square.surplus else ""
            return results
        with assigned([(symbols[label], entry["Value"]) for label, entry in solution.variable.items()]):
            faults = broken(system)
        if faults:
            results.solver.status, results.solver.id = SolverStatus.warning, _NO_SOLUTION
            results.solver.termination_condition = TerminationCondition.other
            results.solver.message = _refusal(faults, square.surplus)
        else:
            results.solver.message += _notes(system, square.surplus)
        if self._tee and (faults or system.dropped or square.surplus):
            print(results.solver.message)
        return results


def _inconsistent(surplus: int) -> str:
    return f"The equations outnumber their variables by {surplus}, and may be inconsistent."


def _refusal(faults: list[str], surplus: int) -> str:
    advice = (
        _inconsistent(surplus)
        if surplus
        else "To make a variable's own bound part of its pair, write complements(inequality(0, x, cap), f)."
    )
    return f"Not solved: {listing(faults)}. {advice}"


def _notes(system: System, surplus: int) -> str:
    notes = ""
    if system.dropped:
        notes += f" Fixed variables drop their pairs: {listing(pair.name for pair in system.dropped)}."
    if surplus:
        notes += f" The equations outnumber their variables by {surplus}, but all hold, as by Walras's law."
    return notes
