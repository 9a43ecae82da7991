"""The one test of which bounds are active at a solution."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.problem import Problem
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.solvers.tolerances import ACTIVE


class ActiveSet(NamedTuple):
    """A flag for each unknown. A fixed one is at both bounds."""

    at_lower: Array
    at_upper: Array
    is_pressed: Array  # its row is not 0, so that it cannot leave its bound

    @property
    def at_bound(self) -> Array:
        """The active bounds."""
        return self.at_lower | self.at_upper

    @property
    def is_held(self) -> Array:
        """The strongly active bounds, and the fixed unknowns."""
        return (self.at_bound & self.is_pressed) | (self.at_lower & self.at_upper)


def active_set(problem: Problem, v: Array, value: Array, scales: Scales) -> ActiveSet:
    """Classify the unknowns of a point at which G = `value`."""
    close = ACTIVE * scales.unknowns
    return ActiveSet(
        v - problem.lower <= close, problem.upper - v <= close, np.abs(value) > ACTIVE * scales.rows
    )
