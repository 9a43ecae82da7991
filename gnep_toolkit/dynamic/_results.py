"""A plan, and a run of plans."""

from collections.abc import Sequence

import numpy as np

from gnep_toolkit._support.status import Guarantee, Status
from gnep_toolkit._support.text import printable
from gnep_toolkit._support.types import Array, Axes, Expression, Fields
from gnep_toolkit.api.solution import Solution, result_of
from gnep_toolkit.driver.result import Result
from gnep_toolkit.dynamic import _plots
from gnep_toolkit.dynamic._planner import Planner
from gnep_toolkit.kkt.start import Start

PICKLE_VERSION = 1


class _Trajectory:
    states: Array
    inputs: dict[str, Array]
    state_names: list[str]
    input_names: dict[str, list[str]]
    status: Status
    message: str

    def _describe(self, planner: Planner, states: Array, inputs: Array) -> None:
        stage = planner.stage
        own = {block.name: c.inputs for block, c in zip(stage.declaration.blocks, stage.controllers)}
        self.states, self.state_names = states, stage.names[stage.state]
        self.inputs = {name: inputs[:, columns] for name, columns in own.items()}
        self.input_names = {name: stage.names[columns] for name, columns in own.items()}

    @property
    def success(self) -> bool:
        """Whether `status` is "solved"."""
        return self.status == Status.SOLVED

    def __repr__(self) -> str:
        return printable(
            f"<{type(self).__name__} of {len(self.states) - 1} stages, {self.status}: {self.message}>"
        )

    def plot(self, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
        """Draw the states and the inputs against the stage.

        Parameters
        ----------
        axes : two matplotlib.axes.Axes, optional

        Returns
        -------
        The axes of the states, and those of the inputs.
        """
        inputs = [f"{player}: {name}" for player, names in self.input_names.items() for name in names]
        return _plots.plot_stages(
            self.states, self.state_names, np.hstack(list(self.inputs.values())), inputs, axes
        )

    def plot_paths(self, paths: dict[str, Expression], ax: Axes | None = None) -> Axes:
        """Draw paths in the plane, with marks at equal times.

        Parameters
        ----------
        paths : dict from title to two entries of the state
            Each entry is a symbol, a name or a position.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots.plot_paths(self.states, self.state_names, paths, ax)


class Plan(_Trajectory):
    """What one solve of a `DynamicGame` found.

    Attributes
    ----------
    success : bool
    status : Status
    message : str
    guarantee : str or None
        As in a `Solution`.
    states : ndarray
        A row for each stage, the given state first.
    inputs : dict from player to ndarray
        A row for each stage but the last.
    state_names : list of str
    input_names : dict from player to list of str
    solution : Solution
        That of the game over all stages, with its costs, multipliers, report and `verify`.
    """

    def __init__(self, planner: Planner, result: Result) -> None:
        self.solution = Solution(result)
        self.status, self.message = self.solution.status, self.solution.message
        self._describe(planner, *planner.trajectory(result))
        self._planner: Planner | None = planner
        self._stored: Fields = {}  # what the planner said before pickling

    def __getstate__(self) -> Fields:
        start = self._shifted()
        stored = {"notes": self.notes, "x": start.x, "multipliers": start.multipliers}
        return vars(self) | {"_version": PICKLE_VERSION, "_planner": None, "_stored": stored}

    @property
    def guarantee(self) -> Guarantee | None:
        """How far the plan is shown to be an equilibrium, or None if it is not solved."""
        return self.solution.guarantee

    @property
    def notes(self) -> list[str]:
        """Remarks on rows that were left out, as no input reaches them yet, and that are violated."""
        if self._planner is None:
            return list(self._stored["notes"])
        return self._planner.notes(result_of(self.solution))

    def __str__(self) -> str:
        return "\n".join([str(self.solution), *map(printable, self.notes)])

    def shifted(self) -> object:
        """Return a start for the next step: the plan and its multipliers, one stage on.

        Returns
        -------
        object
            For ``start=`` of `DynamicGame.solve`.
        """
        return self._shifted()

    def _shifted(self) -> Start:
        result = result_of(self.solution)
        if self._planner is None:
            return result.start()._replace(x=self._stored["x"], multipliers=self._stored["multipliers"])
        return self._planner.shifted(result)


class Run(_Trajectory):
    """What `DynamicGame.simulate` found. Only solved plans were applied.

    Attributes
    ----------
    success : bool
        Whether all steps were made.
    status : Status
    message : str
    states : ndarray
        The first state, and that after each step.
    inputs : dict from player to ndarray
        What was applied at each step.
    state_names, input_names
        As in `Plan`.
    plans : list of Plan
        One for each step that was made.
    failed : Plan or None
        The attempt at the step that ended the run.
    """

    def __init__(
        self,
        planner: Planner,
        states: list[Array],
        plans: list[Plan],
        ending: tuple[Status, str, Plan | None],
    ) -> None:
        applied = [inputs[0] for plan in plans for inputs in plan.inputs.values()]
        inputs = np.concatenate([np.zeros(0), *applied]).reshape(len(plans), planner.stage.inputs.stop)
        self._describe(planner, np.array(states), inputs)
        self.plans = plans
        self.status, self.message, self.failed = ending

    def __getstate__(self) -> Fields:
        return vars(self) | {"_version": PICKLE_VERSION}
