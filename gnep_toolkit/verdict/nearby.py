"""The verdict on the KKT point that lies beside given variables, if there is one."""

from contextlib import suppress

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.responses.sizes import sizes_without_origin
from gnep_toolkit.solvers.monitor import Monitor, Stop
from gnep_toolkit.solvers.multipliers import with_multipliers
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.runs import Runs
from gnep_toolkit.solvers.settings import AUTO_SETTINGS
from gnep_toolkit.solvers.workspace import Workspace
from gnep_toolkit.verdict.gains import Settings
from gnep_toolkit.verdict.judge import Judge
from gnep_toolkit.verdict.verdict import Verdict

_TOL, _MOST_ITERATIONS = 1e-8, 100
_MOST_COPIES = 100_000  # beyond this, building them would take longer than all else in a check


def verdict_nearby(
    compiled: Compiled, instance: Instance, x: Array, sizes: Array, settings: Settings
) -> Verdict | None:
    """Look within √tol sizes, for a variational equilibrium and then for one with separate multipliers."""
    distances, monitor = settings.tol**0.5 * sizes, settings.monitor
    verdict = _verdict_within(instance, x, settings.multipliers, distances, monitor)
    if (
        verdict is None
        and instance.has_objectives
        and not any(c.weights for c in compiled.declaration.constraints)
    ):
        separate = (
            compiled.formulation(variational=False) if _has_few_copies(instance) else instance.formulation
        )
        if separate is not instance.formulation:
            return _verdict_within(separate.instance(instance.parameters), x, None, distances, monitor)
    return verdict


def _has_few_copies(instance: Instance) -> bool:
    """Separate multipliers copy each shared row for each player."""
    layout = instance.layout
    return bool((layout.player == COMMON).sum() * len(layout.declaration.choosers) <= _MOST_COPIES)


def _verdict_within(
    instance: Instance, x: Array, multipliers: Array | None, distances: Array, monitor: Monitor
) -> Verdict | None:
    work = Workspace(instance, Monitor(_MOST_ITERATIONS, monitor.time_left()), _TOL)
    v = instance.point(x, multipliers)
    with suppress(Stop):
        work.adopt(sizes_without_origin(instance, v))
        start = with_multipliers(work, v, work.scales)
        found = Runs(work, AUTO_SETTINGS).refine(v if start is None else start)
        if found is not None and largest((found.v[: len(x)] - x) / distances) <= 1:
            return Judge(instance).verdict(work, found)
    return None
