"""Benchmark results and their stored format: a JSON header line, then one line for each run."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import ModelError, unknown
from gnep_toolkit._support.files import csv_text, plain, write_whole
from gnep_toolkit._support.tables import Report, Table
from gnep_toolkit._support.types import Axes, Fields
from gnep_toolkit.experiments.profiles import plot_profile

FORMAT = {"format": "gnep-toolkit benchmark", "format_version": 1}
MEASURES = {"nfev": "function evaluations", "njev": "Jacobian evaluations", "time": "time"}
_SAME_TIME = 1e-3  # seconds


class Run(NamedTuple):
    """One method on one problem from one start.

    Attributes
    ----------
    problem : str
    start : int
        The place in ``problem.starts``.
    method : str
    solved : bool
        Whether the residual that the runner recomputed is within the tolerance, and the limits were kept.
    status : str
        "solved", how the method ended, or "error", "timeout" or "crash".
    residual : float or None
        ‖F‖∞, or the distance from the box if that is larger.
    nfev, njev : int
    time : float
        The least of the repeats, in seconds, without building the model.
    message : str
    definition : str
        What the method's name stood for.
    """

    problem: str
    start: int
    method: str
    solved: bool
    status: str
    residual: float | None = None
    nfev: int = 0
    njev: int = 0
    time: float = 0.0
    message: str = ""
    definition: str = ""


@dataclass(frozen=True, repr=False)
class BenchmarkResults(Report):
    """The runs of a benchmark.

    Attributes
    ----------
    settings : dict
        The protocol.
    versions : dict
        Of Python and the packages, when the benchmark began.
    runs : list of Run
    """

    settings: Fields
    versions: dict[str, str]
    runs: list[Run]

    def costs(self, measure: str = "nfev") -> dict[str, list[float]]:
        """Tabulate a measure over the problems and starts that every method has run.

        Parameters
        ----------
        measure : {"nfev", "njev", "time"}

        Returns
        -------
        dict from method to list
            Infinite for a failure.
        """
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        table: dict[str, dict[tuple[str, int], float]] = {}
        for run in self.runs:
            table.setdefault(run.method, {})[run.problem, run.start] = (
                getattr(run, measure) if run.solved else np.inf
            )
        common = sorted(set.intersection(*map(set, table.values()))) if table else []
        return {method: [row[key] for key in common] for method, row in table.items()}

    def summary(self) -> list[Fields]:
        """Summarise each method.

        Returns
        -------
        list of dict
            With "method", "runs", "failures", and the geometric means "nfev", "njev" and "time" over the
            runs that this method solved.
        """
        rows = []
        for method in dict.fromkeys(run.method for run in self.runs):
            own = [run for run in self.runs if run.method == method]
            solved = [run for run in own if run.solved]
            row: Fields = {"method": method, "runs": len(own), "failures": len(own) - len(solved)}
            for measure in MEASURES:
                values = [getattr(run, measure) or 1 for run in solved]
                row[measure] = float(np.exp(np.log(values).mean())) if solved else None
            rows.append(row)
        return rows

    def plot(self, measure: str = "nfev", *, ax: Axes | None = None) -> Axes:
        """Draw the performance profile of a measure. Times within 1 ms are equal.

        Parameters
        ----------
        measure : {"nfev", "njev", "time"}
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_profile(self.costs(measure), _SAME_TIME * (measure == "time"), MEASURES[measure], ax)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each run.

        Parameters
        ----------
        path : path
        """
        write_whole(path, csv_text(list(Run._fields), self.runs))

    def _parts(self) -> list[str | Table]:
        def rounded(value: float | None, factor: float = 1.0) -> float | None:
            return None if value is None else float(f"{factor * value:.3g}")

        s = self.settings
        rows = [
            [
                r["method"],
                r["runs"],
                r["failures"],
                rounded(r["nfev"]),
                rounded(r["njev"]),
                rounded(r["time"], 1e3),
            ]
            for r in self.summary()
        ]
        return [
            f"{s['collection']}: ‖F‖∞ <= {s['tol']:g}, W = {s['window']}, at most "
            f"{s['max_evaluations']:,} evaluations "
            f"and {s['time_limit']:g} s a run. Geometric means over each method's solved runs:",
            Table(["method", "runs", "failures", "evaluations", "Jacobians", "ms"], rows),
        ]


def line(record: Fields) -> bytes:
    """Encode one line of the stored format."""
    return json.dumps(plain(record)).encode() + b"\n"


def load_results(path: str | os.PathLike[str]) -> BenchmarkResults:
    """Read stored results. A last line that a killed run left unfinished is ignored.

    Parameters
    ----------
    path : path

    Returns
    -------
    BenchmarkResults

    Raises
    ------
    ModelError
        If the file is not of this format, or of a later version.
    """
    *lines, last = Path(path).read_bytes().split(b"\n")
    lines += [last] * last.rstrip().endswith(b'"}')
    number = 1
    try:
        header = json.loads(lines[0])
        if header["format"] != FORMAT["format"]:
            raise KeyError
        if header["format_version"] == FORMAT["format_version"]:
            runs = []
            for number, text in enumerate(lines[1:], 2):  # noqa: B007
                runs += [Run(**json.loads(text))] if text.strip() else []
            return BenchmarkResults(header["settings"], header["versions"], runs)
    except (ValueError, KeyError, TypeError, IndexError):
        raise ModelError(f"{path}, line {number}: this is not a line of benchmark results.") from None
    raise ModelError(
        f"{path} has format version {header['format_version']}. Upgrade gnep-toolkit to read it."
    )
