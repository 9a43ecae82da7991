"""Carrying the paths of an assignment over to a network with other links or other demand."""

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.traffic._network import Network
from gnep_toolkit.traffic._shortest_paths import Paths


def _places(old: tuple[Array, Array], new: tuple[Array, Array]) -> Array:
    """Return where each old pair of nodes is among the new, or -1. Equal pairs are matched in their order."""
    nodes = np.unique(np.concatenate([*old, *new]))
    old_keys, new_keys = (
        np.searchsorted(nodes, a) * len(nodes) + np.searchsorted(nodes, b) for a, b in (old, new)
    )
    old_order, new_order = np.argsort(old_keys, kind="stable"), np.argsort(new_keys, kind="stable")
    sought, offered = old_keys[old_order], np.append(new_keys[new_order], np.iinfo(np.int64).max)
    rank = np.arange(len(sought)) - np.searchsorted(sought, sought)
    found = np.minimum(np.searchsorted(offered, sought) + rank, len(new_keys))
    places = np.empty(len(sought), dtype=np.int64)
    places[old_order] = np.where(offered[found] == sought, np.append(new_order, -1)[found], -1)
    return places


def carried_over(paths: Paths, old: Network, new: Network) -> Paths:
    """Keep the paths that are still open, with flows that add up to each pair's new demand."""
    links = _places((old.tail, old.head), (new.tail, new.head))
    links[np.isinf(new.free_flow_time)[links]] = -1
    pairs = _places((old.origins, old.destinations), (new.origins, new.destinations))
    pair = np.repeat(pairs, np.diff(paths.first_path))
    entries = links.astype(np.int32)[paths.links]
    is_barred = entries < 0
    if new.first_thru_node is not None and new.first_thru_node != old.first_thru_node:
        is_inner = np.ones(len(entries), dtype=bool)
        is_inner[paths.first_link[:-1]] = False  # a path begins with the link into its destination
        is_barred |= is_inner & (old.head < new.first_thru_node)[paths.links]
    is_kept = (pair >= 0) & (paths.flows > 0)
    is_kept[np.searchsorted(paths.first_link, np.flatnonzero(is_barred), side="right") - 1] = False
    # Both networks sort their pairs alike, so the paths stay in order.
    pair, flows, lengths = pair[is_kept], paths.flows[is_kept], np.diff(paths.first_link)
    return Paths(
        np.append(0, np.cumsum(np.bincount(pair, minlength=len(new.trips)))),
        np.append(0, np.cumsum(lengths[is_kept])),
        entries[np.repeat(is_kept, lengths)],
        flows * (new.trips[pair] / np.bincount(pair, flows, len(new.trips))[pair]),
    )
