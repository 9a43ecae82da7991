"""Judging a point of a VI, QVI, MCP or system of equations by its gap function."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.differences import Differences
from gnep_toolkit.linalg.probes import patterns, section
from gnep_toolkit.model.functions import constraint_slopes
from gnep_toolkit.responses.best_responses import BestResponses
from gnep_toolkit.responses.moves import Moves
from gnep_toolkit.solvers.auto import Auto
from gnep_toolkit.solvers.monitor import Monitor, Stop
from gnep_toolkit.solvers.problem import largest
from gnep_toolkit.solvers.settings import AUTO_SETTINGS
from gnep_toolkit.solvers.spurious import is_flat_by_rounding, is_too_rough
from gnep_toolkit.solvers.tolerances import NOISE_BAND, ROUNDING
from gnep_toolkit.solvers.workspace import Workspace
from gnep_toolkit.verdict.fine_meshes import is_decided_by_rounding

_NOISE_PROBE = 1e-3  # in sizes
_QUIET = 0.05  # of a row's rise over that probe: more scatter is no rounding
_ROUNDED = 1e-15  # of each parameter
_EXACT = 1e-15  # a relative gap that no nearby point improves on
_SOLVE_TOL = 1e-8
_MOST_ITERATIONS = 200


class Gap(NamedTuple):
    """The gap, what is wrong with the point if anything, and why that could not be found out."""

    size: float
    complaint: str = ""
    failure: str = ""


class _Measure(NamedTuple):
    size: float
    relative: float
    failure: str = ""


def find_gap(instance: Instance, moves: Moves, x: Array, monitor: Monitor) -> Gap:
    """Measure the gap. Moves are limited to one size, or rounding would make it infinite."""
    try:
        return _gap(instance, moves, x, monitor)
    except Stop:
        return Gap(np.nan, failure="the time limit was reached")


def _gap(instance: Instance, moves: Moves, x: Array, monitor: Monitor) -> Gap:
    declaration = moves.declaration
    layout, expressions = instance.layout, moves.model.expressions
    is_box = not layout.general
    if expressions is not None:  # rows that always hold, as x >= -inf does, couple nothing
        is_box = bool(expressions.is_constant[layout.row[: layout.general]].all())
    if is_box:
        gap = _row_by_row(moves, x, *instance.variable_bounds)
    elif declaration.callbacks is None:
        response = BestResponses(moves, monitor).solve(0, x)
        gap = _Measure(response.gain, response.gain / moves.yardsticks.costs[0], response.failure)
    else:
        gap = _over_tangents(moves, x)
    if gap.relative > moves.tol:
        return Gap(gap.size, f"the gap is {gap.size:.3g}")
    if gap.failure:
        return Gap(gap.size, failure=gap.failure)
    work = Workspace(instance, Monitor(_MOST_ITERATIONS, monitor.time_left()), _SOLVE_TOL)
    point = work.at(instance.point(x))
    if not instance.is_linear:
        point.is_enclosed(ROUNDING)  # for the rounding of the rows
    if is_flat_by_rounding(instance, point):
        return Gap(gap.size, "F vanishes there only by rounding")
    if (
        is_box
        and not moves.model.has_rules
        and largest(point.misses) > moves.tol
        and is_too_rough(instance, point)
    ):
        return Gap(gap.size, "F is not small there, and changes too fast for its slopes to say more")
    if is_decided_by_rounding(work, point):
        return Gap(gap.size, failure="the loads are lost in rounding")
    is_exact = gap.relative <= _EXACT and is_box
    solution = None if is_exact else _solution_from(work, point.v)
    monitor.check_time()
    if solution is not None and moves.shows_distance(0, x, solution):
        return Gap(gap.size, f"the gap is small, but the solution is {np.abs(solution - x).max():.3g} away")
    return Gap(gap.size)


def _solution_from(work: Workspace, v: Array) -> Array | None:
    with suppress(Stop):
        attempts = Auto(work, AUTO_SETTINGS, seed=0, restarts=0).attempts(v, is_warm=False)
        return next((found.v[: work.problem.variables] for found in attempts if found), None)
    return None


def _room(moves: Moves, x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return how far each variable may move down and up, in its size."""
    sizes = moves.yardsticks.sizes
    return np.clip((lower - x) / sizes, -1.0, 0.0), np.clip((upper - x) / sizes, 0.0, 1.0)


