"""Solving along a run of parameter values."""

import os
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.errors import ConvergenceWarning, ModelError, listing
from gnep_toolkit._support.files import csv_text, write_whole
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.driver.batches import Job, solve_all
from gnep_toolkit.driver.options import read_options
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.start import read_parameters, read_start
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.symbols import pairs
from gnep_toolkit.results.solution import Solution


class Sweep(Report, Sequence[Solution]):
    """The solutions of a sweep, in the order of the values. Made by ``model.sweep``.

    Attributes
    ----------
    interrupted : bool
        Whether Ctrl-C ended it early. It then holds the points that were done.
    """

    def __init__(
        self, declaration: Declaration, solutions: list[Solution], swept: Array, interrupted: bool
    ) -> None:
        self._solutions, self._swept, self.interrupted = solutions, swept, interrupted
        self._declaration = declaration

    def __len__(self) -> int:
        return len(self._solutions)

    def __getitem__(self, index: Any) -> Any:
        return self._solutions[index]

    def values(self, expression: Expression) -> Array:
        """Evaluate a symbol, name or expression at every point.

        Parameters
        ----------
        expression : symbol, name or expression

        Returns
        -------
        ndarray
            One row for each point; NaN where the point is not solved.
        """
        return np.array([solution[expression] * (1.0 if solution.success else np.nan) for solution in self])

    def table(self) -> dict[str, list[Any]]:
        """Return columns for the swept parameters, the status and residual, and the variables.

        Returns
        -------
        dict from name to list
            It suits ``pandas.DataFrame``. A name that is taken already gets a prime.
        """
        names, size = self._declaration.symbols.names, self._declaration.size
        columns: list[tuple[str, Any]] = [
            (names[size + k], [float(s._parameters[k]) for s in self]) for k in self._swept
        ]
        columns += [("status", [s.status.value for s in self]), ("residual", [s.residual for s in self])]
        columns += zip(names[:size], np.reshape([s.x for s in self], (len(self), size)).T.tolist())
        table: dict[str, list[Any]] = {}
        for name, column in columns:
            while name in table:
                name += "'"
            table[name] = column
        return table

    def to_pandas(self) -> Any:
        """Return `table` as a ``pandas.DataFrame``."""
        return optional("pandas", "all").DataFrame(self.table())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `table` to a file, whole or not at all.

        Parameters
        ----------
        path : path
        """
        table = self.table()
        write_whole(path, csv_text(list(table), zip(*table.values())))

    def plot(self, *expressions: Expression, ax: Any = None) -> Any:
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
        from gnep_toolkit.analysis.plots import plot_curves

        names, size = self._declaration.symbols.names, self._declaration.size
        curves = [(str(expression), self.values(expression)) for expression in expressions]
        if not expressions:
            curves = [
                (names[k], np.array([s.x[k] if s.success else np.nan for s in self]))
                for k in range(min(size, 10))
            ]
        first = self._swept[0]
        return plot_curves([s._parameters[first] for s in self], names[size + first], curves, ax)

    def _parts(self) -> list[str | Table]:
        table = dict(list(self.table().items())[:12])
        heading = (
            f"{sum(s.success for s in self):,} of {len(self):,} points solved"
            + "; interrupted" * self.interrupted
        )
        return [heading, Table(list(table), [list(row) for row in zip(*table.values())][:20], len(self))]


def _read_values(declaration: Declaration, values: Any, base: Array) -> tuple[Array, Array]:
    """Return one row of all parameters for each point, and which parameters are swept."""
    runs = []
    for key, run in pairs(values, "The values of a sweep"):
        places = declaration.symbols.parameter(key)[0]
        name = listing((declaration.symbols.names[declaration.size + k] for k in places), most=2)
        is_lazy = isinstance(run, Iterable) and not hasattr(run, "__len__") and not hasattr(run, "shape")
        run = numbers(list(run) if is_lazy else run, f"The values of {name}")
        if run.ndim == 0 or not run.size or run[0].size not in (1, len(places)) or not np.isfinite(run).all():
            raise ModelError(
                f"The values of {name} must be a sequence of finite numbers, {len(places)} for each point."
            )
        runs.append((name, places, run.reshape(len(run), -1)))
    if not runs:
        raise ModelError("A sweep needs at least one parameter and its values.")
    if len({len(run) for *_, run in runs}) > 1:
        lengths = ", ".join(f"{name} has {len(run)}" for name, _, run in runs)
        raise ModelError(f"Parameters move together, so they need equally many values: {lengths}.")
    rows = np.tile(base, (len(runs[0][2]), 1))
    for _, places, run in runs:
        rows[:, places] = run
    return rows, np.concatenate([places for _, places, _ in runs])


def sweep(
    compiled: Compiled, values: Any, executor: Executor | None, progress: bool | None, given: dict[str, Any]
) -> Sweep:
    """See `Model.sweep`."""
    declaration, x0 = compiled.declaration, given.pop("x0", None)
    rows, swept = _read_values(
        declaration, values, read_parameters(declaration, given.pop("parameters", None))
    )
    options = read_options(given)
    start = read_start(compiled.formulation(options.variational, options.lift).layout, x0)
    with progress_bar("sweep", len(rows), progress) as advance:
        outcomes = solve_all(compiled, [Job(start, row, True) for row in rows], options, executor, advance)
    solutions = [Solution(compiled, rows[k], outcomes[k]) for k in sorted(outcomes)]
    if len(solutions) < len(rows):
        warnings.warn(
            f"The sweep was interrupted after {len(solutions):,} points.", ConvergenceWarning, stacklevel=3
        )
    if failed := [k for k, solution in enumerate(solutions) if not solution.success]:
        message = f"Not solved: point {listing(failed)} of the sweep. {solutions[failed[0]].message}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return Sweep(declaration, solutions, swept, len(solutions) < len(rows))
