"""The KKT system (3.25) as the thesis states it: unscaled, with every finite bound a row of g."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.sparse import constant_matrix
from gnep_toolkit._support.types import MX, SX, Array
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.kkt.program import Program
from gnep_toolkit.linalg.csc import Csc, Pattern, pattern_of


class ThesisForm:
    """F(z, λ, w) = (H(z, λ), g(z) + w, w ∘ λ) of an unlifted instance.

    λ goes player by player, and common multipliers come last. An equality has no slack.
    Equations in a box are their own F.
    """

    def __init__(self, instance: Instance) -> None:
        layout, n = instance.layout, instance.variables
        self.instance, self.size = instance, n
        limits = np.flatnonzero(np.isfinite(instance.offset) & (not instance.is_equation))
        entries = np.concatenate([np.arange(layout.general), layout.general + limits])
        players = layout.player[entries]
        order = np.argsort(np.where(players == COMMON, players.max(initial=0) + 1, players), kind="stable")
        self.entries = entries[order]  # of the layout, for each λ
        place = n + np.argsort(order)
        self._of_v = np.concatenate([np.arange(n), place[: layout.general]])
        self._of_limit = place[layout.general :]
        self._variable, self._slope = layout.variable[limits], layout.slope[limits]
        self._offset = instance.offset[limits]
        is_equality = np.concatenate([layout.equality, np.zeros(len(limits), dtype=bool)])[order]
        self.paired = n + np.flatnonzero(~is_equality)
        self._first_slack = n + len(entries)
        self._signs = np.repeat([1.0, -1.0], [n, layout.general])  # G holds -g
        total = self._first_slack + len(self.paired)
        self.lower, self.upper = np.full(total, -np.inf), np.full(total, np.inf)
        self.lower[self.paired] = self.lower[self._first_slack :] = 0.0
        if instance.is_equation:
            self.lower, self.upper = instance.lower, instance.upper
        self._structure: tuple[Pattern, Pattern, Array] | None = None

    def value(self, x: Array) -> Array:
        """Evaluate F."""
        F = np.empty(len(x))
        w = x[self._first_slack :]
        F[self._of_v] = self._signs * self.instance.value(x[self._of_v])
        F[: self.size] += np.bincount(self._variable, self._slope * x[self._of_limit], self.size)
        F[self._of_limit] = self._slope * x[self._variable] + self._offset
        F[self.paired] += w
        F[self._first_slack :] = w * x[self.paired]
        return F

    def symbolic(self, x: SX | MX, program: Program, parameters: Array | SX) -> SX | MX:
        """Write F in the CasADi symbols x, as `value` computes it."""
        total = len(self.lower)
        slack = self._first_slack + np.arange(len(self.paired))

        def matrix(values: Array, rows: Array, columns: Array, width: int) -> ca.DM:
            return constant_matrix(sp.csc_matrix((values, (rows, columns)), shape=(self._first_slack, width)))

        placed = matrix(self._signs, self._of_v, np.arange(len(self._of_v)), len(self._of_v))
        linear = matrix(
            np.concatenate([self._slope, self._slope, np.ones(len(slack))]),
            np.concatenate([self._variable, self._of_limit, self.paired]),
            np.concatenate([self._of_limit, self._variable, slack]),
            total,
        )
        offsets = ca.DM(np.bincount(self._of_limit, self._offset, self._first_slack))
        head = placed @ program.symbolic(x[self._of_v.tolist()], parameters) + linear @ x + offsets
        return ca.vertcat(head, x[slack.tolist()] * x[self.paired.tolist()]) if len(slack) else head

    def jacobian(self, x: Array) -> Csc:
        """Evaluate the Jacobian of F."""
        inner = self.instance.functions.jacobian(x[self._of_v])
        if self._structure is None or self._structure[0] is not inner.pattern:
            self._structure = inner.pattern, *self._analyse(inner.pattern)
        _, pattern, order = self._structure
        values = inner.values * self._signs[inner.pattern.indices]
        pairs = [np.ones(len(self.paired)), x[self._first_slack :], x[self.paired]]
        return Csc().set_up(pattern, np.concatenate([values, self._slope, self._slope, *pairs])[order])

    def _analyse(self, pattern: Pattern) -> tuple[Pattern, Array]:
        inner = pattern.indices, np.repeat(np.arange(pattern.shape[1]), pattern.column_counts())
        slack = self._first_slack + np.arange(len(self.paired))
        rows = np.concatenate(
            [self._of_v[inner[0]], self._variable, self._of_limit, self.paired, slack, slack]
        )
        columns = np.concatenate(
            [self._of_v[inner[1]], self._of_limit, self._variable, slack, self.paired, slack]
        )
        return pattern_of(rows, columns, (len(self.lower),) * 2)

    def start(self, z: Array, multipliers: Array | None) -> Array:
        """Extend z by λ = 10 and w = max(10, 5 - g(z)), the start of Table 3.1, or by given multipliers."""
        x = np.zeros(len(self.lower))
        x[: self.size] = np.clip(z, self.lower[: self.size], self.upper[: self.size])
        if not len(self.entries):
            return x
        g = np.nan_to_num(self.value(x)[self.paired])
        if multipliers is None:
            x[self.paired] = 10.0
            x[self._first_slack :] = np.maximum(10.0, 5.0 - g)
        else:
            x[self.size : self._first_slack] = multipliers[self.entries]
            x[self._first_slack :] = -g
        return np.maximum(x, self.lower)

    def multipliers(self, x: Array) -> Array:
        """Return the multipliers in the order of the layout."""
        result = np.zeros(len(self.instance.layout.row))
        result[self.entries] = x[self.size : self._first_slack]
        return result
