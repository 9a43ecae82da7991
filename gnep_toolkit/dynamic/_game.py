"""The class that users hold."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gnep_toolkit._support.arguments import count, is_sequence, numbers, positive
from gnep_toolkit._support.errors import ConvergenceWarning, ModelError
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import Array, Assignments, Expression, Fields
from gnep_toolkit.api.game import Game, game_of
from gnep_toolkit.api.model import compiled_of
from gnep_toolkit.api.solution import plain_start
from gnep_toolkit.driver.options import Options, read_options
from gnep_toolkit.driver.request import Request
from gnep_toolkit.dynamic._planner import Planner
from gnep_toolkit.dynamic._results import PICKLE_VERSION, Plan, Run
from gnep_toolkit.dynamic._stage import Stage, StageGame
from gnep_toolkit.dynamic._values import AtStages, by_stage, without_stages
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.start import Start
from gnep_toolkit.model import reading
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.symbols import Slots, SymbolTable
from gnep_toolkit.model.values import (
    arrangement,
    is_labelled,
    read_values,
    require_assumed_signs,
    required_pairs,
)

Plant = Callable[[Array, dict[str, Array]], ArrayLike]


class DynamicGame:
    """Players who steer a state over a horizon. Each foresees how its own inputs move all of the state.

    Parameters
    ----------
    state : symbol, or vector or sequence of symbols
        In SymPy or CasADi.
    next_state : expression
        The state one stage later, in the state, all inputs and the parameters.
    horizon : int
        The number of stages that have inputs.
    name : str, optional
        Shown in reports.

    Examples
    --------
    >>> import sympy as sp
    >>> x, u, v = sp.symbols("x u v")
    >>> game = DynamicGame(x, x + u + v, horizon=1)
    >>> game.add_player("up", u, stage=u**2, terminal=(x - 3) ** 2)
    >>> game.add_player("down", v, stage=v**2, terminal=x**2)
    >>> game.solve(0).states.round(6).ravel()
    array([0., 1.])
    """

    def __init__(
        self, state: Expression, next_state: Expression, horizon: int, *, name: str | None = None
    ) -> None:
        self._data = np.zeros((count("horizon", horizon, 1) + 1, 0))  # the parameters, by stage
        self._stage = StageGame(name)
        self._stage.declare_state(state, next_state)
        self._penalties: dict[str, float] = {}
        self._stages: dict[int, tuple[int, ...]] = {}  # of the constraints made by `at`, by their numbers
        self._planner: Planner | None = None

    def __getstate__(self) -> Fields:
        own = {"data": self._data, "penalties": self._penalties, "stages": self._stages}
        return {"version": PICKLE_VERSION, "stage": self._stage.__getstate__(), **own}

    def __setstate__(self, state: Fields) -> None:
        self._stage = StageGame()
        self._stage.__setstate__(state["stage"])
        self._data, self._penalties = state["data"], dict(state["penalties"])
        self._stages = dict(state.get("stages", {}))
        self._planner = None

    def __repr__(self) -> str:
        declared = self._declaration
        states = declared.parameters[0].value.size
        return f"<DynamicGame: {len(declared.blocks)} players, {states} states, {self.horizon} stages>"

    @property
    def horizon(self) -> int:
        """The number of stages that have inputs."""
        return len(self._data) - 1

    @property
    def _declaration(self) -> Declaration:
        return compiled_of(self._stage).declaration

    def add_parameter(self, symbol: Expression, value: ArrayLike) -> None:
        """Declare symbols that are given, such as a reference or a forecast.

        Parameters
        ----------
        symbol : symbol, or vector or matrix of symbols
        value : number, array, dict or table
            With ``horizon + 1`` rows it varies by stage. Labels that name the symbols are followed.
        """
        dialect, own = reading.read_symbols(self._declaration.dialect, symbol, "The parameters")
        data = self._by_stage(value, SymbolTable.of(dialect, own, dialect.size(own.column), "parameter"))
        self._stage.add_parameter(symbol, data[0].reshape(own.shape or ()))
        self._data = np.hstack([self._data, data])

    def add_player(
        self,
        name: str,
        inputs: Expression,
        *,
        stage: Expression,
        terminal: Expression = None,
        subject_to: Expression = (),
        lower: Expression = None,
        upper: Expression = None,
    ) -> None:
        """Add a player, who minimises the sum of its stage costs and its terminal cost.

        Parameters
        ----------
        name : str
        inputs : symbol, or vector or sequence of symbols
        stage : expression
            Paid at stages 0 to ``horizon - 1``.
        terminal : expression in the state and the parameters, optional
            Paid at the last state.
        subject_to : relation, sequence of relations, or dict from name to relation
            A row with an input holds at stages 0 to ``horizon - 1``, and one on the state alone at 1 to
            ``horizon``. It is left out at stages where the player cannot reach it yet. `at` chooses others.
        lower, upper : number, array or expression in the parameters, optional
            Bounds on the inputs.
        """
        if stage is None:
            raise ModelError(f"Player '{name}' needs a stage cost. It may be 0.")
        subject_to = [subject_to] if isinstance(subject_to, AtStages) else subject_to
        parts = []
        if isinstance(subject_to, Mapping):
            parts = [without_stages(constraint) for constraint in subject_to.values()]
            subject_to = {key: relation for key, (relation, _) in zip(subject_to, parts)}
        elif is_sequence(subject_to):
            parts = [without_stages(constraint) for constraint in subject_to]
            subject_to = [relation for relation, _ in parts]
        first = len(self._declaration.constraints)
        self._stage.add_controller(
            name, inputs, terminal, minimize=stage, subject_to=subject_to, lower=lower, upper=upper
        )
        self._stages |= {first + k: stages for k, (_, stages) in enumerate(parts) if stages is not None}

    def add_shared(
        self, constraint: Expression, name: str | None = None, penalty: float | None = None
    ) -> None:
        """Add a constraint that all players respect, with common multipliers.

        Parameters
        ----------
        constraint : relation or sequence of relations
            Its stages are those of ``subject_to`` in `add_player`.
        name : str, optional
        penalty : float, optional
            Makes inequalities soft: every player pays this for each unit of violation, at each stage.
        """
        dialect = self._declaration.dialect
        constraint, stages = without_stages(constraint)
        if penalty is not None and dialect is not None:
            penalty = positive("penalty", penalty)
            if dialect.read_relations(constraint, "The soft constraint")[0].equality.any():
                raise ModelError("A penalty goes with inequalities. Write an equality as two of them.")
        self._stage.add_shared(constraint, name=name)
        if stages is not None:
            self._stages[len(self._declaration.constraints) - 1] = stages
        if penalty is not None:
            self._penalties[self._declaration.constraints[-1].name] = penalty

    def solve(
        self,
        state: ArrayLike,
        start: object = None,
        parameters: Assignments | None = None,
        **solve_options: object,
    ) -> Plan:
        """Find the open-loop variational equilibrium from a state.

        Parameters
        ----------
        state : array, dict or Series
        start : Plan, result of `Plan.shifted`, or dict from player to inputs, optional
            By default the trajectory under zero inputs.
        parameters : dict from symbol or name to value, optional
            As in `add_parameter`.
        **solve_options
            As in `Game.solve`.

        Returns
        -------
        Plan

        Warns
        -----
        ConvergenceWarning
            If no equilibrium was found.
        """
        planner = self._prepared()
        state, data = self._read_state(state, "The state"), self._read_data(parameters)
        plan = self._plan(
            state, self._read_start(planner, start, state, data), data, read_options(solve_options)
        )
        if not plan.success:
            warnings.warn(f"Not solved ({plan.status}). {plan.message}", ConvergenceWarning, stacklevel=2)
        return plan

    def simulate(
        self,
        state: ArrayLike,
        steps: int,
        plant: Plant | None = None,
        parameters: Assignments | Callable[[int], Assignments] | None = None,
        *,
        progress: bool | None = None,
        **solve_options: object,
    ) -> Run:
        """Plan, apply the first inputs, and plan again. Each plan starts from the last one, shifted.

        Parameters
        ----------
        state : array
        steps : int
        plant : callable, optional
            ``plant(state, inputs_by_name)`` returns the next state. By default the model does.
        parameters : dict, or function of the step that returns one, optional
            In a dict, a value with more than ``horizon + 1`` rows is a forecast, along which the window
            moves. It needs ``steps + horizon`` rows.
        progress : bool, optional
            Show a bar. By default a long run shows one in a terminal or notebook.
        **solve_options
            As in `Game.solve`, for each step.

        Returns
        -------
        Run
            If a step is not solved from either start, the run ends there, and says why.

        Warns
        -----
        ConvergenceWarning
            If it ends early.
        """
        planner, steps, options = self._prepared(), count("steps", steps), read_options(solve_options)
        states, plans = [self._read_state(state, "The state")], list[Plan]()
        status, message, failed = Status.SOLVED, f"All {steps:,} steps were solved.", None
        if not callable(parameters):
            self._read_data(parameters, max(steps - 1, 0))  # a short forecast is refused before the run
        try:
            with progress_bar("Simulating", steps, progress) as advance:
                for step in range(steps):
                    given = (parameters(step), None) if callable(parameters) else (parameters, step)
                    data = self._read_data(*given)
                    plan = self._replan(states[-1], plans[-1] if plans else None, data, options)
                    if not plan.success:
                        status, message, failed = (
                            plan.status,
                            f"Step {step} was not solved. {plan.message}",
                            plan,
                        )
                        break
                    following = self._apply(plan, plant, data)
                    if not np.isfinite(following).all():
                        status, message = (
                            Status.EVALUATION_ERROR,
                            f"The state after step {step} is not finite.",
                        )
                        break
                    states.append(following)
                    plans.append(plan)
                    advance()
        except KeyboardInterrupt:
            status, message = Status.INTERRUPTED, f"The run was interrupted after {len(plans):,} steps."
        if status != Status.SOLVED:
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return Run(planner, states, plans, (status, message, failed))

    def unroll(self, state: ArrayLike, parameters: Assignments | None = None) -> tuple[Game, Array]:
        """Write the game over all stages as an ordinary one, for sweeps, `kkt` and the like.

        Parameters
        ----------
        state, parameters
            As in `solve`. They become the values of its parameters.

        Returns
        -------
        game : Game
        start : ndarray
            The trajectory under zero inputs.
        """
        planner = self._prepared()
        state, data = self._read_state(state, "The state"), self._read_data(parameters)
        declared = planner.compiled.declaration
        values = [*state[:, None], *data.T]
        given = tuple(replace(p, value=value.copy()) for p, value in zip(declared.parameters, values))
        return game_of(replace(declared, parameters=given)), self._read_start(planner, None, state, data).x

    def _prepared(self) -> Planner:
        if self._planner is None or self._planner.stage.declaration is not self._declaration:
            with using_casadi():
                self._planner = Planner(Stage(self._declaration), self.horizon, self._penalties, self._stages)
        return self._planner

    def _plan(self, state: Array, start: object, data: Array, options: Options) -> Plan:
        planner = self._prepared()
        return Plan(
            planner, Request(planner.compiled, start, planner.parameters(state, data), options).solve()
        )

    def _replan(self, state: Array, last: Plan | None, data: Array, options: Options) -> Plan:
        if last is not None:  # the cold start is a better second try than random ones
            plan = self._plan(state, last.shifted(), data, replace(options, restarts=0))
            if plan.success or plan.status == Status.INTERRUPTED:
                return plan
        return self._plan(state, self._read_start(self._prepared(), None, state, data), data, options)

    def _apply(self, plan: Plan, plant: Plant | None, data: Array) -> Array:
        """Return the state to which the plan's first inputs lead."""
        state = plan.states[0].copy()
        applied = {name: inputs[0].copy() for name, inputs in plan.inputs.items()}
        if plant is None:
            return self._prepared().advance(state, np.concatenate(list(applied.values())), data[0])
        return self._read_state(plant(state, applied), "The plant's state", must_be_finite=False)

    def _read_state(self, state: object, what: str, must_be_finite: bool = True) -> Array:
        declared = self._declaration
        size, shape = declared.parameters[0].value.size, declared.parameters[0].shape or ()
        places = declared.size + np.arange(size)
        slots = Slots(declared.symbols, places, (places.reshape(shape),) * (len(shape) > 1))
        if isinstance(state, Mapping) or is_labelled(state, slots):
            values = read_values(state, slots, what)
        else:
            values = numbers(state, what)
            if values.size != size:
                raise ModelError(f"{what} has {values.size} entries, but the game's state has {size}.")
            values = values.ravel()[arrangement(values.shape, slots, what, repeats=False)[1]]
        if must_be_finite and not np.isfinite(values).all():
            raise ModelError(f"{what} must be finite, not {quoted(state)}.")
        if must_be_finite and declared.symbols.has_sign_limits:
            least, most = declared.symbols.sign_limits(places)
            for k in np.flatnonzero((values < least) | (values > most))[:1]:
                name = declared.symbols.names[places[k]]
                raise ModelError(
                    f"{what} has {name} = {values[k]:g}, against the sign that its symbol assumes."
                )
        return values

    def _by_stage(self, value: object, slots: Slots, first: int | None = None) -> Array:
        data = by_stage(value, slots, self.horizon + 1, f"The value of parameter {slots.label}", first)
        if slots.symbols.has_sign_limits:
            require_assumed_signs(data.min(axis=0), slots)
            require_assumed_signs(data.max(axis=0), slots)
        return data

    def _read_data(self, parameters: object, step: int | None = None) -> Array:
        """With a `step`, the window of any forecast begins there."""
        if parameters is None:
            return self._data
        data, symbols = self._data.copy(), self._declaration.symbols
        first = len(symbols) - data.shape[1]
        for key, value in required_pairs(parameters, "The parameter values"):
            slots = symbols.parameter_slots(key)
            if (slots.places < first).any():
                raise ModelError(f"{slots.label} is part of the state, and no parameter.")
            data[:, slots.places - first] = self._by_stage(value, slots, step)
        return data

    def _read_start(self, planner: Planner, start: object, state: Array, data: Array) -> Start:
        given = plain_start(start.solution) if isinstance(start, Plan) else plain_start(start)
        if isinstance(given, Start):
            if len(given.x) != planner.compiled.declaration.size:
                raise ModelError("The start is a plan of a game with another horizon or other players.")
            return given
        if not isinstance(start, Mapping | None):
            raise ModelError(
                f"The start must be a plan, a shifted one, or inputs by player, not {quoted(start)}."
            )
        declared = self._declaration
        inputs = np.zeros((self.horizon, declared.size))
        for name, values in (start or {}).items():
            own, what = declared.variables_of(declared.players(name)), f"The start of player '{name}'"
            slots = Slots(declared.symbols, np.arange(own.start, own.stop), any_matrix="by rows")
            inputs[:, own] = by_stage(values, slots, self.horizon, what)
        return planner.rolled_out(state, inputs, data)
