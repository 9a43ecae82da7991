"""How a solve ended, and its iterates."""

from enum import StrEnum
from typing import Literal, NamedTuple

# How far a solution is shown to be an equilibrium; see docs/troubleshooting.md.
Guarantee = Literal["global", "local", "stationary"]


class Status(StrEnum):
    """How a solve ended. Each member equals its name in lower case."""

    SOLVED = "solved"
    NOT_EQUILIBRIUM = "not_equilibrium"
    INFEASIBLE = "infeasible"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    EVALUATION_ERROR = "evaluation_error"
    INTERRUPTED = "interrupted"


class Record(NamedTuple):
    """One iterate of a solve.

    Attributes
    ----------
    iteration : int
        0 for the start.
    residual : float
        The method's measure of error there.
    radius : float
        The trust-region radius with which the next step begins; NaN in other phases.
    phase : str
        The part of the method that produced the iterate.
    time : float
        Seconds since the solve began.
    """

    iteration: int
    residual: float
    radius: float
    phase: str
    time: float
