"""A road network with fixed demand."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.containers import is_series, is_table
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import (
    Array,
    DataFrame,
    Fields,
    Matrix,
)
from gnep_toolkit.traffic._tables import (
    DEMAND,
    LINKS,
    MAY_BE_EMPTY,
    Schema,
    directed_links,
    find_columns,
    report_defaults,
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
        Infinity closes a link.
    demand : dict from (origin, destination) to trips, or matrix
        Row and column k of a matrix are node k + 1. A DataFrame or a Series is read by its labels.
        Trips within a node use no link, and are left out.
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
    zones : sequence of int
        The nodes that the demand names, with or without trips.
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
            self._column(free_flow_time, "free-flow time", may_be_infinite=True),
            self._column(capacity, "capacity"),
        )
        self.b, self.power = self._column(b, "B"), self._column(power, "power")
        self.toll, self.length = self._column(toll, "toll", signed=True), self._column(length, "length")
        self.toll_weight = float(toll_weight)
        self.distance_weight = float(distance_weight)
        if not (0 <= self.toll_weight < np.inf and 0 <= self.distance_weight < np.inf):
            raise ModelError("The toll weight and the distance weight must be finite and not negative.")
        with np.errstate(all="ignore"):
            is_closed = np.isinf(self.free_flow_time)
            is_congested = (self.free_flow_time * self.b > 0) & (self.power > 0) & ~is_closed
            self._require(
                (self.capacity > 0) | ~is_congested, "the capacity is 0, but the cost depends on the flow."
            )
            base = cost_terms(self)[0]
        self._require(
            (np.isfinite(base) | is_closed) & (base >= 0),
            "the cost with its toll and length is negative or infinite.",
        )
        self.first_thru_node = first_thru_node
        self.coordinates = None if coordinates is None else dict(coordinates)
        self.origins, self.destinations, self.trips, self.zones = _read_demand(
            _by_labels(demand, has_node_0=0 in self.tail or 0 in self.head)
        )

    def __setstate__(self, state: Fields) -> None:
        vars(self).update(state)
        if "zones" not in state:  # stored by release 0.1
            self.zones = np.union1d(self.origins, self.destinations).tolist()

    @classmethod
    def from_frames(cls, links: DataFrame, demand: DataFrame, **options: Any) -> Self:
        """Make a network from two tables. Other columns than these are ignored.

        Parameters
        ----------
        links : pandas.DataFrame
            With the columns tail, head and free_flow_time, and any of capacity, b, power, toll and length.
            Or with those of GMNS or AequilibraE.
        demand : pandas.DataFrame
            With the columns origin, destination and demand. Rows of one pair add up. Or a matrix whose labels
            are nodes.
        **options
            Any other arguments of `Network`.

        Returns
        -------
        Network

        Warns
        -----
        ModelWarning
            If a default stands in for capacity, b or power.
        """
        what = "The table of links"
        read, titles, used = _columns(links, LINKS, what)
        columns, rows = directed_links(read, what)
        for name in columns.keys() & options.keys():
            raise ModelError(f"{name} is given twice: as a column and as an argument.")
        is_matrix = is_table(demand) and len(demand.columns) and _as_nodes(demand.columns) is not None
        trips = demand if is_matrix else summed_demand(**_columns(demand, DEMAND, "The table of demand")[0])
        arguments: Fields = columns | options
        try:
            network = cls(**arguments, demand=trips)
        except BadLink as error:
            raise ModelError(f"Link {quoted(links.index[rows[error.link]])}: {error.fault}") from None
        report_defaults(titles, used, arguments, what)
        return network

    def _require(self, holds: Array, fault: str) -> None:
        if not holds.all():
            raise BadLink(int(np.argmin(holds)), fault)

    def _column(
        self, value: ArrayLike, name: str, signed: bool = False, may_be_infinite: bool = False
    ) -> Array:
        array = numbers(value, f"The {name}")
        if array.size != len(self.tail) and array.ndim:
            raise ModelError(f"The {name} has {array.size} entries, but there are {len(self.tail)} links.")
        array = np.broadcast_to(array.ravel(), len(self.tail)).copy()
        self._require(np.isfinite(array) | (np.isinf(array) & may_be_infinite), f"the {name} is not finite.")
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
        base[np.isinf(base) & (np.asarray(flows) == 0)] = 0.0
        return float(np.sum(flows * (base + rise * (inverse * flows) ** power / (power + 1))))

    def __repr__(self) -> str:
        return (
            f"<Network: {len(self.tail):,} links, {len(self.trips):,} pairs, {self.trips.sum():,.6g} trips>"
        )


def cost_terms(network: Network) -> Array:
    """Return rows c, k, r and p such that a link costs c + k (r x)^p, with k = 0 if that is constant."""
    rise = np.nan_to_num(network.free_flow_time, posinf=0.0) * network.b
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


def spent(flows: Array, costs: Array) -> Array:
    """Return flow times cost for each link, which is 0 for a closed one."""
    return np.asarray(flows * np.where(flows > 0, costs, 0.0))


def _columns(table: DataFrame, schema: Schema, what: str) -> tuple[dict[str, Array], list, list[int]]:
    """Return the known columns, all titles, and the places of the known ones."""
    if not is_table(table):
        raise ModelError(f"{what} must be a DataFrame, not {quoted(table)}.")
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index()
    columns, places = {}, find_columns(table.columns, schema, what)
    for name, place in places.items():
        column = table.iloc[:, place]
        if name in MAY_BE_EMPTY:  # a one-way link has nothing for the other way
            column = column.astype(object).where(column.notna(), np.nan)
        elif column.isna().any():
            raise ModelError(f"{what} has no {name} in row {quoted(column.isna().idxmax())}.")
        columns[name] = numbers(column, f"The column '{name}'")
    return columns, list(table.columns), list(places.values())


def _as_nodes(labels: Iterable[Hashable]) -> Array | None:
    """Read labels as node numbers. A CSV file gives its titles as text."""
    try:
        return _node_numbers([float(label) for label in labels], "The labels")  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None


def _by_labels(demand: Any, has_node_0: bool) -> Demand:
    """Turn a table of pandas or xarray into pairs, unless its labels say nothing about nodes."""
    if hasattr(demand, "to_pandas") and getattr(demand, "ndim", None) in (1, 2):
        demand = demand.to_pandas()
    if is_series(demand) and demand.index.nlevels == 2:
        ends = (numbers(demand.index.get_level_values(k), "The nodes of the demand") for k in range(2))
        return summed_demand(next(ends), next(ends), numbers(demand, "The demand"))
    if not is_table(demand):
        return demand
    origins, destinations = _as_nodes(demand.index), _as_nodes(demand.columns.get_level_values(-1))
    if origins is None or destinations is None:
        if demand.index.equals(demand.columns):
            return demand
        return summed_demand(**_columns(demand, DEMAND, "The table of demand")[0])
    counts_rows, counts_columns = (
        not has_node_0 and np.array_equal(nodes, np.arange(len(nodes))) for nodes in (origins, destinations)
    )
    if counts_rows and counts_columns:
        return demand
    if counts_rows or counts_columns:
        if len(origins) != len(destinations):
            raise ModelError("Only one axis of the demand is labelled by nodes. Label both.")
        origins = destinations = destinations if counts_rows else origins
    trips = numbers(demand, "The demand").ravel()
    return summed_demand(np.repeat(origins, len(destinations)), np.tile(destinations, len(origins)), trips)


def summed_demand(origin: Array, destination: Array, demand: Array) -> dict[tuple[int, int], float]:
    """Add up the rows of each pair."""
    pairs = zip(
        _node_numbers(origin, "The origins").tolist(), _node_numbers(destination, "The destinations").tolist()
    )
    total: dict[tuple[int, int], float] = {}
    for pair, trips in zip(pairs, demand.tolist()):
        if trips < 0:
            raise ModelError(f"The demand from {pair[0]} to {pair[1]} is {trips}.")
        total[pair] = total.get(pair, 0.0) + trips
    return total


def _read_demand(demand: Demand) -> tuple[Array, Array, Array, Sequence[int]]:
    zones: Sequence[int]
    if isinstance(demand, Mapping):
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in demand):
            raise ModelError("The keys of demand must be pairs (origin, destination).")
        origins, destinations = _node_numbers(list(demand), "The origins and destinations").reshape(-1, 2).T
        trips = numbers(list(demand.values()), "The demand")
        zones = np.union1d(origins, destinations).tolist()
    else:
        matrix = sp.coo_array(demand if sp.issparse(demand) else np.atleast_2d(numbers(demand, "The demand")))
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ModelError(f"A demand matrix must be square, not of shape {matrix.shape}.")
        matrix.sum_duplicates()
        origins = matrix.row.astype(np.int64) + 1
        destinations = matrix.col.astype(np.int64) + 1
        trips, zones = matrix.data, range(1, matrix.shape[0] + 1)
    if not (valid := np.isfinite(trips) & (trips >= 0)).all():
        k = int(np.argmin(valid))
        raise ModelError(f"The demand from {origins[k]} to {destinations[k]} is {trips[k]}.")
    order = np.lexsort((destinations, origins))
    order = order[((trips > 0) & (origins != destinations))[order]]
    return origins[order], destinations[order], trips[order].astype(float), zones
