"""What the rules of composition show about the players' costs and constraints over a box."""

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.curvature import BITS
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.verdict.convex_rows import Region, shapes_of


def bits_of(declaration: Declaration) -> tuple[Array, Array]:
    """Return the bit of each player, and those of the players who move each variable."""
    bits = (1 << np.arange(len(declaration.sense), dtype=np.int64) % BITS) * declaration.is_chooser
    movers = bits[declaration.owner]
    for player, states in declaration.driven.items():
        movers[states.variables] |= bits[player]
    return bits, movers


class Blame:
    """The players for whom a cost lacks some property, or a constraint does at the sign of its multiplier."""

    def __init__(
        self, formulation: SymbolicFormulation, bits: Array, of_costs: Array, of_rows: Array
    ) -> None:
        """`of_rows` has the bits of each row of constraints, and then those of its negative."""
        layout = formulation.layout
        self._bits = bits
        self.of_costs = (of_costs & bits) != 0
        holders = layout.player[: layout.general]
        masks = of_rows[:, layout.row[: layout.general]] & np.where(holders == COMMON, -1, bits[holders])
        masks[1, ~layout.equality] = 0
        chosen = np.flatnonzero(masks.any(axis=0))
        self.has_rows = bool(len(chosen))
        self.is_anyone = self.has_rows or bool(self.of_costs.any())
        self._places = layout.declaration.size + formulation.aggregates + chosen
        self._masks, self._holders = masks[:, chosen], holders[chosen]

    def of_rows(self, v: Array) -> Array:
        """Flag the players who put a multiplier on such a constraint."""
        multipliers = v[self._places]
        masks = self._masks[0] * (multipliers > 0) | self._masks[1] * (multipliers < 0)
        flags = (self._bits & np.bitwise_or.reduce(masks[self._holders == COMMON])) != 0
        flags[self._holders[(masks != 0) & (self._holders != COMMON)]] = True
        return np.asarray(flags)

    def of_lagrangians(self, v: Array) -> Array:
        """Flag those, and the players whose costs lack it."""
        return self.of_costs | self.of_rows(v) if self.has_rows else self.of_costs


class Composition:
    """Who is `nonconvex` and who `kinked`, for all that the rules show, and each player's `least_cost`."""

    def __init__(self, formulation: SymbolicFormulation, region: Region, counts_ties: bool) -> None:
        expressions = formulation.expressions
        is_minimiser = expressions.declaration.sense > 0
        if "bits" not in formulation.cache:
            formulation.cache["bits"] = bits_of(expressions.declaration)
        bits, movers = formulation.cache["bits"]
        goals, left, right = expressions.split(shapes_of(expressions.program, region, movers, counts_ties))
        self.least_cost = np.where(is_minimiser, goals["low"], -goals["high"])
        cones = _cone_shapes(formulation, region, movers, counts_ties)

        def blame(down: str, up: str) -> Blame:
            of_rows = np.array([left[down] | right[up], left[up] | right[down]])
            if cones is not None:  # the Lagrangian holds d'a - r, for any direction d
                assert expressions.cones is not None
                vectors, radii = cones
                either = np.bitwise_or.reduceat(vectors[down] | vectors[up], expressions.cones.starts[:-1])
                of_rows[:, expressions.cones.rows] = either | radii[up]
            return Blame(formulation, bits, np.where(is_minimiser, goals[down], goals[up]), of_rows)

        self.nonconvex, self.kinked = blame("nonconvex", "nonconcave"), blame("kink_down", "kink_up")


def _cone_shapes(
    formulation: SymbolicFormulation, region: Region, movers: Array, counts_ties: bool
) -> list[Array] | None:
    expressions, cones = formulation.expressions, formulation.conic and formulation.expressions.cones
    if not cones:
        return None
    if "cones" not in formulation.cache:
        with using_casadi():
            formulation.cache["cones"] = expressions.program.of(
                expressions.algebra.stack(cones.vectors, cones.radii)
            )
    return np.split(
        shapes_of(formulation.cache["cones"], region, movers, counts_ties), [cones.vectors.numel()]
    )
