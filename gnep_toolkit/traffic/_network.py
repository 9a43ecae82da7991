"""A road network with fixed demand."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import (
    Array,
    Matrix,
)

Demand = Matrix | Mapping[tuple[int, int], float]  # zones by zones, or by origin and destination


class BadLink(ModelError):
    """A link's data are faulty. A file reader can tell the line from `link`."""

    def __init__(self, link: int, fault: str) -> None:
        super().__init__(f"Link {link}: {fault}")
        self.link, self.fault = link, fault


def _node_numbers(value: ArrayLike, what: str) -> Array:
    array = numbers(value, what).ravel()
    if not (np.abs(array) < 2**53).all() or (array != array.round()).any():
        raise ModelError(f"{what} must be whole numbers.")
    return array.astype(np.int64)


class Network:
    """Directed links, and the trips between nodes. A link with flow x costs

    ``free_flow_time * (1 + b * (x / capacity)**power) + toll_weight * toll + distance_weight * length``.

    Parameters
    ----------
    tail, head : array of int
        The nodes that each link leaves and enters.
    free_flow_time : array
    demand : dict from (origin, destination) to trips, or matrix
        Row and column k of a matrix are node k + 1. Trips within a node use no link, and are left out.
    capacity, b, power, toll, length : number or array
    toll_weight, distance_weight : float
    first_thru_node : int, optional
        A node numbered below it may begin or end a path, but not lie inside one.
    coordinates : dict from node to (x, y), optional
        For maps.

    Attributes
    ----------
    origins, destinations, trips : ndarray
        One entry for each pair with demand, in order. The other arguments are attributes too.
    """

    def __init__(
        self,
        tail: ArrayLike,
        head: ArrayLike,
        free_flow_time: ArrayLike,
        demand: Demand,
        *,
        capacity: ArrayLike = 1.0,
        b: ArrayLike = 0.15,
        power: ArrayLike = 4.0,
        toll: ArrayLike = 0.0,
        length: ArrayLike = 0.0,
        toll_weight: float = 0.0,
        distance_weight: float = 0.0,
        first_thru_node: int | None = None,
        coordinates: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        self.tail, self.head = _node_numbers(tail, "tail"), _node_numbers(head, "head")
        if len(self.tail) != len(self.head) or not len(self.tail):
            raise ModelError("tail and head must have one entry for each link, and there must be a link.")
        self.free_flow_time, self.capacity = (
            self._column(free_flow_time, "free-flow time"),
            self._column(capacity, "capacity"),
        )
        self.b, self.power = self._column(b, "B"), self._column(power, "power")
        self.toll, self.length = self._column(toll, "toll", signed=True), self._column(length, "length")
        self.toll_weight = float(toll_weight)
        self.distance_weight = float(distance_weight)
        if not (0 <= self.toll_weight < np.inf and 0 <= self.distance_weight < np.inf):
            raise ModelError("The toll weight and the distance weight must be finite and not negative.")
        with np.errstate(all="ignore"):
            is_congested = (self.free_flow_time * self.b > 0) & (self.power > 0)
            self._require(
                (self.capacity > 0) | ~is_congested, "the capacity is 0, but the cost depends on the flow."
            )
            base = cost_terms(self)[0]
        self._require(
            np.isfinite(base) & (base >= 0), "the cost with its toll and length is negative or infinite."
        )
        self.first_thru_node = first_thru_node
        self.coordinates = None if coordinates is None else dict(coordinates)
        self.origins, self.destinations, self.trips = _read_demand(demand)

    def _require(self, holds: Array, fault: str) -> None:
        if not holds.all():
            raise BadLink(int(np.argmin(holds)), fault)

    def _column(self, value: ArrayLike, name: str, signed: bool = False) -> Array:
        array = numbers(value, f"The {name}")
        if array.size != len(self.tail) and array.ndim:
            raise ModelError(f"The {name} has {array.size} entries, but there are {len(self.tail)} links.")
        array = np.broadcast_to(array.ravel(), len(self.tail)).copy()
        self._require(np.isfinite(array), f"the {name} is not finite.")
        self._require((array >= 0) | signed, f"the {name} is negative.")
        return array

    def costs(self, flows: ArrayLike) -> Array:
        """Evaluate each link's cost.

        Parameters
        ----------
        flows : array

        Returns
        -------
        ndarray
        """
        base, rise, inverse, power = cost_terms(self)
        return np.asarray(base + rise * (inverse * flows) ** power)

    def beckmann(self, flows: ArrayLike) -> float:
        """Sum the integrals of the links' costs, which the equilibrium minimises.

        Parameters
        ----------
        flows : array

        Returns
        -------
        float
        """
        base, rise, inverse, power = cost_terms(self)
        return float(np.sum(flows * (base + rise * (inverse * flows) ** power / (power + 1))))

    def __repr__(self) -> str:
        return (
            f"<Network: {len(self.tail):,} links, {len(self.trips):,} pairs, {self.trips.sum():,.6g} trips>"
        )


def cost_terms(network: Network) -> Array:
    """Return rows c, k, r and p such that a link costs c + k (r x)^p, with k = 0 if that is constant."""
    rise = network.free_flow_time * network.b
    varies = (rise > 0) & (network.power > 0)
    base = (
        network.free_flow_time
        + rise * ~varies
        + network.toll_weight * network.toll
        + network.distance_weight * network.length
    )
    return np.array(
        [
            base,
            rise * varies,
            1 / np.where(varies, network.capacity, 1.0),
            np.where(varies, network.power, 1.0),
        ]
    )


def _read_demand(demand: Demand) -> tuple[Array, Array, Array]:
    if isinstance(demand, Mapping):
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in demand):
            raise ModelError("The keys of demand must be pairs (origin, destination).")
        origins, destinations = _node_numbers(list(demand), "The origins and destinations").reshape(-1, 2).T
        trips = numbers(list(demand.values()), "The demand")
    else:
        matrix = sp.coo_array(demand if sp.issparse(demand) else np.atleast_2d(numbers(demand, "The demand")))
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ModelError(f"A demand matrix must be square, not of shape {matrix.shape}.")
        matrix.sum_duplicates()
        origins = matrix.row.astype(np.int64) + 1
        destinations = matrix.col.astype(np.int64) + 1
        trips = matrix.data
    if not (valid := np.isfinite(trips) & (trips >= 0)).all():
        k = int(np.argmin(valid))
        raise ModelError(f"The demand from {origins[k]} to {destinations[k]} is {trips[k]}.")
    order = np.lexsort((destinations, origins))
    order = order[((trips > 0) & (origins != destinations))[order]]
    return origins[order], destinations[order], trips[order].astype(float)
