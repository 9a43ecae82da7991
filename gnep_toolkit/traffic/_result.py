"""The result of a traffic assignment."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.figures import axes
from gnep_toolkit._support.files import csv_text, plain, write_whole
from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array, Axes, DataFrame, Fields
from gnep_toolkit.traffic._map import draw_map
from gnep_toolkit.traffic._network import Network, spent
from gnep_toolkit.traffic._paths import CORES, PathFinder, no_paths
from gnep_toolkit.traffic._shortest_paths import Paths

_BYTES_A_PAIR = 100.0
_LOG_FLOOR = 1e-16  # where a gap of 0 is drawn


class Progress(NamedTuple):
    """One round's `gap` and `objective`, with the `time`, two-path `steps` and `evaluations` so far."""

    iteration: int
    gap: float
    objective: float
    time: float
    steps: int
    evaluations: int


class Path(NamedTuple):
    """A used path: its `nodes`, the places of its `links` in the network, its `flow` and its `cost`."""

    nodes: list[int]
    links: list[int]
    flow: float
    cost: float


class Assignment(Report):
    """The flows with the least gap that a run found. Made by `assign`.

    Attributes
    ----------
    success : bool
    status : Status
    message : str
    flows, costs : ndarray
        For each link, in the network's order.
    objective : float
        Beckmann's.
    gap : float
    history : list of Progress
    network : Network
    """

    def __init__(
        self,
        network: Network,
        status: Status,
        best: Progress,
        flows: Array,
        paths: Iterable[Array],
        history: list[Progress],
    ) -> None:
        self.network = network
        self.status = status
        self.success = status == Status.SOLVED
        self.history = history
        self.flows = flows
        self.costs = network.costs(flows)
        self.objective = best.objective
        self.gap = best.gap
        self._paths = tuple(paths)
        verdict = "Reached" if self.success else f"Not solved ({status}): reached"
        self.message = f"{verdict} a relative gap of {self.gap:.1e} in {len(history) - 1} rounds."
        if lost := self.unreachable:
            pairs = listing((f"{origin} to {destination}" for origin, destination in lost), len(lost))
            self.message += f" Left out for want of a path: {sum(lost.values()):,.6g} trips, from {pairs}."

    @property
    def unreachable(self) -> dict[tuple[int, int], float]:
        """The trips of each pair that was left out, as it has no path."""
        network, is_lost = self.network, np.diff(self._paths[0]) == 0
        pairs = zip(network.origins[is_lost].tolist(), network.destinations[is_lost].tolist())
        return dict(zip(pairs, network.trips[is_lost].tolist()))

    def skims(self) -> DataFrame:
        """Return the least cost between all zones, at these flows.

        Returns
        -------
        pandas.DataFrame
            Origins by destinations; infinity where there is no path.
        """
        pandas, zones = optional("pandas", "tables"), self.network.zones
        return pandas.DataFrame(
            least_costs(self), pandas.Index(zones, name="origin"), pandas.Index(zones, name="destination")
        )

    def to_pandas(self) -> DataFrame:
        """Return a row for each link, in the network's order.

        Returns
        -------
        pandas.DataFrame
            With the columns tail, head, flow, cost and flow_over_capacity.
        """
        network = self.network
        columns = {"tail": network.tail, "head": network.head, "flow": self.flows, "cost": self.costs}
        return (
            optional("pandas", "tables")
            .DataFrame(columns | {"flow_over_capacity": self._loads()})
            .rename_axis("link")
        )

    def _loads(self) -> Array:
        capacity = self.network.capacity
        return np.asarray(self.flows / np.where(capacity > 0, capacity, np.nan))

    def paths(self, origin: int, destination: int) -> list[Path]:
        """List the used paths of a pair. Unlike the link flows, these need not be unique.

        Parameters
        ----------
        origin, destination : int

        Returns
        -------
        list of Path
            The busiest first; empty if the pair has no demand.
        """
        network = self.network
        first_path, first_link, links, flows = self._paths
        used = []
        for pair in np.flatnonzero((network.origins == origin) & (network.destinations == destination)):
            for path in range(first_path[pair], first_path[pair + 1]):
                own = links[first_link[path] : first_link[path + 1]][::-1]
                nodes = [int(origin), *network.head[own].tolist()]
                used.append(Path(nodes, own.tolist(), float(flows[path]), float(self.costs[own].sum())))
        return sorted((path for path in used if path.flow > 0), key=lambda path: -path.flow)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the links' flows and costs, whole or not at all.

        Parameters
        ----------
        path : path
            A name that ends in ``.csv`` gives CSV, and any other a TNTP flow file.
        """
        rows = zip(
            *(column.tolist() for column in (self.network.tail, self.network.head, self.flows, self.costs))
        )
        headers = ["From", "To", "Volume", "Cost"]
        if os.fspath(path).lower().endswith(".csv"):
            write_whole(path, csv_text(headers, rows))
        else:
            write_whole(path, "".join("\t".join(map(str, row)) + "\n" for row in (headers, *rows)))

    def to_dict(self) -> Fields:
        """Return the status, objective, gap and history as data that `json.dumps` accepts."""
        return plain(
            {
                "format_version": 1,
                "success": self.success,
                "status": self.status.value,
                "message": self.message,
                "objective": self.objective,
                "gap": self.gap,
                "total_cost": spent(self.flows, self.costs).sum(),
                "unreachable": [[*pair, trips] for pair, trips in self.unreachable.items()],
                "history": [record._asdict() for record in self.history],
            }
        )

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Plot the relative gap against time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        label : str, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        ax = axes(ax)
        ax.semilogy(
            [r.time for r in self.history], [max(r.gap, _LOG_FLOOR) for r in self.history], ".-", label=label
        )
        ax.set(xlabel="seconds", ylabel="relative gap")
        return ax

    def plot_map(self, ax: Axes | None = None) -> Axes:
        """Draw the links, with widths by flow and colours by flow over capacity.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return draw_map(self.network, self.flows, self._loads(), ax)

    def _parts(self) -> list[str | Table]:
        network = self.network
        busiest = np.argsort(-self.flows, kind="stable")[:10]
        rows = [[int(network.tail[k]), int(network.head[k]), self.flows[k], self.costs[k]] for k in busiest]
        totals = (
            f"Beckmann objective {self.objective:.12g}; total cost "
            f"{spent(self.flows, self.costs).sum():.12g}. The "
            "busiest links:"
        )
        return [self.message, totals, Table(["from", "to", "flow", "cost"], rows, len(self.flows))]


def paths_of(result: Assignment) -> Paths:
    """Open a result to the other functions of this package."""
    return Paths(*result._paths)  # noqa: SLF001


def least_costs(result: Assignment) -> Array:
    """Return the skims, by pricing a demand between all zones."""
    everywhere, count = copy(result.network), len(result.network.zones)
    require_memory(_BYTES_A_PAIR * count**2, "The skims", "Use fewer zones.")
    zones = np.array(everywhere.zones, dtype=np.int64)
    everywhere.origins, everywhere.destinations = np.repeat(zones, count), np.tile(zones, count)
    everywhere.trips = np.ones(count**2)
    with ThreadPoolExecutor(CORES) as threads:
        finder = PathFinder(everywhere, threads)
        return finder.priced(no_paths(everywhere), result.costs)[0].reshape(count, count)