def _row_by_row(moves: Moves, x: Array, lower: Array, upper: Array) -> _Measure:
    yardsticks = moves.yardsticks
    F = yardsticks.goal_values
    below, above = _room(moves, x, lower, upper)
    is_equation = moves.declaration.kind == "equations"
    room = np.ones(len(x)) if is_equation else np.abs(np.where(F > 0, below, above))
    errors = np.abs(F) * room / (yardsticks.goals + np.abs(F))
    if errors.max() > moves.tol and moves.model.has_rules:
        ranges = moves.model.ranges(x, None, ROUNDING, _ROUNDED)
        lower, upper = ranges.lower[: len(x)], ranges.upper[: len(x)]
        noise = moves.model.spread(x, None, 0.0, 0.0)[0]  # a solve allows a row as much for its rounding
        noise[noise > _QUIET * moves.model.spread(x, None, _NOISE_PROBE, 0.0)[0]] = 0.0
        errors[(lower <= noise) & (upper >= -noise) & (upper - lower <= yardsticks.goals)] = 0.0
    elif errors.max() > moves.tol:  # hidden constants may make F noisy
        probes = yardsticks.sizes * np.minimum(_NOISE_PROBE, np.minimum(-below, above)) * patterns(len(x))
        sections = [section(lambda point: moves.model.sides(point).goals, x, probe) for probe in probes]
        noise = np.max([found.noise for found in sections], axis=0)
        rise = np.max([np.abs(found.ahead - found.behind) for found in sections], axis=0)
        errors[(np.abs(F) <= NOISE_BAND * noise) & (noise <= _QUIET * rise)] = 0.0
    if not moves.model.has_rules:  # the rounding of x itself
        errors[errors <= ROUNDING * largest(x / yardsticks.sizes)] = 0.0
    size = np.abs(F).max() if is_equation else (np.abs(F) * room) @ yardsticks.sizes
    return _Measure(float(size), float(errors.max()))


def _over_tangents(moves: Moves, x: Array) -> _Measure:
    """Callbacks cannot go to IPOPT. Tangents enclose a convex set, so this gap is an upper bound."""
    from scipy.optimize import linprog  # slow to import

    model, yardsticks = moves.model, moves.yardsticks
    callbacks = moves.declaration.callbacks
    assert callbacks is not None
    schemes = [(rows, Differences(model.lower, model.upper, rows.pattern)) for rows in callbacks.constraints]
    slopes = sp.vstack([sp.csr_array(constraint_slopes(callbacks, *scheme, x)) for scheme in schemes])
    if not np.isfinite(slopes.data).all():
        return _Measure(np.nan, 0.0, "a constraint has no slope there")
    slopes = sp.csr_array(sp.diags_array(1 / yardsticks.rows) @ slopes @ sp.diags_array(yardsticks.sizes))
    equal = moves.declaration.equality
    slack = np.maximum(-model.sides(x).left / yardsticks.rows, 0.0)
    cost = yardsticks.goal_values * yardsticks.sizes / yardsticks.costs[0]
    bounds = np.column_stack(_room(moves, x, model.lower, model.upper))
    result = linprog(cost, slopes[~equal], slack[~equal], slopes[equal], np.zeros(equal.sum()), bounds)
    if not result.success:
        return _Measure(np.nan, 0.0, result.message)
    relative = max(-result.fun, 0.0)
    return _Measure(float(relative * yardsticks.costs[0]), relative)
