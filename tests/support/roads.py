"""Small networks of our own, and a judge of flows that shares nothing with the traffic module."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from gnep_toolkit.traffic import Network


def grid(side=6, seed=0, unit=1.0):
    """A two-way street grid with mixed powers, some free links and a parallel link."""
    random, node = np.random.default_rng(seed), np.arange(1, side**2 + 1).reshape(side, side)
    ends = [
        np.concatenate([part.ravel() for part in parts])
        for parts in ((node[:-1], node[:, :-1]), (node[1:], node[:, 1:]))
    ]
    tail, head = np.concatenate([*ends, [1]]), np.concatenate([*ends[::-1], [2]])
    return Network(
        tail,
        head,
        random.uniform(1, 5, len(tail)) * (random.random(len(tail)) > 0.05),
        unit * random.uniform(0, 40, (side**2,) * 2) * (random.random((side**2,) * 2) < 0.3),
        capacity=unit * random.uniform(100, 400, len(tail)),
        power=random.choice([0, 1, 2.5, 4], len(tail)),
        first_thru_node=2,
        coordinates={int(k): divmod(int(k) - 1, side) for k in node.ravel()},
    )


def judge(network, flows):
    """Return the relative gap, and the worst imbalance at a node relative to the total demand."""
    n = network
    costs = (
        n.free_flow_time * (1 + n.b * (flows / n.capacity) ** n.power)
        + n.toll_weight * n.toll
        + n.distance_weight * n.length
    )
    size, origins = max(n.tail.max(), n.head.max()) + 1, np.unique(n.origins)
    heads = np.where(
        n.head < (n.first_thru_node or 0), n.head + size, n.head
    )  # arriving in a zone ends the path
    order = np.argsort(costs)
    kept = order[np.unique((n.tail * 2 * size + heads)[order], return_index=True)[1]]
    graph = sp.csr_array((costs[kept] + 1e-300, (n.tail[kept], heads[kept])), shape=(2 * size,) * 2)
    targets = np.where(n.destinations < (n.first_thru_node or 0), n.destinations + size, n.destinations)
    least = dijkstra(graph, indices=origins)[np.searchsorted(origins, n.origins), targets]
    balance = np.bincount(n.tail, flows, size) - np.bincount(n.head, flows, size)
    balance -= np.bincount(n.origins, n.trips, size) - np.bincount(n.destinations, n.trips, size)
    return 1 - least @ n.trips / (flows @ costs), np.abs(balance).max() / n.trips.sum()
