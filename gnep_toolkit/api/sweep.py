"""The result of a sweep."""

import os
from collections.abc import Sequence
from typing import overload

import numpy as np

from gnep_toolkit._support.figures import label
from gnep_toolkit._support.files import csv_text, write_whole
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.public import published
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array, Axes, DataFrame, Expression, Fields, Index
from gnep_toolkit.api.solution import PICKLE_VERSION, Solution, result_of
from gnep_toolkit.model.grids import Grid, label_text
from gnep_toolkit.model.labelled import name_of
from gnep_toolkit.reports.plots import plot_curves

_MOST_CURVES, _MOST_COLUMNS, _MOST_ROWS = 10, 12, 20  # that a reader can take in


@published
class Sweep(Report, Sequence[Solution]):
    """The solutions of a sweep, in the order of the values. Made by ``model.sweep``.

    Attributes
    ----------
    interrupted : bool
        Whether Ctrl-C ended it early. It then holds the points that were done.
    """

    def __init__(
        self,
        solutions: list[Solution],
        names: list[str],
        size: int,
        swept: Array,
        interrupted: bool,
        points: Index | None = None,
    ) -> None:
        """`names` are those of the `size` variables and then of the parameters."""
        self._solutions, self._swept = solutions, swept
        self._names, self._size = names, size
        self._points = points
        self.interrupted = interrupted

    def __getstate__(self) -> Fields:
        return {"version": PICKLE_VERSION} | vars(self)

    def __setstate__(self, state: Fields) -> None:
        if state.pop("version", 1) == 1:
            declaration = state.pop("_declaration")
            state |= {"_names": list(declaration.symbols.names), "_size": declaration.size}
        vars(self).update({"_points": None} | state)

    def __len__(self) -> int:
        return len(self._solutions)

    @overload
    def __getitem__(self, index: int) -> Solution: ...

    @overload
    def __getitem__(self, index: slice) -> list[Solution]: ...

    def __getitem__(self, index: int | slice) -> Solution | list[Solution]:
        return self._solutions[index]

    def _parameter(self, place: int) -> list[float]:
        return [float(result_of(solution).parameters[place]) for solution in self]

    def _along(self) -> Index:
        """Label the points: as the user did, or by the first swept parameter."""
        if self._points is not None:
            return self._points
        first = self._swept[0]
        return optional("pandas", "tables").Index(
            self._parameter(first), name=self._names[self._size + first]
        )

    def _arrays(self, expression: Expression) -> Array:
        results = map(result_of, self)
        return np.array([r.evaluate(expression) * (1.0 if r.success else np.nan) for r in results])

    def _grid(self, expression: Expression) -> Grid | None:
        grid = result_of(self[0]).declaration.symbols.grid_of(expression) if len(self) else None
        return grid if grid and grid.is_tabular else None

    def values(self, expression: Expression) -> Array | DataFrame:
        """Evaluate a symbol, name or expression at every point.

        Parameters
        ----------
        expression : symbol, name or expression

        Returns
        -------
        ndarray, or pandas.DataFrame for an expression with dimensions
            One row for each point; NaN where the point is not solved.
        """
        values, grid = self._arrays(expression), self._grid(expression)
        if grid is None or values.size != len(self) * grid.size:
            return values
        return optional("pandas", "tables").DataFrame(
            values.reshape(len(self), -1), self._along(), grid.index()
        )

    def table(self) -> dict[str, list]:
        """Return columns for the swept parameters, the status and residual, and the variables.

        Returns
        -------
        dict from name to list
            It suits ``pandas.DataFrame``. A name that is taken already gets a prime.
        """
        names, size = self._names, self._size
        columns: list[tuple[str, list]] = []
        if self._points is not None:
            columns.append((str(self._points.name), list(map(label_text, self._points))))
        columns += [(names[size + k], self._parameter(k)) for k in self._swept]
        columns += [("status", [s.status.value for s in self]), ("residual", [s.residual for s in self])]
        columns += zip(names[:size], np.reshape([s.x for s in self], (len(self), size)).T.tolist())
        table: dict[str, list] = {}
        for name, column in columns:
            while name in table:
                name += "'"
            table[name] = column
        return table

    def to_pandas(self) -> DataFrame:
        """Return `table` as a ``pandas.DataFrame``."""
        return optional("pandas", "tables").DataFrame(self.table())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `table` to a file, whole or not at all.

        Parameters
        ----------
        path : path
        """
        table = self.table()
        write_whole(path, csv_text(list(table), zip(*table.values())))

    def plot(self, *expressions: Expression, ax: Axes | None = None) -> Axes:
        """Plot against the first swept parameter. Points that are not solved leave gaps.

        Parameters
        ----------
        *expressions : symbols, names or expressions
            The first ten variables by default.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        names, size = self._names, self._size
        curves = [curve for expression in expressions for curve in self._curves(expression)]
        if not expressions:
            curves = [
                (names[k], np.array([s.x[k] if s.success else np.nan for s in self]))
                for k in range(min(size, _MOST_CURVES))
            ]
        if self._points is not None:
            is_text = self._points.dtype.kind not in "iufM"
            along = [label(label_text(point)) for point in self._points] if is_text else list(self._points)
            return plot_curves(along, str(self._points.name), curves, ax)
        first = self._swept[0]
        return plot_curves(self._parameter(first), names[size + first], curves, ax)

    def _curves(self, expression: Expression) -> list[tuple[str, Array]]:
        values, grid = self._arrays(expression), self._grid(expression)
        if grid is None:
            return [(str(expression), values)]
        stem = name_of(expression) or ""
        return [
            (grid.entry_name(stem, k), column) for k, column in enumerate(values.reshape(len(self), -1).T)
        ]

    def _parts(self) -> list[str | Table]:
        table = dict(list(self.table().items())[:_MOST_COLUMNS])
        heading = f"{sum(s.success for s in self):,} of {len(self):,} points solved"
        if self.interrupted:
            heading += "; interrupted"
        return [
            heading,
            Table(list(table), [list(row) for row in zip(*table.values())][:_MOST_ROWS], len(self)),
        ]
