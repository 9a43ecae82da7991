"""The result of a solve, read in the user's own names."""

from functools import cached_property
from typing import Any

import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.status import Record, Status
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.checks.verification import Verification, verify
from gnep_toolkit.kkt.compiled import CASADI_LOCK, Compiled
from gnep_toolkit.kkt.formulation import Formulation, Instance
from gnep_toolkit.kkt.layout import Layout
from gnep_toolkit.results.multipliers import select
from gnep_toolkit.results.outcome import Outcome


def shaped(values: Array, shape: tuple[int, ...]) -> Any:
    """Return a float for a scalar, and otherwise an array."""
    return float(values.item()) if shape == () else np.array(values, dtype=float).reshape(shape)


class Solution(Report):
    """What a solve found. Index it with a symbol, a name or an expression to get its value.

    Attributes
    ----------
    success : bool
        Whether `status` is "solved".
    status : Status
    message : str
        How the solve ended, in the model's names.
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

    def __init__(self, compiled: Compiled, parameters: Array, outcome: Outcome) -> None:
        self._compiled, self._parameters, self._outcome = compiled, parameters, outcome
        self._declaration = compiled.declaration
        self.status, self.message, self.method = outcome.status, outcome.message, outcome.method
        self.success = outcome.status == Status.SOLVED
        self.x, self.residual = outcome.x.copy(), float(outcome.residual)
        self.iterations, self.nfev, self.njev = max(len(outcome.history) - 1, 0), outcome.nfev, outcome.njev
        self.timings, self.history = outcome.timings, outcome.history

    def __getstate__(self) -> dict[str, Any]:
        outcome = vars(self._outcome) | {
            "scales": None,
            "history": [tuple(record) for record in self.history],
        }
        return {"version": 1, "compiled": self._compiled, "parameters": self._parameters, "outcome": outcome}

    def __setstate__(self, state: dict[str, Any]) -> None:
        outcome = Outcome(**state["outcome"])
        outcome.history = [Record(*record) for record in outcome.history]
        Solution.__init__(self, state["compiled"], state["parameters"], outcome)

    @property
    def _formulation(self) -> Formulation:
        return self._compiled.formulation(self._outcome.variational, self._outcome.lift)

    @property
    def _layout(self) -> Layout:
        return self._formulation.layout

    def _instance(self) -> Instance:
        return self._formulation.instance(self._parameters)

    @cached_property
    def _declared(self) -> tuple[Array, Array, Array]:
        with np.errstate(all="ignore"):
            return self._instance().declared(self._outcome.x)

    @cached_property
    def _linearization(self) -> Any:
        from gnep_toolkit.analysis.sensitivity import Linearization

        return Linearization(self)

    def __getitem__(self, expression: Expression) -> Any:
        symbols, values = self._declaration.symbols, np.concatenate([self._outcome.x, self._parameters])
        with CASADI_LOCK:
            if symbols.is_symbol(expression):
                places, shape = symbols.find(expression)
                return shaped(values[places], shape)
            function, places, shape = symbols.function(expression)
            return shaped(np.array(function(values[places])).ravel(), shape)

    __iter__ = None  # indexing takes expressions, so Python must not try 0, 1, 2, ...

    def multiplier(self, name: str, player: str | None = None) -> Any:
        """Return the gain from loosening a constraint, or raising an equality's right side, by one unit.

        Parameters
        ----------
        name : str
            A constraint, or a bound such as ``"x.lower"``.
        player : str, optional
            Needed where several players have multipliers of their own under this name.

        Returns
        -------
        float or ndarray
            In the shape of the constraint.
        """
        entries, shape, factor = select(self._layout, name, player)
        return shaped(factor * self._outcome.multipliers[entries], shape)

    def objective(self, player: str) -> Any:
        """Return a player's objective as declared.

        Parameters
        ----------
        player : str
            A player, or a family.

        Returns
        -------
        float, or ndarray for a family
        """
        number = self._declaration.players(player)
        return shaped(np.asarray(self._declared[0][number]), np.shape(number))

    @cached_property
    def notes(self) -> list[str]:
        """Remarks on undetermined variables and on multipliers that are not unique."""
        from gnep_toolkit.results.report import notes

        return notes(self)

    def verify(
        self, *, tol: float = 1e-6, starts: int = 3, seed: int = 0, players: Any = None
    ) -> Verification:
        """Check this point as ``model.verify`` does, whose arguments these are.

        Returns
        -------
        Verification
        """
        x, scales = self._outcome.x, self._outcome.scales
        sizes = None if scales is None else np.maximum(np.abs(x), 1e-2 * scales.unknowns[: len(x)])
        options = {"tol": tol, "starts": starts, "seed": seed, "players": players, "sizes": sizes}
        return verify(self._compiled, x, self._parameters, **options)

    def sensitivity(
        self,
        parameter: Any,
        of: Expression = None,
        *,
        objective: str | None = None,
        multiplier: str | None = None,
        player: str | None = None,
    ) -> Any:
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
        float or ndarray
            With the shape of what is differentiated, followed by that of the parameter. An entry that the
            equilibrium does not determine is NaN.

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
        from gnep_toolkit.analysis.sensitivity import sensitivity

        if sum(target is not None for target in (of, objective, multiplier)) > 1:
            raise ModelError("Give at most one of of=, objective= and multiplier=.")
        return sensitivity(self, parameter, of, objective, multiplier, player)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as data that `json.dumps` accepts. A value that is not finite becomes None.

        Returns
        -------
        dict
            In the format that the page on stored formats describes.
        """
        from gnep_toolkit.results.report import as_dict

        return as_dict(self)

    def plot(self, ax: Any = None) -> Any:
        """Plot the residual against the iteration.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from gnep_toolkit.analysis.plots import plot_convergence

        return plot_convergence(self.history, ax)

    def _parts(self) -> list[str | Table]:
        from gnep_toolkit.results.report import report

        return report(self)
