"""The outer loop: measure the gap, add the shortest paths, equilibrate."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numpy as np

from gnep_toolkit._support.arguments import count, positive, time_allowed
from gnep_toolkit._support.compilation import warn_if_uncompiled
from gnep_toolkit._support.errors import ConvergenceWarning, ModelError, unknown
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.nonmonotone import CHAPTER_5_RULES, MaxWindow, Monotone, Rule, Tunable
from gnep_toolkit.traffic._equilibration import Equilibration, Search
from gnep_toolkit.traffic._network import Network, cost_terms, spent
from gnep_toolkit.traffic._paths import CORES, PathFinder, no_paths
from gnep_toolkit.traffic._result import Assignment, Progress, paths_of
from gnep_toolkit.traffic._shortest_paths import Paths, link_flows
from gnep_toolkit.traffic._warm import carried_over

_INNER_SHARE = 0.01  # of the excess cost, to which the known paths are equilibrated
_MOST_SWEEPS = 400
_PATIENCE = 100  # rounds without a new least gap


def _read_rule(rule: str | Rule, gamma: float | None) -> tuple[float, float, float, int]:
    """Return β, B, ω and W. A window of 0 stands for no line search."""
    if isinstance(rule, str):
        if rule.lower() == "auto":
            if gamma is not None:
                raise ModelError("gamma belongs to the line search of the rules MON, ONM, SNM and WNM.")
            return 0.0, 1.0, 1.0, 0
        if rule.upper() not in CHAPTER_5_RULES:
            raise unknown("rule", rule, ["auto", *CHAPTER_5_RULES])
        rule = CHAPTER_5_RULES[rule.upper()]
    if isinstance(rule, Monotone) or getattr(rule, "window", None) == 0:
        return 0.0, 1.0, 1.0, 1
    if isinstance(rule, MaxWindow):
        return 1.0, np.inf, 1.0, int(rule.window)
    if isinstance(rule, Tunable) and rule.g is None:
        return float(rule.beta), float(rule.bound), float(rule.decay), int(rule.window)
    raise ModelError("The compiled loop takes a rule's name, Monotone, MaxWindow, or Tunable without g.")


def assign(
    network: Network,
    *,
    start: Assignment | None = None,
    gap: float = 1e-8,
    skip_unreachable: bool = False,
    rule: str | Rule = "auto",
    gamma: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Assignment:
    """Find the flows at which no traveller can switch to a cheaper path.

    Parameters
    ----------
    network : Network
    start : Assignment, optional
        An earlier result, whose paths are kept where they still exist. Links and demand may have changed.
    gap : float
        The relative gap to reach: total cost less shortest-path cost, over total cost.
    skip_unreachable : bool
        Leave out the demand of pairs that have no path, and list it in the result's `unreachable`.
    rule : {"auto", "MON", "ONM", "SNM", "WNM"}, or a Monotone, MaxWindow or Tunable rule
        "MON" is the thesis's IDA and "ONM" its NIDA. "auto" is faster than any of them.
    gamma : float, optional
        γ of the quadratic line search; the thesis has 1e-2. By default the search is independent of units.
    max_iter : int, optional
        The most rounds of shortest paths.
    time_limit : float, optional
        In seconds, checked after each round. Compiling does not count.
    callback : callable, optional
        Gets each new `Progress`. Raising `StopIteration` ends the run, as Ctrl-C does, with the flows so far.

    Returns
    -------
    Assignment

    Raises
    ------
    ModelError
        If a pair has demand but no path, or an argument is faulty.

    Warns
    -----
    ConvergenceWarning
        If the gap was not reached.
    """
    gap = positive("gap", gap)
    beta, bound, decay, window = _read_rule(rule, gamma)
    weight = np.nan if gamma is None else positive("gamma", gamma)
    rounds = np.inf if max_iter is None else count("max_iter", max_iter)
    seconds = time_allowed(time_limit)
    if not isinstance(network, Network) or not isinstance(start, Assignment | None):
        raise ModelError("assign takes a Network, and as its start an earlier result.")
    warn_if_uncompiled(stacklevel=2)

    began = perf_counter()
    terms = cost_terms(network)
    history = list[Progress]()
    status = None
    best = None
    with ThreadPoolExecutor(CORES) as threads, np.errstate(all="ignore"):
        finder = PathFinder(network, threads)
        paths, least = _first_paths(network, finder, start)
        is_served = _served(network, least, skip_unreachable)
        trips, least = network.trips[is_served], least[is_served]
        unit = float(least @ trips / len(least)) if gamma is None and least.any() else 1.0
        search = Search(beta, bound, decay, window, weight, unit)
        try:
            while status is None:
                flows = link_flows(paths, len(network.tail))
                costs = network.costs(flows)
                total = _total_cost(network, flows, costs)
                paths, least = finder.renew(paths, costs)
                excess = max(total - float(least[is_served] @ trips), 0.0)
                relative = excess / total if total else 0.0
                record = Progress(
                    len(history),
                    relative,
                    network.beckmann(flows),
                    perf_counter() - began,
                    search.steps,
                    search.evaluations,
                )
                if best is None or relative < best[0].gap:
                    best = record, flows, paths._replace(flows=paths.flows.copy())
                history.append(record)
                if callback is not None:
                    callback(record)
                status = _verdict(record, best[0], gap, rounds, seconds)
                if status is None:
                    Equilibration(terms, flows, paths, search).run(_INNER_SHARE * excess, _MOST_SWEEPS)
        except (StopIteration, KeyboardInterrupt):
            if best is None:
                raise
            status = Status.INTERRUPTED
    assert best is not None
    result = Assignment(network, status, *best, history)
    if not result.success:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=2)
    return result


def _first_paths(network: Network, finder: PathFinder, start: Assignment | None) -> tuple[Paths, Array]:
    if start is None:
        return finder.renew(no_paths(network), cost_terms(network)[0])
    paths = carried_over(paths_of(start), start.network, network)
    costs = network.costs(link_flows(paths, len(network.tail)))
    return finder.renew(paths, costs)


def _served(network: Network, least: Array, skip_unreachable: bool) -> Array:
    lost = np.flatnonzero(least == np.inf)
    if len(lost) and not skip_unreachable:
        others = f" The same holds for {len(lost) - 1:,} more pairs." if len(lost) > 1 else ""
        pair = f"from {network.origins[lost[0]]} to {network.destinations[lost[0]]}"
        raise ModelError(
            f"There is demand {pair}, but no path.{others} The option skip_unreachable leaves it out."
        )
    return np.asarray(least < np.inf)


def _total_cost(network: Network, flows: Array, costs: Array) -> float:
    by_link = spent(flows, costs)
    if not np.isfinite(total := float(by_link.sum())):
        k = int(np.argmax(np.nan_to_num(by_link, nan=np.inf)))
        raise ModelError(f"The cost of the link from {network.tail[k]} to {network.head[k]} overflows.")
    return total


def _verdict(record: Progress, best: Progress, gap: float, rounds: float, seconds: float) -> Status | None:
    endings = {
        Status.SOLVED: record.gap <= gap,
        Status.ITERATION_LIMIT: record.iteration >= rounds,
        Status.TIME_LIMIT: record.time >= seconds,
        Status.STALLED: record.iteration - best.iteration >= _PATIENCE,
    }
    return next((status for status, holds in endings.items() if holds), None)
