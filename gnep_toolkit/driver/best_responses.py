"""Best-response iteration: Gauss-Seidel and Jacobi."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.options import BestResponseSettings, Options
from gnep_toolkit.kkt.assembly import SymbolicInstance
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.responses.best_responses import BestResponses
from gnep_toolkit.solvers.auto import Auto
from gnep_toolkit.solvers.monitor import Stop
from gnep_toolkit.solvers.point import Point
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.verdict.unbounded import unbounded

_MOST_ROUNDS = 1000
_LONGEST_CYCLE = 50
_SETTLED = 1e-7  # IPOPT's answers are no more accurate; Newton steps add the last digits
_SAME_ANSWER = 1e-2  # in typical sizes: Newton steps that go further have found another point
_CYCLE_CLOSED = 1e-6  # the distance to an earlier round, over the last move
_RUN_OFF = 1e12  # in typical sizes


def iterate_best_responses(
    instance: Instance, auto: Auto, v: Array, options: Options
) -> Iterator[Point | None]:
    """Let the players respond in turn, or all to the same point, until nobody moves."""
    assert isinstance(options.settings, BestResponseSettings)
    layout = instance.layout
    work = auto.work
    names = instance.layout.declaration.player_names
    x = auto.begin(instance.settled(v), is_warm=False).variables
    sizes = work.scales.unknowns[: len(x)]
    responses = BestResponses.of(instance, x, sizes, work.monitor)
    recent: deque[Array] = deque([x], _LONGEST_CYCLE)
    multipliers = np.zeros(len(layout.row))
    while len(work.monitor.history) <= (_MOST_ROUNDS if options.max_iter == np.inf else np.inf):
        work.monitor.check_iterations()
        previous = x
        x = x.copy()
        for player in layout.declaration.choosers.tolist():
            given = previous if options.method == "jacobi" else x
            response = responses.solve(player, given, damping=options.settings.damping)
            if response.ray is not None:
                assert isinstance(instance, SymbolicInstance)
                if verdict := unbounded(instance, player, response.x, response.ray):
                    raise Stop(verdict.status, verdict.message)
                fault = f"Player '{names[player]}' has no best response to the others' present choices."
                raise Stop(Status.STALLED, f'{fault} Try damping=, or method="auto".')
            own = layout.declaration.moved_by(player)
            entries = np.flatnonzero(layout.player == player)
            x[own] = response.x[own]
            multipliers[entries] = np.append(response.multipliers, 0.0)[layout.row[entries]]
        v = instance.point(x, multipliers)
        work.record(work.at(v), options.method)
        moves = [largest((x - earlier) / sizes) for earlier in reversed(recent)]
        if moves[0] <= max(_SETTLED, options.tol):
            found = auto.refine(v)
            is_close = found is not None and largest((found.v[: len(x)] - x) / sizes) < _SAME_ANSWER
            yield found if is_close else None
            return
        period = int(np.argmin(moves)) + 1
        if period > 1 and min(moves) <= _CYCLE_CLOSED * moves[0]:
            advice = 'Try damping=, or method="auto".'
            raise Stop(Status.STALLED, f"The best responses go round a cycle of {period} rounds. {advice}")
        if largest(x / sizes) > _RUN_OFF:
            raise Stop(
                Status.STALLED, 'The best responses run off to infinity. Try damping=, or method="auto".'
            )
        recent.append(x)
    raise Stop(Status.ITERATION_LIMIT)
