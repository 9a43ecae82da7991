"""The inner loop: moving flow between two paths of one pair after another (section 4.5 of Galli's thesis)."""

import math
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.traffic._paths import Paths

# The columns of the table of links, which keeps all that a step needs of a link in one cache line.
BASE, RISE, INVERSE, POWER, FLOW, COST, SLOPE = range(7)
_MOST_HALVINGS = 60
_SKIPPED_SHARE = 0.3  # of the mean excess cost: pairs below it sit out until the next full sweep
_FULL_SWEEP_EVERY = 8
_DECREASE = 1e-2  # the share of the first-order fall that a step must achieve, unless gamma is given
_EQUAL_COSTS = 1e-15  # relative
_OVERSHOOT = 0.95  # of the excess cost: under 1, so that the objective falls
_ROUNDING = 1e-14  # of a path's cost
_LEAST_SHIFT = 1e-30  # of a path's flow


class Search(NamedTuple):
    """The line search. If `drops` is empty, a cheaper test takes its place."""

    beta: float  # of (5.9); 0 for the monotone rule
    bound: float
    decay: float
    gamma: float  # NaN for a share of each step's own curvature
    unit: float  # of the objective, in which Δ is compared with 1
    drops: Array  # the decreases of the last W steps, in a ring
    counts: Array  # steps and evaluations so far


def allowance(drops: Array, steps: int, beta: float, bound: float, decay: float) -> float:
    """Return ε^k of (5.15), with Δ summed from the latest decreases as in (4.44)."""
    height = gap = 0.0
    for back in range(1, min(steps, len(drops)) + 1):
        height += drops[(steps - back) % len(drops)]
        gap = max(gap, height)
    if beta == 0:
        return 0.0
    return min(gap**beta if gap > 1 else gap ** (1 / beta), bound * decay ** -float(steps))


def _congestion(table: Array, link: int, flow: float) -> float:
    load = flow * table[link, INVERSE]
    power = table[link, POWER]
    return table[link, RISE] * ((load * load) * (load * load) if power == 4 else load**power)


def _set_flow(table: Array, link: int, flow: float) -> None:
    table[link, FLOW] = flow = max(flow, 0.0)
    if table[link, RISE] > 0:
        extra = _congestion(table, link, flow)
        power = table[link, POWER]
        table[link, COST] = table[link, BASE] + extra
        at_zero = table[link, RISE] * table[link, INVERSE] if power == 1 else 0.0
        table[link, SLOPE] = power * extra / flow if flow > 0 else at_zero


def link_table(terms: Array, flows: Array) -> Array:
    """Build the table of links."""
    table = np.zeros((len(flows), 8))
    for link in range(len(flows)):
        for column in range(4):
            table[link, column] = terms[column, link]
        table[link, COST] = table[link, BASE]
        _set_flow(table, link, flows[link])
    return table


def _objective_change(table: Array, moved: Array, signs: Array, count: int, step: float) -> float:
    """Return the change of f_w, (4.34), with each link's integral differenced in closed form."""
    total = 0.0
    for k in range(count):
        link = moved[k]
        flow = table[link, FLOW]
        order = table[link, POWER] + 1
        shift = max(signs[k] * step, -flow)
        total += table[link, BASE] * signs[k] * step
        if flow > shift:
            growth = math.expm1(order * math.log1p(shift / flow)) if shift > -flow else -1.0
            total += _congestion(table, link, flow) * flow / order * growth
        else:
            total += (
                _congestion(table, link, flow + shift) * (flow + shift)
                - _congestion(table, link, flow) * flow
            ) / order
    return total


def _searched_length(
    table: Array, moved: Array, signs: Array, count: int, step: float, excess: float, search: Search
) -> float:
    """Algorithm 4 in the form (4.42); ‖d‖² is 2."""
    drops, counts = search.drops, search.counts
    slack = search.unit * allowance(drops, counts[0], search.beta, search.bound, search.decay)
    gamma = _DECREASE * excess / step if math.isnan(search.gamma) else search.gamma
    for _ in range(_MOST_HALVINGS):
        counts[1] += 1
        change = _objective_change(table, moved, signs, count, step)
        if change <= slack - 2 * gamma * step * step:
            drops[counts[0] % len(drops)] = -change / search.unit
            return step
        step *= 0.5
    drops[counts[0] % len(drops)] = 0.0
    return 0.0


