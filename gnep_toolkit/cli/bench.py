"""`gnep bench`."""

import importlib.util
import runpy
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.tables import Table, as_text
from gnep_toolkit._support.types import (
    Fields,
)
from gnep_toolkit.cli.output import print_json, split
from gnep_toolkit.experiments import BenchmarkResults, run_benchmark, table_3_1
from gnep_toolkit.experiments.contenders import Method


def bench(
    collection: str | None = None,
    /,
    *,
    problems: str | None = None,
    methods: str | None = None,
    qvilib: Path | None = None,
    nl: Path | None = None,
    out: Path = Path("bench-results"),
    quick: bool = False,
    time_limit: float | None = None,
    repeats: int | None = None,
    tol: float = 1e-4,
    window: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    json: bool = False,
) -> int:
    """Rerun the experiments of Chapter 3 of Galli's thesis. A killed run resumes where it stopped.

    Parameters
    ----------
    collection
        One of those that gnep list shows. By default gnep and then qvi.
    problems
        Names with commas between.
    methods
        Names with commas between. FILE.py:FUNCTION adds a solver of your own.
    qvilib
        A folder of QVILIB files to take the problems from.
    nl
        A folder of .nl files to take the problems from.
    out
        The folder for the results, their CSV and the profiles.
    quick
        A few small problems only.
    time_limit
        Seconds a run: 3 for games and 5 for QVIs by default.
    repeats
        How often a run is timed.
    tol
        The tolerance on the largest entry of F.
    window
        W of the nonmonotone method.
    jobs
        Runs at a time.
    scheduler
        The address of a Dask scheduler to run on.
    json
        Print JSON.
    """
    if collection is None and problems is not None and qvilib is None and nl is None:
        raise ModelError("--problems needs a collection, as in: gnep bench gnep --problems A11,A12")
    chosen = None if methods is None else _read_methods(split(methods) or [])
    options: Fields = {
        "problems": split(problems),
        "methods": chosen,
        "qvilib": qvilib,
        "nl": nl,
        "quick": quick,
    }
    options |= {"time_limit": time_limit, "repeats": repeats, "tol": tol, "window": window, "jobs": jobs}
    report: Fields = {}
    with ExitStack() as stack:
        if scheduler is not None:
            options["executor"] = stack.enter_context(_connect(scheduler)).get_executor(pure=False)
        by_default = ["qvi"] if qvilib else ["mcp"] if nl else ["gnep", "qvi"]
        for name in [collection] if collection else by_default:
            title = "qvilib" if qvilib else "nl" if nl else name
            stem = out / (f"{title}-quick" if quick else title)
            results = run_benchmark(name, out=stem.with_suffix(".jsonl"), **options)
            results.to_csv(stem.with_suffix(".csv"))
            drawn = _draw(results, stem.with_suffix(".png"))
            runs = [run._asdict() for run in results.runs]
            report[name] = {"settings": results.settings, "summary": results.summary(), "runs": runs}
            if not json:
                print(f"{results}\n\nWrote {stem}.jsonl, .csv{drawn}\n")
    if "gnep" in report:
        table = report["table_3_1"] = table_3_1()
        rows = [
            [row["iteration"], f"{row['thesis']:.2e}", f"{row['residual']:.2e}", row["radius"]]
            for row in table
        ]
        if not json:
            print(as_text(["Table 3.1: ‖F‖∞ on A11", Table(["iteration", "thesis", "here", "radius"], rows)]))
    if json:
        print_json(report)
    return 0


def _connect(address: str) -> Any:
    try:
        return optional("distributed", "dask").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ModelError(f"No Dask scheduler answers at {address}: {error}") from None


def _read_methods(texts: list[str]) -> Fields:
    methods: Fields = {}
    for text in dict.fromkeys(texts):
        label, method = _read_method(text)
        if label in methods:
            raise ModelError(f"Two methods are called '{label}'. Rename one of the functions.")
        methods[label] = method
    return methods


def _read_method(text: str) -> tuple[str, Method]:
    file, _, name = text.rpartition(":")
    if not file:
        return text, text
    try:
        return name, runpy.run_path(file)[name]
    except Exception as error:
        raise ModelError(f"Could not load {name} from {file}: {type(error).__name__}: {error}") from None


def _draw(results: BenchmarkResults, path: Path) -> str:
    if importlib.util.find_spec("matplotlib") is None:
        return ". The profiles need the extra 'plot'."
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    for ax, measure in zip(figure.subplots(1, 3), ("nfev", "njev", "time")):
        results.plot(measure, ax=ax)
    figure.savefig(path, dpi=110)
    return " and .png."
