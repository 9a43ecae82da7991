"""What a solve found, as plain arrays."""

from dataclasses import dataclass, field

from gnep_toolkit._support.status import Guarantee, Record, Status
from gnep_toolkit._support.types import Array, Fields
from gnep_toolkit.solvers.scaling import Scales

# The fields that a solution stores, besides the history. Pickles name them, and may lack the last.
_STORED = (
    "status message x multipliers residual point method variational lift cones is_built nfev njev timings "
    "guarantee"
)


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
    guarantee: Guarantee | None = None

    @property
    def iterations(self) -> int:
        """The iterates after the start."""
        return max(len(self.history) - 1, 0)

    def stored(self) -> Fields:
        """Return what a pickle holds. The scales are left out, as they only speed up a warm start."""
        history = [tuple(record) for record in self.history]
        return {name: getattr(self, name) for name in _STORED.split()} | {"scales": None, "history": history}

    @classmethod
    def restored(cls, stored: Fields) -> "Outcome":
        """Read what `stored` returned, in this release or an earlier one."""
        outcome = cls(**stored)
        outcome.history = [Record(*record) for record in outcome.history]
        if outcome.status == Status.SOLVED and outcome.guarantee is None:  # its release had shown no more
            outcome.guarantee = "stationary"
        return outcome