def _shift(table: Array, moved: Array, signs: Array, count: int, step: float) -> float:
    """Move flow, and return by how much the path that gave it is still the dearer."""
    excess = 0.0
    for k in range(count):
        link = moved[k]
        _set_flow(table, link, table[link, FLOW] + signs[k] * step)
        excess -= signs[k] * table[link, COST]
    return excess


def _choices(paths: Paths, marks: Array) -> tuple[Array, Array, Array]:
    """List the pairs that have several paths, and those paths without the links that all of them share."""
    first_path, first_link, links, flows = paths
    pairs = np.empty(len(first_path), np.int64)
    own_first = np.zeros(len(flows) + 1, np.int64)
    own_links = np.empty_like(links)
    count = position = 0
    for pair in range(len(first_path) - 1):
        begin, end = first_path[pair], first_path[pair + 1]
        if end - begin > 1:
            pairs[count] = pair
            count += 1
            for entry in range(first_link[begin], first_link[end]):
                marks[links[entry]] += 1
            for path in range(begin, end):
                own_first[path] = position
                for entry in range(first_link[path], first_link[path + 1]):
                    if marks[links[entry]] < end - begin:
                        own_links[position] = links[entry]
                        position += 1
            own_first[end] = position
            for entry in range(first_link[begin], first_link[end]):
                marks[links[entry]] = 0
    return pairs[:count], own_first, own_links


HELPERS = allowance, _congestion, _set_flow, _objective_change, _searched_length, _shift, _choices


def equilibrate(table: Array, paths: Paths, search: Search, enough: float, most_sweeps: int) -> None:
    """Sweep over the pairs until the excess cost of their known paths is down to `enough`."""
    first_path = paths.first_path
    flows = paths.flows
    counts = search.counts
    marks = np.zeros(len(table), np.int32)
    moved = np.empty(len(table), np.int32)
    signs = np.empty(len(table))
    pairs, first_link, links = _choices(paths, marks)
    excesses = np.zeros(len(pairs))
    threshold = 0.0
    for sweep in range(most_sweeps):
        is_full = sweep % _FULL_SWEEP_EVERY == 0 or len(search.drops) > 0
        for k in range(len(pairs)):
            if not is_full and excesses[k] <= threshold:
                continue
            cheap, dear = -1, -1
            least = np.inf
            most = -np.inf
            spent = 0.0
            trips = 0.0
            for path in range(first_path[pairs[k]], first_path[pairs[k] + 1]):
                cost = 0.0
                for entry in range(first_link[path], first_link[path + 1]):
                    cost += table[links[entry], COST]
                spent, trips = spent + cost * flows[path], trips + flows[path]
                if cost < least:
                    cheap, least = path, cost
                if cost > most and flows[path] > 0:
                    dear, most = path, cost
            excesses[k], excess = spent - trips * least, most - least
            if not excess > _EQUAL_COSTS * most:
                continue

            # The Gauss-Southwell direction (4.17) changes the links that only one of the two paths uses.
            count, curvature = 0, 0.0
            for entry in range(first_link[cheap], first_link[cheap + 1]):
                marks[links[entry]] += 1
            for entry in range(first_link[dear], first_link[dear + 1]):
                marks[links[entry]] -= 1
            for path in (cheap, dear):
                for entry in range(first_link[path], first_link[path + 1]):
                    link = links[entry]
                    if marks[link]:
                        moved[count] = link
                        signs[count] = marks[link]
                        marks[link] = 0
                        curvature += table[link, SLOPE]
                        count += 1

            step = min(flows[dear], excess / curvature)
            if len(search.drops):
                step = _searched_length(table, moved, signs, count, step, excess, search)
                _shift(table, moved, signs, count, step)
            else:
                # The objective falls if the step does not overshoot by more than it had to correct.
                left = _shift(table, moved, signs, count, step)
                counts[1] += 1
                while left < -_OVERSHOOT * excess - _ROUNDING * most and step > _LEAST_SHIFT * flows[dear]:
                    step *= 0.5
                    left = _shift(table, moved, signs, count, -step)
                    counts[1] += 1
            counts[0] += 1
            flows[cheap] += step
            flows[dear] -= step
        total = excesses.sum()
        if total <= enough:
            return
        threshold = _SKIPPED_SHARE * total / len(pairs)
