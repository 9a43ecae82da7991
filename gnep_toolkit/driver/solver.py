"""A solver that outlives one solve: a model's KKT conditions with their evaluators, buffers and factors."""

import numpy as np

from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.checked import solve_checked
from gnep_toolkit.driver.options import THESIS_METHODS, Options
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.driver.thesis import solve_as_printed
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.formulation import Formulation
from gnep_toolkit.kkt.start import Start
from gnep_toolkit.solvers.monitor import Monitor, Stop
from gnep_toolkit.verdict.judge import Judge
from gnep_toolkit.verdict.messages import crossed_limits, stopped


class Solver:
    """Serves one solve at a time. What it keeps saves work, and never changes a result."""

    def __init__(self, formulation: Formulation, parameters: Array) -> None:
        self.instance = formulation.instance(parameters)
        self._judge = Judge(self.instance)

    @classmethod
    def borrow(cls, compiled: Compiled, formulation: Formulation, parameters: Array) -> "Solver":
        """Take one of the model's idle solvers, or make one. So each thread, and a callback, has its own."""
        try:
            solver: Solver = compiled.idle_solvers[formulation].pop()
        except IndexError:
            return cls(formulation, parameters)
        solver.update(parameters)
        return solver

    def give_back(self, compiled: Compiled) -> None:
        """Leave this solver to the model's next solve. One that an exception has ended is not given back."""
        compiled.idle_solvers[self.instance.formulation].append(self)

    def update(self, parameters: Array) -> None:
        """Take new parameter values."""
        self.instance.update(parameters)

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Outcome:
        """Run the method of the options."""
        instance = self.instance
        instance.monitor = monitor
        try:
            if instance.has_crossed_limits:
                return self._at_the_start(Status.INFEASIBLE, crossed_limits(instance), start)
            method = solve_as_printed if options.method in THESIS_METHODS else solve_checked
            return method(instance, self._judge, start, options, monitor)
        except (Stop, KeyboardInterrupt) as stop:  # before the method had a point of its own
            return self._at_the_start(*stopped(stop), start)
        finally:
            instance.monitor = None

    def _at_the_start(self, status: Status, message: str, start: Start) -> Outcome:
        return Outcome(status, message, start.x, np.zeros(len(self.instance.layout.row)), np.inf)
