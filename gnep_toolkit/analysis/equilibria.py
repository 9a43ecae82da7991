"""Searching for several equilibria."""

import warnings
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from gnep_toolkit._support.arguments import count
from gnep_toolkit._support.errors import ConvergenceWarning
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.batches import Job, solve_all
from gnep_toolkit.driver.options import Options, read_options
from gnep_toolkit.driver.run import run
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.start import Start, read_parameters, read_start
from gnep_toolkit.results.solution import Solution
from gnep_toolkit.solvers.problem import largest, reflect
from gnep_toolkit.solvers.scaling import Scales

_SAME = 1e-4  # relative distance
_STRIDE = 1e-2
_MOST_PROBED = 20


class Equilibria(Report, list[Solution]):
    """Distinct equilibria, in the order of their variables. Made by ``model.equilibria``.

    Attributes
    ----------
    continuum : bool
        Whether some of them were shown to lie on a continuum of equilibria.
    message : str
    """

    continuum: bool = False
    message: str = ""

    def _parts(self) -> list[str | Table]:
        names = self[0]._declaration.symbols.names[: min(len(self[0].x), 10)] if self else []
        return [self.message, Table(names, [solution.x[:10].tolist() for solution in self[:20]], len(self))]


def _random_start(instance: Instance, centre: Array, sizes: Array, random: np.random.Generator) -> Start:
    """The multipliers are drawn too: they decide the active set, and the place along a continuum."""
    (lower, upper), n, layout = instance.variable_bounds, instance.variables, instance.layout
    x = centre + random.choice([0.3, 1.0, 3.0, 10.0]) * sizes[:n] * random.normal(size=n)
    if random.random() < 0.5:  # otherwise many variables start on their bounds
        x = reflect(x, lower, upper)
    if random.random() < 0.7:
        x = np.where(np.isfinite(upper - lower), lower + random.uniform(size=n) * (upper - lower), x)
    multipliers = np.zeros(len(layout.row))
    draws = random.exponential(size=layout.general) * (random.random(layout.general) < random.random())
    multipliers[: layout.general] = 10 ** random.uniform(-2.5, 0) * draws * sizes[instance.primal :]
    return Start(np.clip(x, lower, upper), multipliers)


def _neighbours(
    instance: Instance, found: list[Solution], sizes: Array, random: np.random.Generator
) -> list[Start]:
    """Newton steps tend to land on the corners of a continuum, so these starts lie just inside them."""
    starts, n = [], instance.variables
    for outcome in (solution._outcome for solution in found[:8] for _ in range(6)):
        v = instance.point(outcome.x, outcome.multipliers)
        share = 10 ** random.uniform(-3.5, -1.5)
        v += share * sizes * random.normal(size=len(v))
        v = reflect(v, instance.lower, instance.upper)
        v[instance.primal :] += share * sizes[instance.primal :]
        starts.append(Start(v[:n], instance.multipliers(v, 0 * v), outcome.scales))
    return starts


def _lies_on_continuum(solution: Solution, options: Options) -> bool:
    """Step along a null direction of the Jacobian and see whether another equilibrium lies there."""
    near = solution._linearization
    n, null = len(solution.x), near.null_direction
    if null is None or (length := largest(null[:n] / near.units[:n])) < 1e-6:
        return False
    for stride in (_STRIDE, -_STRIDE):
        v = near.v + stride / length * null
        start = Start(v[:n], v[near.instance.primal :], solution._outcome.scales)
        other = run(solution._compiled, start, solution._parameters, replace(options, max_iter=30))
        if other.status == "solved" and 0.3 < largest((other.x - solution.x) / near.units[:n]) / _STRIDE < 3:
            return True
    return False


def equilibria(
    compiled: Compiled, starts: int, seed: int, executor: Executor | None, given: dict[str, Any]
) -> Equilibria:
    """See `Model.equilibria`."""
    starts, random = count("starts", starts, 1), np.random.default_rng(count("seed", seed))
    x0, parameters = (
        given.pop("x0", None),
        read_parameters(compiled.declaration, given.pop("parameters", None)),
    )
    plain = read_options({})
    # The other starts take the place of restarts.
    if given.get("method", "auto") == "auto":
        given.setdefault("restarts", 0)
    options = read_options(given)
    plain = replace(plain, variational=options.variational, lift=options.lift, time_limit=options.time_limit)
    formulation = compiled.formulation(options.variational, options.lift)
    instance, start = formulation.instance(parameters), read_start(formulation.layout, x0)
    pilot = run(compiled, start, parameters, plain)
    scales = pilot.scales or Scales(np.ones(len(instance.lower)), np.ones(len(instance.lower)))
    found, floor = Equilibria(), 0.1 * scales.unknowns[: instance.variables]
    seen = np.zeros((0, instance.variables))

    def collect(points: list[Start], pool: Executor | None) -> int:
        nonlocal seen
        with progress_bar("starts", len(points), None) as advance:
            outcomes = solve_all(
                compiled, [Job(p, parameters, False) for p in points], options, pool, advance
            )
        for _, outcome in sorted(outcomes.items()):
            distances = (np.abs(seen - outcome.x) / np.maximum(np.abs(outcome.x), floor)).max(axis=1)
            if outcome.status == "solved" and not (distances <= _SAME).any():
                seen, solution = np.vstack([seen, outcome.x]), Solution(compiled, parameters, outcome)
                if solution.verify(starts=2, tol=max(1e-6, 10 * options.tol)).ok:
                    found.append(solution)
        return len(outcomes)

    with np.errstate(all="ignore"):
        sizes = scales.unknowns.copy()
        if pilot.status == "solved":
            sizes[: len(floor)] = np.maximum(sizes[: len(floor)], np.abs(pilot.x - start.x).mean())
        points = [start, *(_random_start(instance, start.x, sizes, random) for _ in range(starts - 1))]
        if pilot.status == "solved" and not formulation.layout.variational and pilot.multipliers.any():
            # Separate multipliers of a shared row make a continuum, which other splits of them sample.
            for k in range(1, starts, 2):
                points[k] = Start(
                    pilot.x, pilot.multipliers * random.exponential(size=len(pilot.multipliers))
                )
        done = collect(points, executor)
        found.continuum = any(_lies_on_continuum(solution, plain) for solution in found[:_MOST_PROBED])
        if done == starts and not found.continuum:
            known = len(found)
            collect(_neighbours(instance, found, sizes, random), None)
            found.continuum = any(_lies_on_continuum(solution, plain) for solution in found[known:])
    found.sort(key=lambda solution: np.round(solution.x / floor, 6).tolist())
    found.message = (
        f"Found {len(found):,} distinct {'equilibrium' if len(found) == 1 else 'equilibria'} from "
        f"{done:,} starts. "
        + "Some or all are samples from a continuum of equilibria. " * found.continuum
        + "There may be others."
    )
    if not found or done < starts:
        cause = "The search was interrupted." if done < starts else pilot.message * (pilot.status != "solved")
        warnings.warn(f"{found.message} {cause}".rstrip(), ConvergenceWarning, stacklevel=3)
    return found
