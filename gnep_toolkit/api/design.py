"""The result of a design."""

from dataclasses import dataclass

from gnep_toolkit._support.public import published
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array, Expression, Values
from gnep_toolkit.api.solution import Solution, result_of
from gnep_toolkit.reports.solution import report


@published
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

    def __getitem__(self, expression: Expression) -> Values:
        return self.solution[expression]

    def _parts(self) -> list[str | Table]:
        chosen = Table(["parameter", "value"], [list(item) for item in self.parameters.items()])
        followers = report(result_of(self.solution), self.solution.notes)
        return [self.message, f"The objective is {self.objective:.6g}.", chosen, "", *followers]
