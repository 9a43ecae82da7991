"""Traffic assignment on the public networks."""

import subprocess
import sys
import tempfile
from copy import copy
from functools import partial
from pathlib import Path
from time import perf_counter
from timeit import repeat

import numpy as np

from benchmarks.harness import measure, peak_megabytes
from gnep_toolkit.traffic import assign, read_tntp
from tests.support.roads import judge


def read(folder):
    """Chicago-Sketch's best-known solution assumes weights that are not in its files."""
    files = [next(Path(folder).glob(f"*_{kind}.tntp*")) for kind in ("net", "trips")]
    weights = {"toll_weight": 0.02, "distance_weight": 0.04} if "Chicago" in str(folder) else {}
    return read_tntp(*files, next(Path(folder).glob("*_node.tntp*"), None), **weights)


def ours(folder, gap):
    """The answer is judged from the written file."""
    network, began = read(folder), perf_counter()
    result = assign(network, gap=gap)
    seconds, peak = perf_counter() - began, peak_megabytes()
    with tempfile.TemporaryDirectory() as scratch:
        result.write(f"{scratch}/flows.tntp")
        reached, imbalance = judge(network, np.loadtxt(f"{scratch}/flows.tntp", skiprows=1)[:, 2])
    assert reached <= gap and imbalance <= 1e-12
    return {"build": 0.0, "solve": seconds, "gap": reached, "objective": result.objective, "peak": peak}


def command(folder):
    """The whole of `gnep traffic`, beside an interpreter that only imports NumPy."""
    files = [str(next(Path(folder).glob(f"*_{kind}.tntp*"))) for kind in ("net", "trips")]

    def seconds(*arguments):
        run = partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)
        return min(repeat(run, number=1, repeat=5))

    return {
        "seconds": seconds("-m", "gnep_toolkit", "traffic", *files),
        "peer": seconds("-c", "import numpy"),
    }


def aequilibrae(folder, gap):
    network = read(folder)
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(f"{scratch}/network.npz", **{k: v for k, v in vars(network).items() if k != "coordinates"})
        result = measure("peer_aequilibrae:solve", f"{scratch}/network.npz", gap, peer="aequilibrae")
    return {"solve": result["solve"], "gap": judge(network, np.array(result["flows"]))[0]}


def closures(folder, gap):
    """Close links in turn, from the busiest to the median, and compare a warm start with a cold one."""
    network, ratios = read(folder), []
    before = assign(network, gap=gap)
    roads = [link for link in np.argsort(-before.flows) if network.free_flow_time[link] > 0]  # no connectors
    for link in roads[: len(roads) // 2 : len(roads) // 20]:
        closed = copy(network)
        closed.free_flow_time = np.where(np.arange(len(network.tail)) == link, np.inf, network.free_flow_time)
        clock, results = [perf_counter()], []
        for start in (None, before):
            results.append(assign(closed, gap=gap, start=start, skip_unreachable=True))
            clock.append(perf_counter())
        assert abs(results[1].objective / results[0].objective - 1) <= 2 * gap
        ratios.append((clock[2] - clock[1]) / (clock[1] - clock[0]))
    return {"ratios": ratios}
