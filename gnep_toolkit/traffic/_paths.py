"""Column generation: shortest paths, and the used paths of all pairs in flat arrays."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.types import Array
from gnep_toolkit.traffic._network import Network

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_THREADED_FROM = 20_000  # origins times links; less work does not pay for waking threads


class Paths(NamedTuple):
    """Pair h has the paths `first_path[h]` to `first_path[h + 1]`. A path lists its links from its end."""

    first_path: Array
    first_link: Array
    links: Array
    flows: Array


class Kernels(NamedTuple):
    """The loops that Python calls. They and their helpers keep to what Numba can compile."""

    price: Callable[..., None]
    refill: Callable[..., None]
    link_flows: Callable[[Paths, int], Array]
    link_table: Callable[[Array, Array], Array]
    equilibrate: Callable[..., None]


class Graph(NamedTuple):
    """The network with its nodes numbered from 0, and the links that leave each node together."""

    first_out: Array
    out_links: Array
    out_heads: Array
    tails: Array
    passable: Array
    sources: Array
    first_pair: Array  # of each source
    targets: Array
    trips: Array


def graph_of(network: Network) -> Graph:
    """Renumber a network."""
    nodes = np.unique(np.concatenate([network.tail, network.head, network.origins, network.destinations]))
    tails, heads, origins, targets = (
        np.searchsorted(nodes, labels).astype(np.int32)
        for labels in (network.tail, network.head, network.origins, network.destinations)
    )
    order = np.argsort(tails, kind="stable").astype(np.int32)
    sources, first_pair = np.unique(origins, return_index=True)
    require_memory(4.0 * len(sources) * len(nodes), "The shortest-path trees", "Use fewer zones.")
    passable = nodes >= (nodes[0] if network.first_thru_node is None else network.first_thru_node)
    first_out = np.searchsorted(tails[order], np.arange(len(nodes) + 1))
    return Graph(
        first_out,
        order,
        heads[order],
        tails,
        passable,
        sources,
        np.append(first_pair, len(origins)),
        targets,
        network.trips,
    )


def _grow_tree(
    graph: Graph, out_costs: Array, source: int, distance: Array, tree: Array, keys: Array, heap: Array
) -> None:
    """Dijkstra's algorithm. A node may stand in the heap several times; the stale entries are skipped."""
    first_out = graph.first_out
    out_heads = graph.out_heads
    out_links = graph.out_links
    passable = graph.passable
    distance[:] = np.inf
    distance[source] = 0.0
    keys[0] = 0.0
    heap[0] = source
    size = 1
    while size:
        reached, node = keys[0], heap[0]
        size -= 1
        key = keys[size]
        hole = 0
        child = 1
        while child < size:
            child += keys[child + 1] < keys[child]
            if keys[child] >= key:
                break
            keys[hole], heap[hole] = keys[child], heap[child]
            hole = child
            child = 2 * child + 1
        keys[hole] = key
        heap[hole] = heap[size]
        if reached > distance[node]:
            continue
        for k in range(first_out[node], first_out[node + 1]):
            head = out_heads[k]
            key = reached + out_costs[k]
            if key < distance[head]:
                distance[head] = key
                tree[head] = out_links[k]
                if passable[head]:
                    hole = size
                    size += 1
                    while hole and keys[(hole - 1) >> 1] > key:
                        keys[hole], heap[hole] = keys[(hole - 1) >> 1], heap[(hole - 1) >> 1]
                        hole = (hole - 1) >> 1
                    keys[hole], heap[hole] = key, head


def price(
    begin: int, end: int, graph: Graph, paths: Paths, costs: Array, trees: Array, least: Array, sizes: Array
) -> None:
    """Find each pair's least cost. `sizes` gets its paths and links to be, and the links of its new path."""
    first_path, first_link, links, flows = paths
    distance = np.empty(len(graph.passable))
    out_costs = costs[graph.out_links]
    tails = graph.tails
    keys, heap = np.empty(len(costs) + 2), np.empty(len(costs) + 2, np.int32)
    for k in range(begin, end):
        source, tree = graph.sources[k], trees[k]
        _grow_tree(graph, out_costs, source, distance, tree, keys, heap)
        for pair in range(graph.first_pair[k], graph.first_pair[k + 1]):
            node = graph.targets[pair]
            least[pair] = distance[node]
            is_known = least[pair] == np.inf
            kept = 0
            length = 0
            new_length = 0
            for path in range(first_path[pair], first_path[pair + 1]):
                if flows[path] > 0:
                    cost = 0.0
                    for entry in range(first_link[path + 1] - 1, first_link[path] - 1, -1):
                        cost += costs[links[entry]]  # in the tree's order, so equal paths have equal sums
                    is_known |= cost <= least[pair]
                    kept += 1
                    length += first_link[path + 1] - first_link[path]
            while not is_known and node != source:
                node = tails[tree[node]]
                new_length += 1
            sizes[0, pair] = kept + (new_length > 0)
            sizes[1, pair] = length + new_length
            sizes[2, pair] = new_length


