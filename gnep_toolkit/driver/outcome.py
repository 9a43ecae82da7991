"""What a solve found, as plain arrays."""

from dataclasses import dataclass, field

from gnep_toolkit._support.status import Record, Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.scaling import Scales


@dataclass
class Outcome:
    """It holds no symbol, so it can pass between processes. Multipliers are in the order of the layout."""

    status: Status
    message: str
    x: Array
    multipliers: Array
    residual: float
    scales: Scales | None = None
    point: Array | None = None  # (z, λ, w) of a method of the thesis
    method: str = "auto"
    variational: bool = True
    lift: bool = True
    cones: bool = False  # whether the multipliers include their helpers
    is_built: bool = True  # False if the solve ended before its KKT system was ready
    nfev: int = 0
    njev: int = 0
    history: list[Record] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)

    @property
    def iterations(self) -> int:
        """The iterates after the start."""
        return max(len(self.history) - 1, 0)
