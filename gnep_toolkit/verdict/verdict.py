"""What is decided about a point, or about a model."""

from typing import NamedTuple

from gnep_toolkit._support.status import Guarantee, Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.solvers.point import Point


class Verdict(NamedTuple):
    """A status with its reason. Without a `point`, a solve reports its best one.

    `better` is the point after the players who gain have moved. A verdict that `is_final` holds for the
    model, whatever other points may be found.
    """

    status: Status
    message: str
    point: Point | None = None
    guarantee: Guarantee | None = None
    better: Array | None = None
    is_final: bool = False
    doubtful: Array | None = None  # of a game: all other players are shown to be at global optima
