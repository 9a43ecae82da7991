"""Markets, timed from their tables to a table of prices."""

from time import perf_counter

import casadi as ca
import numpy as np

from benchmarks.harness import measure, peak_megabytes, table
from gnep_toolkit import Game, indexed
from problem_library import _market_models as models
from problem_library import _market_tables as tables
from tests.support import market_answers as answers


def _timed(work):
    began = perf_counter()
    return work(), perf_counter() - began


def _solved(state, data, symbol):
    def work():
        solution = state(**data).solve()
        return solution, solution[symbol]

    (solution, _), seconds = _timed(work)
    assert solution.success
    return solution, {"total": seconds, "iterations": solution.iterations, "peak": peak_megabytes()}


def day_ahead(buses, hours=24, with_peer=True):
    data = tables.day_ahead(buses, np.random.default_rng(0), hours)
    solution, run = _solved(models.day_ahead, data, "price")
    planner = answers.dispatch(**data)
    symbols = ("output", "shed", "charge", "release", "level", "flow", "angle")
    x = np.concatenate([solution[symbol] for symbol in symbols])
    assert planner.violation(x) <= 1e-6
    if with_peer:
        optimum, run["peer"] = _timed(planner.optimum)
        assert abs(planner.costs @ x / optimum.fun - 1) <= 1e-8
    return run


def network_cournot(buses):
    data = tables.network_cournot(buses, np.random.default_rng(0))
    solution, run = _solved(models.network_cournot, data, "fee")
    sales, run["peer"] = _timed(lambda: answers.network_sales(**data))
    assert np.abs(solution["sales"] - sales).max() <= 1e-3
    return run


def oligopoly(firms, is_labelled):
    import pandas as pd

    cost = pd.Series(10 + 10 * np.arange(firms) / firms, pd.RangeIndex(firms, name="firm"))

    def work():
        q = indexed("q", cost.index) if is_labelled else ca.MX.sym("q", firms)
        total, costs, game = (q.sum(), cost, Game()) if is_labelled else (ca.sum1(q), cost.values, Game())
        profit = q * (100 - 5 * total / firms - costs) - q**2 / 2
        game.add_players("firm", q, maximize=profit, lower=0, by="firm" if is_labelled else None)
        return game.solve()[q]

    q, seconds = _timed(work)
    assert np.abs(100 - 5 * q.mean() - cost.values - (1 + 5 / firms) * q).max() <= 1e-8
    return {"total": seconds}


def markets(_):
    def versus(label, peer, *case):
        run = measure(*case, repeats=2)
        return [label, run["iterations"], run["total"], peer, run["peer"], run["total"] / run["peer"]]

    rows = [
        versus("Day ahead, 300 buses", "HiGHS", "markets:day_ahead", 300),
        versus("Cournot, 3,000 buses", "IPOPT", "markets:network_cournot", 3000),
    ]
    for firms in (10**4, 10**6):
        ours, plain = (measure("markets:oligopoly", firms, way, repeats=3)["total"] for way in (True, False))
        rows.append([f"Labels on {firms:,} firms", "", ours, "plain MX", plain, ours / plain])
    table(["Model", "Iterations", "Ours, s", "Peer", "Peer, s", "Ours over peer"], rows)
    runs = {hours: measure("markets:day_ahead", 30, hours, False) for hours in (24, 240, 480, 960)}
    rows = ([hours, run["iterations"], run["total"], run["growth"]] for hours, run in runs.items())
    table(["Day ahead on 30 buses, hours", "Iterations", "Seconds", "Added memory, MB"], rows)
