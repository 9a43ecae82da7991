"""Which players' Lagrangians are convex over all their choices. At a KKT point those are at a global optimum.

As much as possible is shown once for the model: over the bounds of all variables, and for all values of the
parameters that no Hessian involves. A sweep or a receding horizon then pays nothing more.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import box
from gnep_toolkit.algebra.intervals.instructions import ScalarEnclosure
from gnep_toolkit.kkt.assembly import SymbolicInstance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.scaling import Scales, linear_scales
from gnep_toolkit.solvers.tolerances import ROUNDING
from gnep_toolkit.verdict.composition import Composition, bits_of
from gnep_toolkit.verdict.convex_rows import ConvexRows, Region
from gnep_toolkit.verdict.second_order.bisection import Bisection
from gnep_toolkit.verdict.second_order.blocks import OwnBlocks
from gnep_toolkit.verdict.second_order.structure import Structure, choices_of

_SAMPLES = (0.9, 0.01)  # shares of the way across a box
_STRICT = 1e-8  # the scaled curvature that is asked for along linear equations


class _Shown(NamedTuple):
    """What holds over the whole box."""

    open_costs: Array  # the players whose costs are not shown to be convex
    composition: Composition | None  # None for a quadratic game with linear rows
    is_complete: bool  # whether every player is convex at any multipliers


class Convexity:
    """Serves the solves of one instance of a game."""

    def __init__(self, instance: SymbolicInstance) -> None:
        self._instance, self._formulation = instance, instance.formulation
        self._declaration = instance.layout.declaration
        self._has_kinks = instance.may_have_kinks()
        self._is_quadratic = instance.is_linear and not self._has_kinks

    @cached_property
    def blocks(self) -> OwnBlocks:
        """The players' own Hessians."""
        instance, cache = self._instance, self._formulation.cache
        if "structure" not in cache:
            cache["structure"] = Structure(
                self._formulation.program,
                choices_of(instance),
                len(self._declaration.sense),
                range(instance.variables, instance.primal),
                range(instance.primal, instance.primal + instance.layout.stated),
            )
        return OwnBlocks(cache["structure"])

    @cached_property
    def _curving_parameters(self) -> Array:
        """Flag the parameters on which the curvature may depend."""
        count = len(self._instance.parameters)
        if not count or self._has_kinks or (self._instance.aggregates and not self._is_quadratic):
            return np.ones(count, dtype=bool)
        values = self._formulation.program.derivative.values
        with using_casadi():
            slots = self.blocks.structure.used_slots if self._is_quadratic else np.arange(values.rows.numel())
            return values.algebra.used_symbols(values.algebra.take(values.rows, slots), values.parameters)

    def _whole(self, point: Point) -> _Shown:
        instance, cache = self._instance, self._formulation.cache
        key = instance.parameters[self._curving_parameters].tobytes() if len(instance.parameters) else b""
        if self._formulation.offset_program and not self._is_quadratic:
            key += instance.offset.tobytes()
        known = cache.get("convexity")
        if known is None or known[0] != key:
            known = cache["convexity"] = (
                key,
                (self._quadratic(point) if self._is_quadratic else self._general()),
            )
        shown: _Shown = known[1]
        return shown

    def _quadratic(self, point: Point) -> _Shown:
        is_open = self._declaration.is_chooser
        is_open = is_open & ~self.blocks.convex_players(
            self._instance.slopes_at(point), is_open, self._nothing_held
        )
        return _Shown(is_open, None, not is_open.any())

    def _general(self) -> _Shown:
        instance = self._instance
        lowest, highest = (
            np.where(self._curving_parameters, instance.parameters, end) for end in (-np.inf, np.inf)
        )
        region = Region.of(instance.variable_bounds, (lowest, highest))
        composition = Composition(self._formulation, region, counts_ties=False)
        is_open = self._open_costs(composition, region, self._nothing_held, counts_ties=False)
        return _Shown(
            is_open, composition, not (is_open.any() or composition.nonconvex.has_rows or self._has_kinks)
        )

    @property
    def _nothing_held(self) -> Array:
        return np.zeros(len(self.blocks.structure.choices.rows))

    def _region(self, lower: Array, upper: Array) -> Region:
        return Region.of((lower, upper), (self._instance.parameters,) * 2)

    def _open_costs(
        self, composition: Composition, region: Region, is_held: Array, counts_ties: bool
    ) -> Array:
        """Try the rules of composition, then the Hessians, and then both together."""
        is_open, is_smooth = composition.nonconvex.of_costs, ~composition.kinked.of_costs
        if (is_open & is_smooth).any():
            is_open = is_open & ~self._by_hessians(
                region, np.zeros(self._instance.layout.general), is_open & is_smooth, is_held
            )
        if (is_open & is_smooth).any() and not self._instance.is_linear and not self._instance.aggregates:
            is_asked = self._convex_at_samples(region, is_open & is_smooth)
            if is_asked.any():
                is_open = is_open & ~self._costs.by_hessians(region, is_asked, counts_ties, needs_a_term=True)
        return is_open

    def _convex_at_samples(self, region: Region, is_asked: Array) -> Array:
        """A sample proves nothing, but one that refutes convexity spares differentiating the costs anew."""
        n, no_multipliers = self._instance.variables, np.zeros(self._instance.layout.general)
        lower, upper = region.lower[:n], region.upper[:n]
        least = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 1.0) - 1)
        width = np.where(np.isfinite(upper), upper - least, 1.0)
        for share in _SAMPLES:
            x = least + share * width * np.abs(patterns(n)[0])
            values = self._instance.slopes_over(box(x, x), no_multipliers)
            if np.isfinite(values.upper - values.lower).all():
                is_asked = self.blocks.convex_players(values, is_asked, self._nothing_held)
        return is_asked

    def _by_hessians(self, region: Region, multipliers: Array, is_asked: Array, is_held: Array) -> Array:
        n = self._instance.variables
        values = self._instance.slopes_over(box(region.lower[:n], region.upper[:n]), multipliers)
        return self.blocks.convex_players(values, is_asked, is_held)

    @cached_property
    def _costs(self) -> ConvexRows:
        expressions = self._formulation.expressions
        declaration = self._declaration
        cache = self._formulation.cache
        if "costs" not in cache:
            choices, size = self.blocks.structure.choices, declaration.size
            bits, movers = bits_of(declaration)

            def is_own(players: Array, variables: Array) -> Array:
                return np.isin(players * size + variables, choices.players * size + choices.variables)

            with using_casadi():
                costs = expressions.goal * expressions.algebra.constant(declaration.sense)
            cache["costs"] = ConvexRows(expressions.program, costs, movers, bits, is_own)
        rows: ConvexRows = cache["costs"]
        return rows

    def doubtful_players(self, point: Point, scales: Scales) -> Array | None:
        """Flag the players who are not shown to be at a global optimum, or return None if there are none."""
        is_open, composition, is_complete = self._whole(point)
        if is_complete:
            return None
        if composition is None:
            is_open = is_open & ~self._on_equations(point, is_open)
            return is_open if is_open.any() else None
        if self._has_kinks or composition.kinked.is_anyone or composition.nonconvex.has_rows:
            is_open, is_kinked = self._at_these_multipliers(point, scales, is_open, composition)
            if not is_open.any():
                return None
            is_smooth = not (is_open & is_kinked).any()
        else:
            is_smooth = True
        if (
            is_smooth
            and self._bisection
            and self._bisection.holds_for_all(is_open, point, self._instance.parameters, scales)
        ):
            return None
        is_open = is_open & ~self._at_their_least(point, composition.least_cost, is_open)
        return is_open if is_open.any() else None

    def _at_these_multipliers(
        self, point: Point, scales: Scales, is_open: Array, composition: Composition
    ) -> tuple[Array, Array]:
        """Flag the players not shown to be convex at this point, and those who may have concave kinks."""
        v = point.v
        is_kinked = composition.kinked.of_lagrangians(v)
        if self._has_kinks:  # where a kink lies on a bound, CasADi's slope is not the one inside
            (lower, upper), x = self._instance.variable_bounds, v[: self._instance.variables]
            radius = ROUNDING * np.maximum(np.abs(x), scales.unknowns[: len(x)])
            is_tied = self.kinked_players(point, np.maximum(x - radius, lower), np.minimum(x + radius, upper))
            is_kinked, is_open = is_kinked | is_tied, is_open | is_tied
        if composition.nonconvex.has_rows:
            is_open = self._with_rows(point, is_open, composition.nonconvex.of_rows(v), is_kinked)
        return is_open, is_kinked

    def _with_rows(self, point: Point, is_open: Array, has_bent_row: Array, is_kinked: Array) -> Array:
        """Where a constraint is not convex by itself, try the Hessian at the present multipliers."""
        is_asked = has_bent_row & ~is_kinked
        if is_asked.any():
            is_asked = self.blocks.convex_players(
                self._instance.slopes_at(point), is_asked, self._nothing_held
            )
        if is_asked.any():
            region = self._region(*self._instance.variable_bounds)
            multipliers = point.v[self._instance.primal :]
            is_asked = self._by_hessians(region, multipliers, is_asked, self._nothing_held)
        return np.asarray((is_open | has_bent_row) & ~is_asked)

    def _on_equations(self, point: Point, is_open: Array) -> Array:
        """A quadratic cost need only be convex along the player's equations."""
        instance, blocks = self._instance, self.blocks
        if not instance.layout.equality.any():
            return ~is_open
        scales, (rows, variables, _) = linear_scales(point), blocks.structure.choices
        blocks.load(instance.slopes_at(point))
        np.asarray(blocks.weights)[:] = np.sqrt(scales.unknowns[variables] / scales.rows[rows])
        np.asarray(blocks.forces)[instance.primal : len(instance.lower)] = np.where(
            instance.layout.equality, np.inf, 0.0
        )
        return np.array([is_open[k] and blocks.is_definite(k, _STRICT, 0.0) for k in range(len(is_open))])

    @cached_property
    def _bisection(self) -> Bisection | None:
        """It evaluates one player's part of the graph at a time, which only scalars without totals allow."""
        instance, program = self._instance, self._formulation.program
        if instance.aggregates or program.algebra.kind is not ca.SX:
            return None
        with using_casadi():
            slopes, rows = program.derivative.values.kernel.enclosure(), program.kernel.enclosure()
        assert isinstance(slopes, ScalarEnclosure) and isinstance(rows, ScalarEnclosure)
        is_affine = instance.affine_rows().copy()
        is_affine[instance.primal :] &= ~instance.layout.is_costate
        return Bisection(self.blocks, instance, slopes, rows, is_affine)

    def _at_their_least(self, point: Point, least_cost: Array, is_open: Array) -> Array:
        """Flag the players whose cost is at its lower bound, as a sum of squares is at 0."""
        if not np.isfinite(least_cost[is_open]).any():
            return ~is_open
        x = point.v[: self._instance.variables]
        goals = self._instance.declared_over(box(x - ROUNDING * np.abs(x), x + ROUNDING * np.abs(x)))
        count = len(is_open)
        return np.asarray(
            np.where(self._declaration.sense > 0, goals.lower[:count], -goals.upper[:count]) <= least_cost
        )

    def kinked_players(self, point: Point, lower: Array, upper: Array) -> Array:
        """Flag the players whose Lagrangians may have a kink down in a small box of the variables."""
        composition = self._whole(point).composition
        if composition is None:
            return np.zeros(len(self._declaration.sense), dtype=bool)
        if not (self._has_kinks or (flags := composition.kinked.of_lagrangians(point.v)).any()):
            return flags
        return Composition(
            self._formulation, self._region(lower, upper), counts_ties=True
        ).kinked.of_lagrangians(point.v)

    def convex_within(self, point: Point, lower: Array, upper: Array, is_held: Array) -> Array:
        """Flag the players who are convex over a box of the variables, in the choices that are not held."""
        region, v = self._region(lower, upper), point.v
        composition = Composition(self._formulation, region, counts_ties=True)
        is_convex = ~self._open_costs(
            composition, region, is_held, counts_ties=True
        ) & ~composition.nonconvex.of_rows(v)
        is_asked = ~is_convex & ~composition.kinked.of_lagrangians(v)
        if is_asked.any() and composition.nonconvex.has_rows:
            is_convex |= self._by_hessians(region, v[self._instance.primal :], is_asked, is_held)
        return np.asarray(is_convex)
