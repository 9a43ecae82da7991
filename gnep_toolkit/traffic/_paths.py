"""Column generation: the used paths of all pairs in flat arrays, renewed by shortest paths."""

import os
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.traffic._network import Network
from gnep_toolkit.traffic._shortest_paths import Graph, Paths, Pricing, Refill

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_THREADED_FROM = 20_000  # origins times links; less work does not pay for waking threads


def no_paths(network: Network) -> Paths:
    """Return the state before any assignment."""
    return Paths(
        np.zeros(len(network.trips) + 1, np.intp), np.zeros(1, np.intp), np.zeros(0, np.int32), np.zeros(0)
    )


class PathFinder:
    """Renews the paths of a network, with the origins dealt out among threads."""

    def __init__(self, network: Network, threads: Executor) -> None:
        self._graph, self._pairs = Graph(network), len(network.trips)
        self._threads = threads
        sources = len(self._graph.sources)
        parts = 1 if sources * len(network.tail) < _THREADED_FROM else 4 * CORES
        self._edges = np.linspace(0, sources, parts + 1).astype(int).tolist()

    def _on_all(self, work: Callable[[int, int], None]) -> None:
        run = map if len(self._edges) == 2 else self._threads.map
        list(run(work, self._edges[:-1], self._edges[1:]))

    def priced(self, paths: Paths, costs: Array) -> tuple[Array, Array]:
        """Return each pair's least cost, which is infinite if it has no path, and the sizes of `Pricing`."""
        least, sizes = np.empty(self._pairs), np.empty((3, self._pairs), np.intp)
        self._on_all(lambda begin, end: Pricing(self._graph, paths, costs, least, sizes).run(begin, end))
        return least, sizes

    def renew(self, paths: Paths, costs: Array) -> tuple[Paths, Array]:
        """Drop unused paths and add each pair's shortest. Also return each pair's least cost."""
        least, sizes = self.priced(paths, costs)
        first_path, starts = (np.append(0, np.cumsum(row)) for row in sizes[:2])
        first_link = np.full(first_path[-1] + 1, starts[-1])
        new = Paths(first_path, first_link, np.empty(starts[-1], np.int32), np.empty(first_path[-1]))
        self._on_all(Refill(self._graph, paths, new, sizes[2], starts).run)
        return new, least
