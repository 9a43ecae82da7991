"""The result of a solve, read in the user's own names."""

import warnings
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.errors import ModelError, SensitivityWarning
from gnep_toolkit._support.public import published
from gnep_toolkit._support.tables import Report, Table, as_text
from gnep_toolkit._support.types import Array, Assignments, Axes, DataFrame, Expression, Fields, Values
from gnep_toolkit.analysis.linearization import Linearization
from gnep_toolkit.analysis.sensitivity import Quantity, differentiate
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.driver.result import Result, shaped
from gnep_toolkit.kkt.compiled import load_compiled
from gnep_toolkit.kkt.multipliers import select
from gnep_toolkit.model.grids import Dimension, Grid
from gnep_toolkit.model.labelled import name_of
from gnep_toolkit.reports.frames import variables_frame, with_both_labels, with_labels
from gnep_toolkit.reports.notes import notes
from gnep_toolkit.reports.plots import plot_convergence, plot_values
from gnep_toolkit.reports.solution import as_dict, report
from gnep_toolkit.verdict.gains import Players
from gnep_toolkit.verdict.verification import Verification

PICKLE_VERSION = 2


@published
class Solution(Report):
    """What a solve found. Index it with a symbol, a name or an expression to get its value.

    Attributes
    ----------
    success : bool
        Whether `status` is "solved".
    status : Status
    message : str
        How the solve ended, in the model's names.
    guarantee : {"global", "local", "stationary"} or None
        How far the point is shown to be an equilibrium: no player gains by any move; each is at a local
        optimum; or the KKT conditions hold and no gain was found. None if the model is not solved.
    x : ndarray
        The variables, in order of declaration.
    residual : float
        The method's measure of error; see ``tol`` in ``solve``.
    iterations, nfev, njev : int
        Iterations, and evaluations of the KKT function and of its Jacobian.
    timings : dict
        Seconds for "build", "solve" (of which "checks" is a part) and "total".
    history : list of Record
        One for each iterate, the start included.
    method : str
    """

    def __init__(self, result: Result) -> None:
        self._result = result
        outcome = result.outcome
        self.success = result.success
        self.status = outcome.status
        self.message = outcome.message
        self.guarantee = outcome.guarantee
        self.method = outcome.method
        self.x = outcome.x.copy()
        self.residual = float(outcome.residual)
        self.iterations = outcome.iterations
        self.nfev, self.njev = outcome.nfev, outcome.njev
        self.timings = outcome.timings
        self.history = outcome.history

    def __getstate__(self) -> Fields:
        return {
            "version": PICKLE_VERSION,
            "declaration": self._result.compiled.dump(),
            "parameters": self._parameters,
            "outcome": self._result.outcome.stored(),
        }

    def __setstate__(self, state: Fields) -> None:
        compiled = state["compiled"] if state["version"] == 1 else load_compiled(state["declaration"])
        Solution.__init__(self, Result(compiled, state["parameters"], Outcome.restored(state["outcome"])))

    @property
    def _parameters(self) -> Array:
        return self._result.parameters

    @cached_property
    def _linearization(self) -> Linearization:
        with np.errstate(all="ignore"):
            return Linearization(self._result)

    def __getitem__(self, expression: Expression) -> Values:
        grid = self._result.declaration.symbols.grid_of(expression)
        return with_labels(self._result.evaluate(expression), grid, name_of(expression))

    __iter__ = None  # indexing takes expressions, so Python must not try 0, 1, 2, ...

    def multiplier(self, name: str, player: str | None = None) -> Values:
        """Return the gain from loosening a constraint, or raising an equality's right side, by one unit.

        Parameters
        ----------
        name : str
            A constraint, or a bound such as ``"x.lower"``.
        player : str, optional
            Needed where several players have multipliers of their own under this name.

        Returns
        -------
        float, ndarray or pandas.Series
            In the shape of the constraint, or with its labels.
        """
        chosen = select(self._result.layout, name, player)
        values = shaped(chosen.factor * self._result.multipliers[chosen.entries], chosen.shape)
        return with_labels(values, chosen.grid, name, chosen.rows)

    def objective(self, player: str) -> Values:
        """Return a player's objective as declared.

        Parameters
        ----------
        player : str
            A player, or a family.

        Returns
        -------
        float; for a family, ndarray or pandas.Series
        """
        number = self._result.declaration.players(player)
        values = shaped(np.asarray(self._result.declared.goals[number]), np.shape(number))
        return with_labels(values, self._result.declaration.members_of(player), player)

    @cached_property
    def notes(self) -> list[str]:
        """Remarks on undetermined variables, and on prices and multipliers that are not unique."""
        return notes(self._result)

    def verify(
        self,
        *,
        tol: float = 1e-6,
        starts: int = 3,
        seed: int = 0,
        players: Players = None,
        time_limit: float | None = None,
    ) -> Verification:
        """Check this point as ``model.verify`` does, whose arguments these are.

        Returns
        -------
        Verification
        """
        return self._result.verify(tol, starts, seed, players, time_limit)

    def sensitivity(
        self,
        parameter: Expression,
        of: Expression = None,
        *,
        objective: str | None = None,
        multiplier: str | None = None,
        player: str | None = None,
    ) -> Values:
        """Differentiate the equilibrium in a parameter.

        Parameters
        ----------
        parameter : symbol, vector of symbols, or name
        of : expression, optional
            What to differentiate; ``solution.x`` by default.
        objective : str, optional
            Differentiate this player's objective instead.
        multiplier, player : str, optional
            Differentiate ``solution.multiplier(multiplier, player)`` instead.

        Returns
        -------
        float, ndarray, pandas.Series or pandas.DataFrame
            With the shape of what is differentiated, followed by that of the parameter, or with the labels of
            both. An entry that the equilibrium does not determine is NaN.

        Raises
        ------
        ModelError
            If the model is not solved, or the parameter is unknown.

        Warns
        -----
        SensitivityWarning
            If the equilibrium is not isolated, or a constraint is weakly active, so that the derivative
            holds for an increase of the parameter only.
        """
        if sum(target is not None for target in (of, objective, multiplier)) > 1:
            raise ModelError("Give at most one of of=, objective= and multiplier=.")
        places, parameter_shape = self._result.declaration.symbols.parameter(parameter)
        if not self.success:
            raise ModelError(f"There is no equilibrium to differentiate: the status is '{self.status}'.")
        quantity = Quantity(of, objective, multiplier, player)
        derivative = differentiate(self._result, self._linearization, places, quantity)
        if derivative.cautions:
            warnings.warn(" ".join(derivative.cautions), SensitivityWarning, stacklevel=2)
        columns, dialect = derivative.columns + 0.0, self._result.declaration.dialect
        if dialect is not None and dialect.spans_stages(parameter):  # it changes at all stages alike
            columns = columns.reshape(len(columns), parameter_shape[0], -1).sum(axis=1)
            parameter_shape = parameter_shape[1:]
        values = shaped(columns, (*derivative.shape, *parameter_shape))
        return with_both_labels(values, derivative.grid, self._result.declaration.symbols.grid_of(parameter))

    def to_pandas(self) -> DataFrame:
        """Return a table with a row for each variable, indexed by its name.

        Returns
        -------
        pandas.DataFrame
            With the columns "value", "lower", "upper", and "player" in a game or else "F". Labelled variables
            add "symbol" and a column for each dimension.
        """
        return variables_frame(self._result)

    def to_dict(self) -> Fields:
        """Return the result as data that `json.dumps` accepts. A value that is not finite becomes None.

        Returns
        -------
        dict
            In the format that the page on stored formats describes.
        """
        return as_dict(self._result)

    def plot(self, ax: Axes | Expression = None, *, of: Expression = None) -> Axes:
        """Plot a result against time or as bars, or else the residual against the iteration.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            ``plot(expression)`` is short for ``plot(of=expression)``.
        of : symbol, name or expression, optional
            Labelled results are lines along dates or evenly spaced numbers, and otherwise bars.

        Returns
        -------
        matplotlib.axes.Axes
        """
        if of is None and not hasattr(ax, "set_xlabel"):
            ax, of = None, ax
        if of is None:
            return plot_convergence(self.history, ax)
        values = np.ravel(self._result.evaluate(of))
        grid = self._result.declaration.symbols.grid_of(of)
        if grid is None or not grid.dimensions or grid.size != len(values):
            grid = Grid((Dimension("entry", range(len(values))),))
        return plot_values(values, grid, name_of(of) or "value", ax)

    def __repr__(self) -> str:
        # A debugger or a log calls this at any time, so it must not solve anything.
        return as_text(report(self._result, notes(self._result, searches=False)))

    def __str__(self) -> str:
        return as_text(self._parts())

    def _parts(self) -> list[str | Table]:
        return report(self._result, self.notes)


StartLike: TypeAlias = ArrayLike | Assignments | Solution | None


def result_of(solution: Solution) -> Result:
    """Open a solution to the other classes of this layer, and to the layers above."""
    return solution._result  # noqa: SLF001


def plain_start(x0: object) -> object:
    """Replace a `Solution` by its warm start, since the layers below do not know that class."""
    return result_of(x0).start()._replace(x=x0.x) if isinstance(x0, Solution) else x0
