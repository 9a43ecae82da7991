"""`gnep list` and `gnep solve`."""

import codecs
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter
from numpy.typing import ArrayLike

import problem_library
from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit._support.tables import Table, as_text
from gnep_toolkit._support.types import Array, Fields
from gnep_toolkit.ampl.model import read_nl
from gnep_toolkit.api.model import Model
from gnep_toolkit.cli.output import print_json, split


def list_problems(collection: str | None = None, /, *, json: bool = False) -> int:
    """List the library's problems.

    Parameters
    ----------
    collection
        One of gnep, qvi, mcp, box, applied, market and dynamic.
    json
        Print JSON.
    """
    entries = [problem_library.describe(name) for name in problem_library.names(collection)]
    if json:
        print_json(entries)
    else:
        keys = ["name", "collection", "grade", "size"]
        print(as_text([Table(keys, [[entry[key] for key in keys] for entry in entries])]).lstrip("\n"))
    return 0


def solve(
    problem: str,
    /,
    *,
    start: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    method: str = "auto",
    size: int | None = None,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    variational: Annotated[bool, Parameter(negative="--no-variational")] = True,
    verify: bool = False,
    verbose: bool = False,
    json: bool = False,
) -> int:
    """Solve one problem.

    Parameters
    ----------
    problem
        A library name, a Python file that defines a model, a .nl file, or a QVILIB file Name.m.
    start
        One number for all variables, or one for each with commas between. By default the problem's first
        start.
    method
        One of auto, ntr, mtr, strscne, gauss-seidel and jacobi.
    size
        The size of a scalable library problem.
    tol
        The tolerance on the residual.
    max_iter
        The most iterations.
    time_limit
        In seconds.
    variational
        Whether players share the multiplier of a shared constraint.
    verify
        Check the answer by best responses, or by the gap function.
    verbose
        Print each iterate.
    json
        Print JSON.
    """
    try:
        numbers = None if start is None else [float(item) for item in split(start) or [""]]
    except ValueError:
        raise ModelError(f"--start takes a number, or numbers with commas between, not '{start}'.") from None
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr if json else sys.stdout))
        model, stated_start = _load(problem, size, stack)
        x0: ArrayLike | None = stated_start
        if numbers is not None:
            x0 = numbers[0] if len(numbers) == 1 else numbers
        with progress_bar("solving", None, False if verbose else None) as advance:
            solution = model.solve(
                x0,
                method=method,
                tol=tol,
                max_iter=max_iter,
                time_limit=time_limit,
                variational=variational,
                verbose=verbose,
                callback=lambda record: advance(1, f"residual {record.residual:.1e}"),
            )
        check = solution.verify() if verify else None
        verification = {} if check is None else {"verification": vars(check)}
        verdict = "" if check is None else f"\n\n{check}"
        report = solution.to_dict() | verification if json else f"{solution}{verdict}"
    if isinstance(report, str):
        print(report)
    else:
        print_json(report)
    return int(not solution.success or (check is not None and not check.ok))


def _load(problem: str, size: int | None, stack: ExitStack) -> tuple[Model, Array | None]:
    path = Path(problem)
    if path.suffix.lower() not in (".py", ".nl") and path.suffix != ".m":
        if path.is_file() and problem not in problem_library.names():
            raise ModelError(
                f"The file '{problem}' has the suffix '{path.suffix}', and must have .py, .nl or .m."
            )
        found = problem_library.load(problem, size=size)
    elif not path.is_file():
        raise ModelError(f"There is no file '{problem}'.")
    elif size is not None:
        raise ModelError("--size is for the library's problems.")
    elif path.suffix.lower() == ".nl":
        return read_nl(path), None
    elif path.suffix == ".m":
        found = stack.enter_context(problem_library.load_qvilib(path.parent))[path.stem]
    else:
        stack.enter_context(_users_code(path))
        return _model_in(path), None
    return found.model, found.starts[0]


@contextmanager
def _users_code(path: Path) -> Iterator[None]:
    """Let the file import its neighbours, and turn its exceptions into one message with the line."""
    sys.path.insert(0, str(path.resolve().parent))
    try:
        yield
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        if isinstance(error, SyntaxError):
            lines = [error.lineno]
        if not lines:
            raise
        kind = "" if isinstance(error, ModelError) else f"{type(error).__name__}: "
        raise ModelError(f"{path}, line {lines[-1]}: {kind}{error}") from None
    finally:
        sys.path.pop(0)


def _run_file(path: Path) -> Fields:
    source = path.read_bytes()
    is_marked = source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell saves it
    if is_marked and not source.startswith(codecs.BOM_UTF32_LE):
        names = {"__name__": "<run_path>", "__file__": str(path)}
        exec(compile(source.decode("utf-16", "replace"), str(path), "exec"), names)
        return names
    if b"\0" in source:
        raise ModelError(f"{path} is not text in a known encoding. Save it as UTF-8.")
    return runpy.run_path(str(path))


def _model_in(path: Path) -> Model:
    models = {name: value for name, value in _run_file(path).items() if isinstance(value, Model)}
    if len(set(models.values())) == 1:
        return next(iter(models.values()))
    for name in ("model", "game"):
        if name in models:
            return models[name]
    if not models:
        raise ModelError(f"{path} defines no Game, QVI, VI or MCP at its top level.")
    raise ModelError(f"{path} defines several models: {listing(models)}. Call the one to solve 'model'.")
