# Cython cannot check for None in an augmented assignment without the interpreter.
# cython: nonecheck=False
"""The inner loop: moving flow between two paths of one pair after another (section 4.5 of Galli's thesis)."""

import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.traffic._shortest_paths import PathArrays, Paths

if not cython.compiled:
    from numpy import expm1, log1p

    from gnep_toolkit.linalg.vectors import INFINITY, Index, Indices, Vector, isnan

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


class Search:
    """The line search, with its `steps` and `evaluations` so far. With no window, a cheaper test is used."""

    def __init__(
        self, beta: float, bound: float, decay: float, window: Index, gamma: float, unit: float
    ) -> None:
        self.beta, self.bound, self.decay = beta, bound, decay  # of (5.9) and (5.14); β is 0 if monotone
        self.gamma = gamma  # NaN for a share of each step's own curvature
        self.unit = unit  # of the objective, in which Δ is compared with 1
        self.drops = np.zeros(window)  # the decreases of the last W steps, in a ring
        self.steps = self.evaluations = 0

    def allowance(self) -> float:
        """Return ε^k of (5.15), with Δ summed from the latest decreases as in (4.44)."""
        if self.beta == 0:
            return 0.0
        height = gap = 0.0
        for back in range(1, min(self.steps, len(self.drops)) + 1):
            height += self.drops[(self.steps - back) % len(self.drops)]
            gap = max(gap, height)
        return min(
            gap**self.beta if gap > 1 else gap ** (1 / self.beta), self.bound * self.decay**-self.steps
        )

    def accept(self, change: float) -> None:
        """Count a step, and note its change of the objective if there is a window."""
        if len(self.drops):
            self.drops[self.steps % len(self.drops)] = -change / self.unit
        self.steps += 1


