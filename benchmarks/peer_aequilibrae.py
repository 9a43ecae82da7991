"""AequilibraE's biconjugate Frank-Wolfe method on all cores. This runs in AequilibraE's own environment."""

from time import perf_counter

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass


def solve(arrays, gap):
    """Only the iterations are timed."""
    n = dict(np.load(arrays))
    zones, links = (
        np.arange(1, max(n["origins"].max(), n["destinations"].max()) + 1),
        np.arange(1, len(n["tail"]) + 1),
    )
    columns = {
        "link_id": links,
        "a_node": n["tail"],
        "b_node": n["head"],
        "direction": 1,
        "time": n["free_flow_time"],
    }
    graph = Graph()
    graph.network = pd.DataFrame(
        columns | {"capacity": n["capacity"], "b": n["b"], "power": np.maximum(n["power"], 1)}
    )
    # It loses flow on links into a dead end, which no path uses.
    graph.network = graph.network[np.isin(n["head"], np.concatenate([n["tail"], zones]))]
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(bool(n["first_thru_node"] > 1))
    demand = AequilibraeMatrix()
    demand.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    demand.index[:], demand.matrices[:] = zones, 0.0
    demand.matrices[n["origins"] - 1, n["destinations"] - 1, 0] = n["trips"]
    demand.computational_view(["trips"])
    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("cars", graph, demand)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = 20_000, gap
    began = perf_counter()
    assignment.execute()
    seconds = perf_counter() - began
    return {"solve": seconds, "flows": assignment.results()["PCE_tot"].reindex(links).fillna(0).tolist()}
