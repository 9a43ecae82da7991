"""One run of a benchmark: its repeats in a child process, and the runner's own verdict."""

import queue
from functools import lru_cache
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

import problem_library
from gnep_toolkit._support.types import (
    Fields,
)
from gnep_toolkit.ampl.model import read_nl
from gnep_toolkit.api.model import compiled_of
from gnep_toolkit.experiments.contenders import Method, prepare
from gnep_toolkit.experiments.isolation import CallFailed, Child
from gnep_toolkit.experiments.results import Run
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.verdict.side import broken_side_conditions

_BUILD_LIMIT = 120.0  # seconds
_GRACE = 2.0  # seconds past the limit, since a method can only stop between evaluations
_REPEATED_BELOW = 1.0  # seconds; the time of a longer run is accurate enough

_idle_children: "queue.SimpleQueue[Child]" = queue.SimpleQueue()
_prepared: Fields = {}  # in the child


class Trial(NamedTuple):
    """What to run. `run` holds the names under which the result is filed."""

    run: Run
    method: Method
    settings: Fields


def execute(trial: Trial, children: "queue.SimpleQueue[Child] | None" = None) -> Run:
    """Carry out a trial in an idle child. A remote worker keeps children of its own."""
    children = _idle_children if children is None else children
    try:
        child = children.get_nowait()
    except queue.Empty:
        child = Child()
    try:
        child.call(_BUILD_LIMIT, _build, trial)
        timeout = trial.settings["time_limit"] + _GRACE
        run = child.call(timeout, _attempt, trial.run, trial.settings)
        for _ in range(trial.settings["repeats"] - 1 if run.solved and run.time < _REPEATED_BELOW else 0):
            run = run._replace(
                time=min(run.time, child.call(timeout, _attempt, trial.run, trial.settings).time)
            )
        return run
    except CallFailed as failure:
        return trial.run._replace(status=failure.args[0], message=failure.args[1])
    finally:
        children.put(child)


@lru_cache(maxsize=1)
def load_problem(name: str, folder: str | None, nl_folder: str | None = None) -> problem_library.Problem:
    """Load from the library, from a QVILIB folder, or from a folder of .nl files."""
    if nl_folder is not None:
        model = read_nl(Path(nl_folder, f"{name}.nl"))
        return problem_library.Problem(name, "mcp", model, [model.start], None, "sourced", nl_folder)
    return problem_library.load(name) if folder is None else problem_library.load_qvilib(folder)[name]


def _build(trial: Trial) -> None:
    problem = load_problem(trial.run.problem, trial.settings["qvilib"], trial.settings.get("nl"))
    system = problem.model.kkt(variational=trial.settings["variational"])
    solve = prepare(problem.model, system, trial.method, trial.settings)
    declaration = compiled_of(problem.model).declaration
    _prepared.update(
        start=problem.starts[trial.run.start], system=system, solve=solve, declaration=declaration
    )


def _attempt(run: Run, settings: Fields) -> Run:
    system = _prepared["system"]
    with np.errstate(all="ignore"):
        began = perf_counter()
        point, status, nfev, njev = _prepared["solve"](_prepared["start"])
        seconds = perf_counter() - began
        inside = np.clip(point, system.lower, system.upper) if point.shape == system.lower.shape else point
        residual = max(largest(system.residual(inside)), largest(point - inside))
    within_limits = seconds <= settings["time_limit"] and nfev <= settings["max_evaluations"]
    solved = residual <= settings["tol"] and within_limits and status != "not_equilibrium"
    declaration = _prepared["declaration"]
    solved = solved and not broken_side_conditions(declaration, inside[: declaration.size], settings["tol"])
    if solved:
        status = "solved"
    elif status == "solved":  # by its own account alone
        status = "inaccurate" if within_limits else "time_limit"
    shown = residual if residual < np.inf else None
    return run._replace(solved=solved, status=status, residual=shown, nfev=nfev, njev=njev, time=seconds)
