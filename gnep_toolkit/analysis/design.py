"""A leader who chooses parameters, knowing the equilibrium that will follow."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize as scipy_minimize

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.errors import ConvergenceWarning, ModelError
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.analysis.sensitivity import differentiate
from gnep_toolkit.driver.options import Options, read_options
from gnep_toolkit.driver.run import run
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.start import read_parameters
from gnep_toolkit.model import reading
from gnep_toolkit.model.symbols import finite_values
from gnep_toolkit.results.solution import Solution

_MOST_SOLVES = 400  # for each parameter
_FAR = 1e8  # times the start


@dataclass(frozen=True, repr=False, eq=False)
class Design(Report):
    """The leader's choice. Indexing it indexes `solution`.

    Attributes
    ----------
    success : bool
        Whether no small change of one parameter improves the outcome, and the equilibrium passed ``verify``.
    message : str
    x : ndarray
        The chosen values, in the order given.
    parameters : dict from name to float
        The same by name.
    objective : float
        The leader's objective, as declared.
    solution : Solution
        The followers' equilibrium.
    """

    success: bool
    message: str
    x: Array
    parameters: dict[str, float]
    objective: float
    solution: Solution

    def __getitem__(self, expression: Expression) -> Any:
        return self.solution[expression]

    def _parts(self) -> list[str | Table]:
        chosen = Table(["parameter", "value"], [list(item) for item in self.parameters.items()])
        return [self.message, f"The objective is {self.objective:.6g}.", chosen, "", *self.solution._parts()]


class _Exhausted(Exception):
    pass


class _Leader:
    """Evaluates choices, each equilibrium started from the best so far."""

    def __init__(
        self, first: Solution, places: Array, goal: Expression, sense: float, options: Options
    ) -> None:
        self._places, self._goal, self._sense, self._options = places, goal, sense, options
        self.best, self.cost, self._solves_left = first, self._cost(first), _MOST_SOLVES * len(places)

    def _cost(self, solution: Solution) -> float:
        value = self._sense * float(np.asarray(solution[self._goal]).item()) if solution.success else np.inf
        return value if np.isfinite(value) else np.inf

    @property
    def choice(self) -> Array:
        return self.best._parameters[self._places]

    def evaluate(self, choice: Array) -> tuple[float, Solution]:
        if np.array_equal(choice, self.choice):
            return self.cost, self.best
        self._solves_left -= 1
        compiled, parameters = self.best._compiled, self.best._parameters.copy()
        parameters[self._places] = choice
        solution = Solution(compiled, parameters, run(compiled, self.best, parameters, self._options))
        if solution.status == Status.INTERRUPTED or self._solves_left < 0:
            raise _Exhausted
        if (cost := self._cost(solution)) < self.cost:
            self.best, self.cost = solution, cost
        return cost, solution

    def gradient(self, solution: Solution) -> Array:
        return self._sense * np.nan_to_num(
            differentiate(solution, self._places, self._goal, None, None, None)[0][0]
        )


def _descend(leader: _Leader, lower: Array, upper: Array, sizes: Array) -> None:
    """L-BFGS-B on the sensitivities, in units that make its first step a modest one."""
    origin, first = leader.choice, leader.cost
    unit = float(np.abs(leader.gradient(leader.best) * sizes).max()) or 1.0

    def scaled(u: Array) -> tuple[float, Array]:
        cost, solution = leader.evaluate(np.clip(origin + sizes * u, lower, upper))
        if cost == np.inf:  # no equilibrium there: a high wall makes the line search step back
            return 10 * (1 + float(np.abs(u).sum())), np.sign(u)
        return (cost - first) / unit, leader.gradient(solution) * sizes / unit

    bounds = np.column_stack(
        [np.maximum((lower - origin) / sizes, -_FAR), np.minimum((upper - origin) / sizes, _FAR)]
    )
    scipy_minimize(scaled, np.zeros(len(sizes)), jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-12)


def _poll(leader: _Leader, lower: Array, upper: Array, sizes: Array) -> None:
    """Compass search. It passes the kinks and plateaus where a constraint switches, and is the final test."""
    for share in np.geomspace(0.3, 1e-7, 14):
        before = np.inf
        while before - leader.cost > 1e-13 * abs(leader.cost):
            before = leader.cost
            for move in np.vstack([np.diag(sizes), -np.diag(sizes)]):
                leader.evaluate(np.clip(leader.choice + share * move, lower, upper))


def design(
    compiled: Compiled,
    parameters: Any,
    minimize: Expression,
    maximize: Expression,
    bounds: tuple[Any, Any],
    start: Any,
    given: dict[str, Any],
) -> Design:
    """See `Model.design`."""
    declaration, goal = compiled.declaration, maximize if minimize is None else minimize
    if (minimize is None) == (maximize is None):
        raise ModelError("Give the leader exactly one of minimize= and maximize=.")
    keys = list(parameters) if is_sequence(parameters) else [parameters]
    if not keys:
        raise ModelError("The leader needs at least one parameter to choose.")
    places = np.concatenate([declaration.symbols.parameter(key)[0] for key in keys])
    names = [declaration.symbols.names[declaration.size + k] for k in places]
    lower, upper = (
        reading.read_bound(b, places.shape, s, "the design") for b, s in zip(bounds, ("lower", "upper"))
    )
    reading.require_ordered(lower, upper, lambda: names)
    x0, values = given.pop("x0", None), read_parameters(declaration, given.pop("parameters", None))
    values[places] = np.clip(
        values[places] if start is None else finite_values(start, len(places), "start"), lower, upper
    )
    options = read_options(given)
    first = Solution(compiled, values, run(compiled, x0, values, options))
    if np.size(first[goal]) != 1:
        raise ModelError("The leader's objective must be a scalar.")

    sense = -1.0 if minimize is None else 1.0
    leader, complaint = _Leader(first, places, goal, sense, options), ""
    sizes = np.where((upper > lower) & (upper - lower < 1e6), 0.25 * (upper - lower), np.abs(values[places]))
    sizes[sizes == 0] = 1.0
    try:
        if leader.cost == np.inf:
            complaint = f"There is no equilibrium with a finite objective at the start. {first.message}"
        else:
            for _ in range(2):
                _descend(leader, lower, upper, sizes)
                settled = leader.choice
                _poll(leader, lower, upper, sizes)
                if np.abs((leader.choice - settled) / sizes).max() < 1e-4:
                    break
    except (_Exhausted, KeyboardInterrupt):
        complaint = (
            "The search ended before it settled; this is the best choice so far. Is the objective bounded?"
        )
    if not complaint and (np.abs(leader.choice - values[places]) > 0.1 * _FAR * sizes).any():
        complaint = "The parameters run off to infinity. Give them bounds."
    if not complaint and not (check := leader.best.verify()).ok:
        complaint = f"The followers' point fails its check. {check.message}"
    if complaint:
        warnings.warn(complaint, ConvergenceWarning, stacklevel=3)
    message = (
        complaint
        or "Found a local optimum for the leader, at a verified equilibrium. A better one may exist."
    )
    chosen = dict(zip(names, leader.choice.tolist()))
    return Design(not complaint, message, leader.choice, chosen, sense * leader.cost, leader.best)