def refill(
    begin: int,
    end: int,
    graph: Graph,
    old: Paths,
    trees: Array,
    new_lengths: Array,
    starts: Array,
    new: Paths,
) -> None:
    """Copy the used paths, and add the new ones. A pair's very first path takes all its trips."""
    old_first_path, old_first_link, old_links, old_flows = old
    first_path, first_link, links, flows = new
    for k in range(begin, end):
        for pair in range(graph.first_pair[k], graph.first_pair[k + 1]):
            place, position = first_path[pair], starts[pair]
            for path in range(old_first_path[pair], old_first_path[pair + 1]):
                if old_flows[path] > 0:
                    first_link[place] = position
                    flows[place] = old_flows[path]
                    place += 1
                    for entry in range(old_first_link[path], old_first_link[path + 1]):
                        links[position] = old_links[entry]
                        position += 1
            if new_lengths[pair]:
                first_link[place] = position
                flows[place] = graph.trips[pair] * (place == first_path[pair])
                node = graph.targets[pair]
                for entry in range(position, position + new_lengths[pair]):
                    links[entry] = trees[k, node]
                    node = graph.tails[links[entry]]


def link_flows(paths: Paths, count: int) -> Array:
    """Add up the paths."""
    _, first_link, links, flows = paths
    total = np.zeros(count)
    for path in range(len(flows)):
        for entry in range(first_link[path], first_link[path + 1]):
            total[links[entry]] += flows[path]
    return total


HELPERS = (_grow_tree,)


def no_paths(network: Network) -> Paths:
    """Return the state before any assignment."""
    return Paths(
        np.zeros(len(network.trips) + 1, np.int64), np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0)
    )


class PathFinder:
    """Renews the paths of a network, with the origins dealt out among threads."""

    def __init__(self, network: Network, threads: Executor, kernels: Kernels) -> None:
        self.kernels = kernels
        self._graph = graph_of(network)
        self._threads = threads
        sources = len(self._graph.sources)
        self._trees = np.zeros((sources, len(self._graph.passable)), np.int32)
        parts = 1 if sources * len(network.tail) < _THREADED_FROM else 4 * CORES
        self._edges = np.linspace(0, sources, parts + 1).astype(int).tolist()

    def _on_all(self, kernel: Callable[..., None], *arguments: object) -> None:
        run = map if len(self._edges) == 2 else self._threads.map
        list(
            run(
                lambda begin, end: kernel(begin, end, self._graph, *arguments),
                self._edges[:-1],
                self._edges[1:],
            )
        )

    def priced(self, paths: Paths, costs: Array) -> tuple[Array, Array]:
        """Return each pair's least cost, which is infinite if it has no path, and the sizes of `price`."""
        pairs = len(self._graph.trips)
        least, sizes = np.empty(pairs), np.empty((3, pairs), np.int64)
        self._on_all(self.kernels.price, paths, costs, self._trees, least, sizes)
        return least, sizes

    def renew(self, paths: Paths, costs: Array) -> tuple[Paths, Array]:
        """Drop unused paths and add each pair's shortest. Also return each pair's least cost."""
        least, sizes = self.priced(paths, costs)
        first_path, starts = (np.append(0, np.cumsum(row)) for row in sizes[:2])
        first_link = np.full(first_path[-1] + 1, starts[-1])
        new = Paths(first_path, first_link, np.empty(starts[-1], np.int32), np.empty(first_path[-1]))
        self._on_all(self.kernels.refill, paths, self._trees, sizes[2], starts, new)
        return new, least