class Equilibration:
    """One round's work on the known paths, whose flows it changes."""

    def __init__(self, terms: Array, flows: Array, paths: Paths, search: Search) -> None:
        self._paths, self._search = PathArrays(paths), search
        table = np.zeros((len(flows), 8))
        table[:, :FLOW], table[:, FLOW], table[:, COST] = terms.T, flows, terms[BASE]
        self._table = table
        for link in range(len(flows)):
            self._set_flow(link, self._table[link, FLOW])
        self._marks = np.zeros(len(flows), np.int32)
        self._moved = np.empty(len(flows), np.int32)  # the `_count` links of the present direction
        self._signs = np.empty(len(flows))
        self._count = 0
        self._list_choices()

    def _list_choices(self) -> None:
        """List the pairs that have several paths, and those paths without the links that they all share."""
        paths = self._paths
        marks: Indices = self._marks
        self._pairs = np.flatnonzero(np.diff(paths.first_path) > 1)
        self._first_link = np.zeros(len(paths.flows) + 1, np.intp)
        self._links = np.empty(len(paths.links), np.int32)
        position: Index = 0
        for k in range(len(self._pairs)):
            begin, end = paths.first_path[self._pairs[k]], paths.first_path[self._pairs[k] + 1]
            for entry in range(paths.first_link[begin], paths.first_link[end]):
                marks[paths.links[entry]] += 1
            for path in range(begin, end):
                self._first_link[path] = position
                for entry in range(paths.first_link[path], paths.first_link[path + 1]):
                    if marks[paths.links[entry]] < end - begin:
                        self._links[position] = paths.links[entry]
                        position += 1
            self._first_link[end] = position
            for entry in range(paths.first_link[begin], paths.first_link[end]):
                marks[paths.links[entry]] = 0

    def run(self, enough: float, most_sweeps: Index) -> None:
        """Sweep over the pairs until the excess cost of their known paths is down to `enough`."""
        excesses: Vector = np.zeros(len(self._pairs))
        threshold = 0.0
        with cython.nogil:
            for sweep in range(most_sweeps):
                is_full: bool = sweep % _FULL_SWEEP_EVERY == 0 or len(self._search.drops) > 0
                total: float = 0.0
                for k in range(len(self._pairs)):
                    if is_full or excesses[k] > threshold:
                        excesses[k] = self._improve(self._pairs[k])
                    total += excesses[k]
                if total <= enough:
                    break
                threshold = _SKIPPED_SHARE * total / len(self._pairs)

    def _improve(self, pair: Index) -> float:
        """Move flow from the pair's dearest used path to its cheapest. Return its excess cost before that."""
        cheap: Index = -1
        dear: Index = -1
        least: float = INFINITY
        most: float = -INFINITY
        spent: float = 0.0
        trips: float = 0.0
        for path in range(self._paths.first_path[pair], self._paths.first_path[pair + 1]):
            cost: float = 0.0
            flow = self._paths.flows[path]
            for entry in range(self._first_link[path], self._first_link[path + 1]):
                cost += self._table[self._links[entry], COST]
            spent, trips = spent + cost * flow, trips + flow
            if cost < least:
                cheap, least = path, cost
            if cost > most and flow > 0:
                dear, most = path, cost
        excess = most - least
        if excess > _EQUAL_COSTS * most:
            step = min(self._paths.flows[dear], excess / self._set_direction(cheap, dear))
            if len(self._search.drops):
                step = self._searched_length(step, excess)
                self._shift(step)
            else:
                # The objective falls if the step does not overshoot by more than it had to correct.
                overshoot = _OVERSHOOT * excess + _ROUNDING * most
                step = self._shift_within(step, overshoot, _LEAST_SHIFT * self._paths.flows[dear])
                self._search.accept(0.0)
            self._paths.flows[cheap] += step
            self._paths.flows[dear] -= step
        return spent - trips * least

    def _set_direction(self, cheap: Index, dear: Index) -> float:
        """List the links that only one of two paths uses: the direction (4.17). Return its curvature."""
        for entry in range(self._first_link[cheap], self._first_link[cheap + 1]):
            self._marks[self._links[entry]] += 1
        for entry in range(self._first_link[dear], self._first_link[dear + 1]):
            self._marks[self._links[entry]] -= 1
        count: Index = 0
        curvature: float = 0.0
        for side in range(2):
            path = dear if side else cheap
            for entry in range(self._first_link[path], self._first_link[path + 1]):
                link = self._links[entry]
                if self._marks[link]:
                    self._moved[count], self._signs[count] = link, self._marks[link]
                    self._marks[link] = 0
                    curvature += self._table[link, SLOPE]
                    count += 1
        self._count = count
        return curvature

    def _shift_within(self, step: float, overshoot: float, least_step: float) -> float:
        """Move flow, and take back half for as long as the paths' costs have crossed by too much."""
        left = self._shift(step)
        self._search.evaluations += 1
        while left < -overshoot and step > least_step:
            step *= 0.5
            left = self._shift(-step)
            self._search.evaluations += 1
        return step

    def _searched_length(self, step: float, excess: float) -> float:
        """Algorithm 4 in the form (4.42); ‖d‖² is 2."""
        slack = self._search.unit * self._search.allowance()
        gamma = _DECREASE * excess / step if isnan(self._search.gamma) else self._search.gamma
        for _ in range(_MOST_HALVINGS):
            self._search.evaluations += 1
            change = self._objective_change(step)
            if change <= slack - 2 * gamma * step * step:
                self._search.accept(change)
                return step
            step *= 0.5
        self._search.accept(0.0)
        return 0.0

    def _objective_change(self, step: float) -> float:
        """Return the change of f_w, (4.34), with each link's integral differenced in closed form."""
        total: float = 0.0
        for k in range(self._count):
            link = self._moved[k]
            flow: float = self._table[link, FLOW]
            order: float = self._table[link, POWER] + 1
            shift: float = max(self._signs[k] * step, -flow)
            total += self._table[link, BASE] * self._signs[k] * step
            before: float = self._congestion(link, flow) * flow
            if flow > shift:
                total += before / order * (expm1(order * log1p(shift / flow)) if shift > -flow else -1.0)
            else:
                total += (self._congestion(link, flow + shift) * (flow + shift) - before) / order
        return total

    def _shift(self, step: float) -> float:
        """Move flow, and return by how much the path that gave it is still the dearer."""
        excess: float = 0.0
        for k in range(self._count):
            link = self._moved[k]
            self._set_flow(link, self._table[link, FLOW] + self._signs[k] * step)
            excess -= self._signs[k] * self._table[link, COST]
        return excess

    def _congestion(self, link: Index, flow: float) -> float:
        load: float = flow * self._table[link, INVERSE]
        power: float = self._table[link, POWER]
        return self._table[link, RISE] * ((load * load) * (load * load) if power == 4 else load**power)

    def _set_flow(self, link: Index, flow: float) -> None:
        flow = max(flow, 0.0)
        self._table[link, FLOW] = flow
        if self._table[link, RISE] > 0:
            extra: float = self._congestion(link, flow)
            power: float = self._table[link, POWER]
            self._table[link, COST] = self._table[link, BASE] + extra
            at_zero: float = self._table[link, RISE] * self._table[link, INVERSE] if power == 1 else 0.0
            self._table[link, SLOPE] = power * extra / flow if flow > 0 else at_zero
