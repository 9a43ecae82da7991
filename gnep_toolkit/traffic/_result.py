"""The result of a traffic assignment."""

import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.figures import axes
from gnep_toolkit._support.files import csv_text, plain, write_whole
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array, Axes, Fields
from gnep_toolkit.traffic._network import Network, cost_terms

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
                "total_cost": self.flows @ self.costs,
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
        """Draw the links, coloured by travel time over free-flow time, with widths that grow with the flow.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        network = self.network
        places = self.network.coordinates
        if not places:
            raise ModelError("A map needs the nodes' coordinates: give read_tntp the node file.")
        ax = axes(ax)
        from matplotlib.collections import LineCollection

        ends = np.array(
            [
                [places.get(node, (np.nan, np.nan)) for node in link]
                for link in zip(network.tail, network.head)
            ]
        )
        delay = self.costs - cost_terms(network)[0]
        slowdown = 1 + delay / np.where(network.free_flow_time > 0, network.free_flow_time, np.inf)
        order = np.argsort(slowdown)  # the slower direction of a road lies on top
        widths = 0.3 + 3 * np.sqrt(self.flows / (self.flows.max() or 1.0)) * min(
            1.0, 30 / np.sqrt(len(order))
        )
        lines = LineCollection(
            list(ends[order]), array=slowdown[order], linewidths=widths[order], cmap="plasma_r"
        )
        lines.set_clim(1, max(np.quantile(slowdown, 0.99), 1.01))
        ax.add_collection(lines)
        ax.autoscale()
        ax.set(aspect="equal", xticks=[], yticks=[])
        ax.figure.colorbar(lines, ax=ax, label="travel time / free-flow time", extend="max")
        return ax

    def _parts(self) -> list[str | Table]:
        network = self.network
        busiest = np.argsort(-self.flows, kind="stable")[:10]
        rows = [[int(network.tail[k]), int(network.head[k]), self.flows[k], self.costs[k]] for k in busiest]
        totals = (
            f"Beckmann objective {self.objective:.12g}; total cost {self.flows @ self.costs:.12g}. The "
            "busiest links:"
        )
        return [self.message, totals, Table(["from", "to", "flow", "cost"], rows, len(self.flows))]
