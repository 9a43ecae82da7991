"""A leader who chooses parameters, knowing the equilibrium that will follow."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.analysis.linearization import Linearization
from gnep_toolkit.analysis.sensitivity import Quantity, differentiate
from gnep_toolkit.driver.request import Request
from gnep_toolkit.driver.result import Result
from gnep_toolkit.model import reading
from gnep_toolkit.model.symbols import Slots
from gnep_toolkit.model.values import fill, read_bound

_MOST_SOLVES = 400  # for each parameter
_FAR = 1e8  # times a parameter's size
_WIDEST = 1e6  # bounds further apart than this say nothing of a parameter's size
_POLL_STEPS = np.geomspace(0.3, 1e-7, 14)  # in those sizes
_SETTLED = 1e-4  # if polling moves less than this, a second descent would add nothing
_ROUNDING = 1e-13  # a relative gain that is none
_WALL = 10.0  # the scaled cost where there is no equilibrium, so that the line search steps back
_SEARCH_TOL = 1e-12  # the search runs until it stalls, since the poll decides


class Goal(NamedTuple):
    """The leader minimises `sense * expression`."""

    expression: Expression
    sense: float


class Choice(NamedTuple):
    """The leader's best values by name, and the followers' equilibrium. `complaint` is empty on success."""

    names: list[str]
    values: Array
    objective: float
    result: Result
    complaint: str


class _Exhausted(Exception):
    pass


class _Leader:
    """Evaluates choices within bounds, each equilibrium started from the best so far."""

    def __init__(self, request: Request, places: Array, goal: Goal, lower: Array, upper: Array) -> None:
        self._request = request
        self._places = places
        self._goal = goal
        self._lower, self._upper = lower, upper
        self._solves_left = _MOST_SOLVES * len(places)
        self.best = request.solve()
        if np.size(self.best.evaluate(goal.expression)) != 1:
            raise ModelError("The leader's objective must be a scalar.")
        self.cost = self._cost(self.best)
        width = upper - lower
        self.sizes = np.where((width > 0) & (width < _WIDEST), 0.25 * width, np.abs(self.choice))
        self.sizes[self.sizes == 0] = 1.0

    @property
    def choice(self) -> Array:
        return self.best.parameters[self._places]

    def _cost(self, result: Result) -> float:
        if not result.success:
            return np.inf
        cost = self._goal.sense * float(np.asarray(result.evaluate(self._goal.expression)).item())
        return cost if np.isfinite(cost) else np.inf

    def _evaluate(self, choice: Array) -> tuple[float, Result]:
        choice = np.clip(choice, self._lower, self._upper)
        if np.array_equal(choice, self.choice):
            return self.cost, self.best
        self._solves_left -= 1
        parameters = self.best.parameters.copy()
        parameters[self._places] = choice
        result = self._request._replace(x0=self.best.start(), parameters=parameters).solve()
        if result.outcome.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        if self._solves_left < 0:
            raise _Exhausted
        cost = self._cost(result)
        if cost < self.cost:
            self.best, self.cost = result, cost
        return cost, result

    def _gradient(self, result: Result) -> Array:
        with np.errstate(all="ignore"):
            near = Linearization(result)
        derivative = differentiate(result, near, self._places, Quantity(self._goal.expression))
        return self._goal.sense * np.nan_to_num(derivative.columns[0])

    def descend(self) -> None:
        """L-BFGS-B on the sensitivities, in units that make its first step a modest one."""
        from scipy.optimize import minimize  # slow to import

        origin = self.choice
        first = self.cost
        sizes = self.sizes
        unit = float(np.abs(self._gradient(self.best) * sizes).max()) or 1.0

        def scaled(u: Array) -> tuple[float, Array]:
            cost, result = self._evaluate(origin + sizes * u)
            if cost == np.inf:
                return _WALL * (1 + float(np.abs(u).sum())), np.sign(u)
            return (cost - first) / unit, self._gradient(result) * sizes / unit

        below = np.maximum((self._lower - origin) / sizes, -_FAR)
        above = np.minimum((self._upper - origin) / sizes, _FAR)
        bounds = np.column_stack([below, above])
        minimize(scaled, np.zeros(len(sizes)), jac=True, bounds=bounds, method="L-BFGS-B", tol=_SEARCH_TOL)

    def poll(self) -> None:
        """Compass search. It passes the kinks where a constraint switches, and is the final test."""
        for share in _POLL_STEPS:
            before = np.inf
            while before - self.cost > _ROUNDING * abs(self.cost):
                before = self.cost
                for move in np.vstack([np.diag(self.sizes), -np.diag(self.sizes)]):
                    self._evaluate(self.choice + share * move)


def _search(leader: _Leader) -> str:
    """Improve the leader's choice. Return a complaint, or nothing on success."""
    if leader.cost == np.inf:
        return f"There is no equilibrium with a finite objective at the start. {leader.best.outcome.message}"
    origin = leader.choice
    try:
        for _ in range(2):
            leader.descend()
            settled = leader.choice
            leader.poll()
            if np.abs((leader.choice - settled) / leader.sizes).max() < _SETTLED:
                break
    except KeyboardInterrupt:
        return "The search was interrupted; this is the best choice so far."
    except _Exhausted:
        return "The search ended before it settled; this is the best choice so far. Is the objective bounded?"
    if (np.abs(leader.choice - origin) > 0.1 * _FAR * leader.sizes).any():
        return "The parameters run off to infinity. Give them bounds."
    check = leader.best.verify()
    return "" if check.ok else f"The followers' point fails its check. {check.message}"


def design(
    request: Request, parameters: Expression, goal: Goal, bounds: reading.Bounds, start: object
) -> Choice:
    """See `Model.design`."""
    declaration = request.compiled.declaration
    keys = list(parameters) if is_sequence(parameters) else [parameters]
    if not keys:
        raise ModelError("The leader needs at least one parameter to choose.")
    parts = [declaration.symbols.all_parameters.part(key) for key in keys]
    slots = parts[0]
    if len(parts) > 1:
        slots = Slots(slots.symbols, np.concatenate([part.places for part in parts]), kind="parameter")
    places = slots.places - declaration.size
    names = [declaration.symbols.names[k] for k in slots.places]
    least, most = slots.symbols.sign_limits(slots.places)
    lower = np.maximum(read_bound(bounds.lower, slots, "lower", "the design")[0], least)
    upper = np.minimum(read_bound(bounds.upper, slots, "upper", "the design")[0], most)
    reading.require_ordered(lower, upper, lambda: names)
    values = np.append(np.zeros(declaration.size), request.parameters)
    if start is not None:
        fill(values, start, slots, lambda _: "start")
    values = values[declaration.size :]
    values[places] = np.clip(values[places], lower, upper)
    leader = _Leader(request._replace(parameters=values), places, goal, lower, upper)
    complaint = _search(leader)
    return Choice(names, leader.choice, goal.sense * leader.cost, leader.best, complaint)
