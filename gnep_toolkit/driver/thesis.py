"""The three methods of the thesis, on its unscaled F and with its test on ‖F‖∞."""

from collections.abc import Iterator

import numpy as np

from gnep_toolkit._support.interrupts import heeding_interrupts
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.options import Options
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.start import Start
from gnep_toolkit.kkt.thesis_form import ThesisForm
from gnep_toolkit.linalg.vectors import as_array
from gnep_toolkit.solvers.equations import Equations, FormEquations, Iterate
from gnep_toolkit.solvers.monitor import Monitor, Stop
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.scaling import guess_sizes, push_inside
from gnep_toolkit.solvers.settings import TrustRegionSettings
from gnep_toolkit.solvers.steps import ExactStep
from gnep_toolkit.solvers.strscne import StrscneSettings, strscne
from gnep_toolkit.solvers.trust_region import TrustRegion
from gnep_toolkit.verdict import messages
from gnep_toolkit.verdict.judge import Judge

_PUSH = 0.1  # in guessed sizes: how far inside its bounds a start moves if the model is undefined there


def _trust_region(system: Equations, x: Array, settings: TrustRegionSettings) -> Iterator[Iterate]:
    """Yield the iterates of Algorithm 1, with Step 3 as it is printed."""
    loop, step = TrustRegion().set_up(system, x, settings, settings.radius), ExactStep(system)
    yield Iterate(loop.x, loop.F, loop.radius)
    while loop.advance(step):
        yield Iterate(loop.x, loop.F, loop.radius)


def solve_as_printed(
    instance: Instance, judge: Judge, start: Start, options: Options, monitor: Monitor
) -> Outcome:
    """Run "ntr", "mtr" or "strscne"."""
    form = ThesisForm(instance)
    point = form.start(start.x, start.multipliers)
    if not instance.is_defined(instance.point(start.x)) or not np.isfinite(form.value(point)).all():
        bounds = instance.variable_bounds
        distances = _PUSH * as_array(guess_sizes(start.x, *bounds))
        point = form.start(as_array(push_inside(start.x, *bounds, distances)), start.multipliers)
    system = FormEquations(form, monitor)
    if isinstance(options.settings, StrscneSettings):
        iterates = strscne(system, point, options.settings)
    else:
        assert isinstance(options.settings, TrustRegionSettings)
        iterates = _trust_region(system, point, options.settings)
    status = Status.STALLED
    message = ""
    try:
        with heeding_interrupts():
            for x, F, radius in iterates:
                monitor.record(x, largest(F), options.method, radius)
                if monitor.best_residual <= options.tol or monitor.best_residual == np.inf:
                    break
                monitor.check_iterations()
    except (Stop, KeyboardInterrupt) as stop:
        status, message = messages.stopped(stop)
    point = point if monitor.best is None else monitor.best
    z = point[: form.size]
    residual = monitor.best_residual
    v = instance.point(z, form.multipliers(point))
    if status == Status.STALLED:
        if residual == np.inf or (residual <= options.tol and not instance.is_defined(v)):
            status = Status.EVALUATION_ERROR
            message = messages.undefined(instance, v)
        elif residual <= options.tol and (verdict := judge.complaint(z, options.tol)):
            status, message = verdict[:2]
        elif residual <= options.tol:
            status = Status.SOLVED
            message = f"Found a KKT point: the KKT conditions hold to {residual:.1e}."
            if instance.layout.declaration.is_game:
                message += " This method does not check that each player is at an optimum; verify() does."
        else:
            errors = instance.natural(v, instance.value(v))
            message = f"No step reduces max |F| below {residual:.1e}. {messages.worst_rows(instance, errors)}"
    outcome = Outcome(status, message, z.copy(), form.multipliers(point), residual, point=point)
    outcome.guarantee = "stationary" if status == Status.SOLVED else None
    return outcome
