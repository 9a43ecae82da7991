"""The bookkeeping of a solve: counts, limits, history and the best point."""

from collections.abc import Callable, Sequence
from time import perf_counter

import cython

from gnep_toolkit._support.interrupts import raise_if_interrupted
from gnep_toolkit._support.status import Record, Status
from gnep_toolkit._support.types import Array

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, NAN, Vector, as_array

_MOMENT = 1e-3  # seconds; other solvers refuse a limit of 0
_FIRST_LOOK = 0.1  # seconds


class Stop(Exception):
    """Ends a solve from wherever it is."""

    def __init__(self, status: Status, message: str = "") -> None:
        self.status, self.message = status, message


class Monitor:
    """Watches one solve."""

    def __init__(
        self,
        max_iter: float = INFINITY,
        time_limit: float = INFINITY,
        observers: Sequence[Callable[[Record], object]] = (),
    ) -> None:
        self.max_iter = max_iter
        self.max_evaluations = INFINITY
        self._observers = observers
        self.began = perf_counter()
        self.deadline = self.began + time_limit
        self.history: list[Record] = []
        self.nfev = self.njev = 0
        self.best_residual = INFINITY
        self.keeps_best = True  # False while the iterates are those of another problem

    @property
    def best(self) -> Array | None:
        """The iterate with the least residual."""
        return as_array(self._best) if self.history else None

    @property
    def last(self) -> Array | None:
        """The latest iterate."""
        return as_array(self._last) if self.history else None

    def time_left(self) -> float:
        """Return the seconds until the deadline, and a moment if it has passed."""
        return max(self.deadline - perf_counter(), _MOMENT)

    def check_time(self) -> None:
        """Stop if the time is up, but give the start a moment to be evaluated."""
        raise_if_interrupted()  # a call of Python code, before which the interpreter handles signals
        if self.deadline == INFINITY:
            return
        now: float = perf_counter()
        if now > self.deadline and (self.history or now > self.began + _FIRST_LOOK):
            raise Stop(Status.TIME_LIMIT)

    def count_value(self) -> None:
        """Note that F is about to be evaluated."""
        if self.nfev >= self.max_evaluations:
            raise Stop(Status.ITERATION_LIMIT, f"The limit of {self.nfev:,} evaluations was reached.")
        self.check_time()
        self.nfev += 1

    def count_jacobian(self) -> None:
        """Note that the Jacobian is about to be evaluated."""
        self.check_time()
        self.njev += 1

    def check_iterations(self) -> None:
        """Stop if no further iterate is allowed."""
        if len(self.history) > self.max_iter:
            raise Stop(Status.ITERATION_LIMIT)

    def record(self, point: Vector, residual: float, phase: str, radius: float = NAN) -> None:
        """Add an iterate."""
        self.check_iterations()
        self._last = point
        if (residual < self.best_residual and self.keeps_best) or not self.history:
            self._best, self.best_residual = point, residual
        record = Record(len(self.history), residual, float(radius), phase, perf_counter() - self.began)
        self.history.append(record)
        try:
            for observer in self._observers:
                observer(record)
        except StopIteration:
            raise Stop(Status.INTERRUPTED, "The callback stopped the solve.") from None
