"""The one ordered list of tests that makes the verdict on a point which has passed the residual test."""

from collections.abc import Callable

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.assembly import SymbolicInstance
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.responses.deviations import Deviation
from gnep_toolkit.responses.sizes import sizes_without_origin
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.tolerances import NEARLY_EXACT
from gnep_toolkit.solvers.workspace import Workspace
from gnep_toolkit.verdict import fine_meshes, messages
from gnep_toolkit.verdict.cancellation import with_modest_multipliers
from gnep_toolkit.verdict.convex_sets import doubtful_rows
from gnep_toolkit.verdict.limits import lies_at_infinity
from gnep_toolkit.verdict.optimality import OptimalityTests
from gnep_toolkit.verdict.prices import unmet_numeraire
from gnep_toolkit.verdict.screens import has_cancelling_multipliers
from gnep_toolkit.verdict.second_order.structure import choices_of
from gnep_toolkit.verdict.side import broken_side_conditions
from gnep_toolkit.verdict.translation import Original
from gnep_toolkit.verdict.unbounded import unbounded
from gnep_toolkit.verdict.verdict import Verdict

# A test returns a verdict, or else the point for the next test.
Test = Callable[[Workspace, Point], Verdict | Point]


class Judge:
    """Serves the solves of one instance. Each test runs only on the models that can fail it."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._declaration = declaration = instance.layout.declaration
        self._original = Original.of(instance)
        tests: list[tuple[Test, object]] = [
            (self._feels_its_loads, len(instance.lower) >= fine_meshes.FEWEST_UNKNOWNS),
            (self._has_modest_multipliers, instance.layout.general > 1),
            (self._owes_nothing_to_its_origin, True),
            (self._is_no_limit, not instance.is_linear),
            (
                self._meets_the_rest,
                declaration.side is not None or len(declaration.numeraires) or self._original,
            ),
        ]
        self._tests = [test for test, applies in tests if applies]
        self._success = messages.Success(instance)

    def verdict(self, work: Workspace, point: Point, is_thorough: bool = False) -> Verdict:
        """Run the tests. A thorough deviation goes all the way to best responses."""
        for test in self._tests:
            outcome = test(work, point)
            if isinstance(outcome, Verdict):
                return outcome
            point = outcome
        if not self._instance.has_objectives:
            return self._solves_the_inequality(point)
        guarantee, not_global, not_local, deviation = self._optimality.run(work, point, is_thorough)
        if deviation is not None:
            return self._refuted(point, deviation)._replace(doubtful=not_global)
        assert guarantee is not None
        message = self._success.of_game(guarantee, not_local if len(not_local) else not_global, point)
        return Verdict(Status.SOLVED, message, point, guarantee, None, False, not_global)

    def complaint(self, x: Array, tol: float) -> Verdict | None:
        """Test what is no part of G: side conditions, numeraires, and the user's own expressions."""
        if fault := self._original and self._original.disagreement(x):
            return Verdict(Status.EVALUATION_ERROR, fault, is_final=True)
        fault = broken_side_conditions(self._declaration, x, tol) or unmet_numeraire(self._instance, x, tol)
        return Verdict(Status.NOT_EQUILIBRIUM, fault) if fault else None

    def _feels_its_loads(self, work: Workspace, point: Point) -> Verdict | Point:
        return (
            Verdict(Status.STALLED, fine_meshes.TOO_FINE)
            if fine_meshes.is_decided_by_rounding(work, point)
            else point
        )

    @cached_property
    def _owners(self) -> Array:
        rows, _, players = choices_of(self._instance)
        owners = np.full(len(self._instance.lower), -1, dtype=np.int32)
        owners[rows] = players
        return owners

    def _has_modest_multipliers(self, work: Workspace, point: Point) -> Verdict | Point:
        if not has_cancelling_multipliers(self._instance, point, work.scales, self._owners):
            return point
        return with_modest_multipliers(self._instance, work, point) or Verdict(
            Status.STALLED, messages.AT_INFINITY
        )

    def _owes_nothing_to_its_origin(self, work: Workspace, point: Point) -> Verdict | Point:
        """A row that no step has brought to rounding passed by its terms, and those grow with the origin."""
        if point.residual <= NEARLY_EXACT:
            return point
        rows = sizes_without_origin(self._instance, point.v).rows
        if ((point.errors <= NEARLY_EXACT) | (point.misses <= work.tol * rows)).all():
            return point
        return Verdict(Status.STALLED, messages.HIDDEN_BY_THE_ORIGIN)

    def _is_no_limit(self, _: Workspace, point: Point) -> Verdict | Point:
        if point.is_isolated or not lies_at_infinity(self._instance, point):
            return point
        return Verdict(Status.STALLED, messages.AT_INFINITY)

    def _meets_the_rest(self, work: Workspace, point: Point) -> Verdict | Point:
        verdict = self.complaint(point.v[: self._instance.variables], work.tol)
        if verdict is None:
            return point
        # Every other point would break Walras's law alike.
        return verdict._replace(point=point, is_final=verdict.is_final or self._declaration.side is None)

    @cached_property
    def _optimality(self) -> OptimalityTests:
        assert isinstance(self._instance, SymbolicInstance)
        return OptimalityTests(self._instance)

    def _solves_the_inequality(self, point: Point) -> Verdict:
        instance = self._instance
        rows = doubtful_rows(instance, point.v[: instance.variables]) if instance.layout.general else ()
        message = self._success.of_inequality(rows, point)
        return Verdict(Status.SOLVED, message, point, "stationary" if len(rows) else "global")

    def _refuted(self, point: Point, deviation: Deviation) -> Verdict:
        instance, name = self._instance, self._declaration.player_names[deviation.player]
        if deviation.doubt:
            return Verdict(Status.STALLED, messages.unchecked_player(name, deviation.doubt), point)
        if deviation.ray is not None:
            assert isinstance(instance, SymbolicInstance)
            if verdict := unbounded(
                instance, deviation.player, deviation.v[: instance.variables], deviation.ray
            ):
                return verdict._replace(point=point)
        return Verdict(
            Status.NOT_EQUILIBRIUM, messages.gaining_player(name, deviation.gain), point, better=deviation.v
        )
