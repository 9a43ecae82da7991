"""Problem (3.1) of Galli's thesis as Algorithm 1 sees it: F(x) = 0 with lower <= x <= upper."""

from typing import NamedTuple, Protocol

import cython

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.linalg.csc import Csc
from gnep_toolkit.solvers.monitor import Monitor

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import Vector, as_array, as_vector


class Iterate(NamedTuple):
    """What a method of the thesis yields at each point, the start included."""

    x: Array
    value: Array
    radius: float


class Equations:
    """F, and its Jacobian J at the current iterate."""

    def set_box(self, lower: Vector, upper: Vector, monitor: Monitor) -> None:
        """Each kind of equations calls this when it is made."""
        self.lower = lower
        self.upper = upper
        self.monitor = monitor

    def value(self, x: Vector) -> Vector:
        """Evaluate F at a trial point."""
        raise NotImplementedError

    def accept(self) -> None:
        """Make the last trial point the current iterate."""
        raise NotImplementedError

    def times(self, d: Vector) -> Vector:
        """Return J d."""
        raise NotImplementedError

    def gradient(self, F: Vector) -> Vector:
        """Return J'F, the gradient of Ψ = ‖F‖² / 2."""
        raise NotImplementedError

    def matrix(self) -> Matrix:
        """Return J for plain Python."""
        raise NotImplementedError


class Form(Protocol):
    """F and its Jacobian as functions of a NumPy array."""

    lower: Array
    upper: Array

    def value(self, x: Array, /) -> Array: ...

    def jacobian(self, x: Array, /) -> Csc: ...


class FormEquations(Equations):
    """The equations of a `Form`, with their evaluations counted."""

    def __init__(self, form: Form, monitor: Monitor) -> None:
        self.set_box(as_vector(form.lower), as_vector(form.upper), monitor)
        self._form = form
        self._jacobian: Csc | None = None

    def value(self, x: Vector) -> Vector:
        self.monitor.count_value()
        self._trial = as_array(x)
        return self._form.value(self._trial)

    def accept(self) -> None:
        self._current, self._jacobian = self._trial, None

    def _derivative(self) -> Csc:
        if self._jacobian is None:
            self.monitor.count_jacobian()
            self._jacobian = self._form.jacobian(self._current).finite()
        return self._jacobian

    def times(self, d: Vector) -> Vector:
        return self._derivative().times(d)

    def gradient(self, F: Vector) -> Vector:
        return self._derivative().transposed_times(F)

    def matrix(self) -> Matrix:
        return self._derivative().matrix()
