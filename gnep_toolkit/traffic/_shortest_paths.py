"""The compiled loops of column generation. They release the interpreter, so threads can share the origins."""

from typing import NamedTuple

import cython
import numpy as np

from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.types import Array
from gnep_toolkit.traffic._network import Network

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import INFINITY, Index, Vector


class Paths(NamedTuple):
    """Pair h has the paths `first_path[h]` to `first_path[h + 1]`. A path lists its links from its end."""

    first_path: Array
    first_link: Array
    links: Array
    flows: Array


class PathArrays:
    """The same arrays, for compiled code."""

    def __init__(self, paths: Paths) -> None:
        self.first_path, self.first_link, self.links, self.flows = paths


class Graph:
    """The network with its nodes numbered from 0, and the links that leave each node together.

    `trees[k, node]` is the last link of the shortest path from source k, as `Pricing` last found it.
    """

    def __init__(self, network: Network) -> None:
        nodes = np.unique(np.concatenate([network.tail, network.head, network.origins, network.destinations]))
        labels = network.tail, network.head, network.origins, network.destinations
        tails, heads, origins, targets = [np.searchsorted(nodes, part).astype(np.int32) for part in labels]
        order = np.argsort(tails, kind="stable").astype(np.int32)
        sources, first_pair = np.unique(origins, return_index=True)
        require_memory(4.0 * len(sources) * len(nodes), "The shortest-path trees", "Use fewer zones.")
        first_passable = nodes[0] if network.first_thru_node is None else network.first_thru_node
        self.first_passable = np.searchsorted(nodes, first_passable)
        self.first_out = np.searchsorted(tails[order], np.arange(len(nodes) + 1)).astype(np.int32)
        self.out_links, self.out_heads, self.tails = order, heads[order], tails
        self.sources, self.targets, self.trips = sources, targets, np.array(network.trips, dtype=float)
        self.first_pair = np.append(first_pair, len(origins))  # of each source
        self.trees = np.zeros((len(sources), len(nodes)), np.int32)


class Pricing:
    """One thread's work space for finding each pair's least cost."""

    def __init__(self, graph: Graph, paths: Paths, costs: Array, least: Array, sizes: Array) -> None:
        """`sizes` gets the number of each pair's paths and links to be, and the length of its new path."""
        self._graph, self._paths = graph, PathArrays(paths)
        self._costs, self._out_costs = np.array(costs), costs[graph.out_links]
        self._least, self._sizes = least, sizes
        self._distance = np.empty(len(graph.first_out) - 1)
        self._keys, self._heap = np.empty(len(costs) + 2), np.empty(len(costs) + 2, np.int32)

    def run(self, begin: Index, end: Index) -> None:
        """Price the pairs of these sources."""
        with cython.nogil:
            for k in range(begin, end):
                self._grow_tree(k)
                self._price_pairs(k)

    def _grow_tree(self, k: Index) -> None:
        """Dijkstra's algorithm. A node may stand in the heap several times; the stale entries are skipped."""
        distance: Vector = self._distance
        keys: Vector = self._keys
        for j in range(len(distance)):
            distance[j] = INFINITY
        self._heap[0] = self._graph.sources[k]
        distance[self._heap[0]] = keys[0] = 0.0
        size: Index = 1
        while size:
            reached, node = keys[0], self._heap[0]
            size -= 1
            hole: Index = 0
            child: Index = 1
            while child < size:
                child += keys[child + 1] < keys[child]
                if keys[child] >= keys[size]:
                    break
                keys[hole], self._heap[hole] = keys[child], self._heap[child]
                hole, child = child, 2 * child + 1
            keys[hole], self._heap[hole] = keys[size], self._heap[size]
            if reached > distance[node]:
                continue
            for out in range(self._graph.first_out[node], self._graph.first_out[node + 1]):
                head = self._graph.out_heads[out]
                key = reached + self._out_costs[out]
                if key < distance[head]:
                    distance[head] = key
                    self._graph.trees[k, head] = self._graph.out_links[out]
                    if head >= self._graph.first_passable:
                        hole = size
                        size += 1
                        while hole and keys[(hole - 1) >> 1] > key:
                            keys[hole], self._heap[hole] = keys[(hole - 1) >> 1], self._heap[(hole - 1) >> 1]
                            hole = (hole - 1) >> 1
                        keys[hole], self._heap[hole] = key, head

    def _price_pairs(self, k: Index) -> None:
        for pair in range(self._graph.first_pair[k], self._graph.first_pair[k + 1]):
            node: Index = self._graph.targets[pair]
            least = self._least[pair] = self._distance[node]
            is_known: bool = least == INFINITY
            kept: Index = 0
            length: Index = 0
            new_length: Index = 0
            for path in range(self._paths.first_path[pair], self._paths.first_path[pair + 1]):
                if self._paths.flows[path] > 0:
                    begin, end = self._paths.first_link[path], self._paths.first_link[path + 1]
                    cost = 0.0
                    for entry in range(end - 1, begin - 1, -1):  # in the tree's order, so equal paths tie
                        cost += self._costs[self._paths.links[entry]]
                    is_known |= cost <= least
                    kept += 1
                    length += end - begin
            while not is_known and node != self._graph.sources[k]:
                node = self._graph.tails[self._graph.trees[k, node]]
                new_length += 1
            self._sizes[0, pair] = kept + (new_length > 0)
            self._sizes[1, pair] = length + new_length
            self._sizes[2, pair] = new_length


class Refill:
    """Copies the used paths, and adds the new ones. A pair's very first path takes all its trips."""

    def __init__(self, graph: Graph, old: Paths, new: Paths, new_lengths: Array, starts: Array) -> None:
        self._graph, self._old, self._new = graph, PathArrays(old), PathArrays(new)
        self._new_lengths, self._starts = new_lengths, starts

    def run(self, begin: Index, end: Index) -> None:
        """Refill the pairs of these sources."""
        with cython.nogil:
            for k in range(begin, end):
                self._refill_pairs(k)

    def _refill_pairs(self, k: Index) -> None:
        for pair in range(self._graph.first_pair[k], self._graph.first_pair[k + 1]):
            place, position = self._new.first_path[pair], self._starts[pair]
            for path in range(self._old.first_path[pair], self._old.first_path[pair + 1]):
                if self._old.flows[path] > 0:
                    self._new.first_link[place], self._new.flows[place] = position, self._old.flows[path]
                    place += 1
                    for entry in range(self._old.first_link[path], self._old.first_link[path + 1]):
                        self._new.links[position] = self._old.links[entry]
                        position += 1
            if self._new_lengths[pair]:
                self._new.first_link[place] = position
                self._new.flows[place] = (
                    self._graph.trips[pair] if place == self._new.first_path[pair] else 0.0
                )
                node: Index = self._graph.targets[pair]
                for entry in range(position, position + self._new_lengths[pair]):
                    self._new.links[entry] = self._graph.trees[k, node]
                    node = self._graph.tails[self._new.links[entry]]


def link_flows(paths: Paths, count: Index) -> Array:
    """Add up the paths."""
    arrays, result = PathArrays(paths), np.zeros(count)
    flows: Vector = result
    for path in range(len(arrays.flows)):
        flow = arrays.flows[path]
        for entry in range(arrays.first_link[path], arrays.first_link[path + 1]):
            flows[arrays.links[entry]] += flow
    return result
