"""How far each player at a KKT point is shown to be at an optimum. The rest are searched for a gain."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.status import Guarantee
from gnep_toolkit._support.types import NO_INDICES, Array
from gnep_toolkit.kkt.assembly import SymbolicInstance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.responses.deviations import Deviation, Deviations
from gnep_toolkit.responses.jumps import Finding
from gnep_toolkit.responses.sizes import local_scales
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.scaling import Scales
from gnep_toolkit.solvers.workspace import Workspace
from gnep_toolkit.verdict.convexity import Convexity
from gnep_toolkit.verdict.second_order.descents import descents
from gnep_toolkit.verdict.second_order.sufficiency import Neighbourhood
from gnep_toolkit.verdict.second_order.suspects import OwnHessian

# The least scaled curvature, and whether a player is scaled by its own diagonal. Each pass is a proof. The
# smaller curvature serves ill-conditioned players, and needs a box that is as many times larger.
_SUFFICIENT = ((1e-4, True), (1e-4, False), (1e-8, True), (1e-8, False))
# Typical sizes over which a flat player must be convex. Rounding hides an inflection of order 5 within this.
_FLAT_RADIUS = 1e-3


class Optimality(NamedTuple):
    """The guarantee, or a move that refutes the point; and the players for whom each proof failed."""

    guarantee: Guarantee | None
    not_global: Array = NO_INDICES
    not_local: Array = NO_INDICES
    deviation: Deviation | None = None


_GLOBAL = Optimality("global")


class OptimalityTests:
    """Serves the solves of one instance of a game."""

    def __init__(self, instance: SymbolicInstance) -> None:
        self._instance = instance
        self._convexity = Convexity(instance)

    def run(self, work: Workspace, point: Point, is_thorough: bool) -> Optimality:
        """Judge a point. A thorough deviation goes all the way to best responses."""
        is_doubtful = self._convexity.doubtful_players(point, work.scales)
        if is_doubtful is None:
            return _GLOBAL
        doubtful = np.flatnonzero(is_doubtful)
        is_open, corners = self._not_shown_local(work, point, is_doubtful)
        with using_casadi():
            has_jumps = self._instance.formulation.switches is not None
        if is_open.any() or has_jumps:
            deviations = Deviations(self._instance, point, work.monitor, is_thorough)
            findings = chain(
                self._at_the_point(work, point, is_open, corners, deviations),
                deviations.across_jumps(doubtful),
            )
            if deviation := deviations.joined(findings):
                return Optimality(None, doubtful, deviation=deviation)
        return (
            Optimality("stationary", doubtful, np.flatnonzero(is_open))
            if is_open.any()
            else Optimality("local", doubtful)
        )

    def _neighbourhood(
        self, point: Point, scales: Scales, margin: float, prefers_diagonal: bool
    ) -> Neighbourhood:
        """This leaves the Jacobian at the point in the blocks."""
        blocks = self._convexity.blocks
        blocks.load(self._instance.slopes_at(point))
        return Neighbourhood(blocks, self._instance, point, scales, margin, prefers_diagonal)

    def _not_shown_local(
        self, work: Workspace, point: Point, is_open: Array
    ) -> tuple[Array, dict[int, Array]]:
        """Flag those of some players who pass no local test. Also return the ways down from their corners."""
        instance, convexity, n = self._instance, self._convexity, self._instance.variables
        corners, scales = {}, work.scales
        for margin, prefers_diagonal in _SUFFICIENT:
            near = self._neighbourhood(point, scales, margin, prefers_diagonal)
            lower, upper = near.box.lower[:n], near.box.upper[:n]
            if not instance.is_linear:
                convexity.blocks.load(instance.slopes_over(near.box, point.v[instance.primal :]))
            is_smooth = ~convexity.kinked_players(point, lower, upper)
            is_open = is_open & ~near.strict_players(is_open & is_smooth)
            if not is_open.any():
                return is_open, {}
            if scales is work.scales:  # those of the start were at hand, but the point's own suit it better
                scales = local_scales(instance, point.v)
            if not prefers_diagonal:
                for player in np.flatnonzero(is_open & is_smooth & self._has_corner(point, near)).tolist():
                    work.monitor.check_time()
                    if player in corners:
                        continue
                    is_copositive, direction = OwnHessian(
                        convexity.blocks, near, instance, point, player
                    ).corner()
                    is_open[player] = not is_copositive
                    if direction is not None:
                        corners[player] = direction
        return is_open & ~self._convex_nearby(point, scales), corners

    def _has_corner(self, point: Point, near: Neighbourhood) -> Array:
        """Flag the players for whom a bound, or any constraint, holds without being pressed."""
        instance = self._instance
        _, variables, players = self._convexity.blocks.structure.choices
        v = point.v
        is_weak = ((v == instance.lower) | (v == instance.upper))[variables] & (np.asarray(near.is_held) == 0)
        is_met = (np.abs(point.value) <= np.asarray(near.reach)) & (instance.lower == 0)
        return np.asarray(
            (np.bincount(players, is_weak, len(near.errors)) > 0) | is_met[instance.primal :].any()
        )

    def _convex_nearby(self, point: Point, scales: Scales) -> Array:
        """A flat or kinked player is at a local optimum if it is convex around the point."""
        instance, n = self._instance, self._instance.variables
        near = self._neighbourhood(point, scales, *_SUFFICIENT[0])
        x, (lower, upper), is_held = point.v[:n], instance.variable_bounds, np.asarray(near.is_held)
        least = _FLAT_RADIUS * scales.unknowns[:n]
        least[self._convexity.blocks.structure.choices.variables[is_held != 0]] = 0.0
        radius = np.maximum(np.asarray(near.radius)[:n], least)
        return self._convexity.convex_within(
            point, np.maximum(x - radius, lower), np.minimum(x + radius, upper), is_held
        )

    def _at_the_point(
        self, work: Workspace, point: Point, is_open: Array, corners: dict[int, Array], deviations: Deviations
    ) -> Iterator[Finding]:
        """Yield a move for each of some players who has a way down."""
        if not is_open.any():
            return
        instance = self._instance
        blocks = self._convexity.blocks
        sizes = local_scales(self._instance, point.v)
        blocks.load(instance.slopes_at(point))
        near = Neighbourhood(blocks, instance, point, sizes, _SUFFICIENT[0][0], False)
        suspects = []
        for player in np.flatnonzero(is_open).tolist():
            work.monitor.check_time()
            hessian = OwnHessian(blocks, near, instance, point, player)
            suspects.append(hessian.suspect(corners.get(player), sizes.unknowns))
        for player, moves in descents(
            instance, blocks.structure, point, sizes.unknowns, suspects, work.monitor
        ):
            yield deviations.along(player, moves)
