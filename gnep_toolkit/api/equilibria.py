"""The result of a search for several equilibria."""

from gnep_toolkit._support.public import published
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit.api.solution import Solution, result_of

_MOST_COLUMNS, _MOST_ROWS = 10, 20  # that a reader can take in


@published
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
        rows = [solution.x[:_MOST_COLUMNS].tolist() for solution in self[:_MOST_ROWS]]
        names = list(result_of(self[0]).declaration.symbols.names[: len(rows[0])]) if rows else []
        return [self.message, Table(names, rows, len(self))]
