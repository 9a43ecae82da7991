"""Running a benchmark, and resuming one."""

import os
import platform
import queue
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path

import problem_library
from gnep_toolkit._support.arguments import count, positive
from gnep_toolkit._support.errors import ModelError, unknown
from gnep_toolkit._support.files import write_whole
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit._support.types import (
    Fields,
)
from gnep_toolkit._version import __version__
from gnep_toolkit.driver.batches import has_lost_its_worker
from gnep_toolkit.driver.options import METHODS, read_options
from gnep_toolkit.experiments.contenders import PEERS, Method, solve_options
from gnep_toolkit.experiments.identity import definition, is_defined_by
from gnep_toolkit.experiments.isolation import Child
from gnep_toolkit.experiments.results import FORMAT, BenchmarkResults, Run, line, load_results
from gnep_toolkit.experiments.trial import Trial, execute
from problem_library._octave import OctaveMissing

_MOST_EQUATIONS = 10_000
_DEFAULT_METHODS = ("strscne", "mtr", "ntr", "auto", *PEERS)
_QUICK = {
    "gnep": ("A1", "A3", "A5", "A8", "A11", "A12", "A13", "A16a", "A17", "NTF2"),
    "qvi": ("BiLin1A", "Box1A", "MovSet1A", "OutZ40", "OutZ41", "OutZ43", "fast-ball-5", "simpleqvi1"),
}


def run_benchmark(
    collection: str = "gnep",
    *,
    problems: Sequence[str] | None = None,
    methods: Sequence[str] | Mapping[str, Method] | None = None,
    qvilib: str | os.PathLike[str] | None = None,
    nl: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    quick: bool = False,
    time_limit: float | None = None,
    repeats: int | None = None,
    tol: float = 1e-4,
    window: int | None = None,
    max_evaluations: int = 100_000,
    variational: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> BenchmarkResults:
    """Run methods on a collection of problems. The defaults are the protocol of the thesis's section 3.5.

    Parameters
    ----------
    collection : {"gnep", "qvi", "mcp", "box", "applied", "market", "dynamic"}
    problems : sequence of str, optional
        A subset. QVILIB problems of 10,000 equations or more are left out.
    methods : sequence of str, or dict from label to method, optional
        A method is a name ("strscne", "mtr", "ntr", "auto", "least_squares", "ipopt"), a dict of arguments
        for ``solve``, or your own ``solver(system, x0, tol)``. That gets ``system.residual``, ``.jacobian``,
        ``.lower`` and ``.upper``, and returns a point (z, λ, w) or an object with one as ``.x``.
    qvilib : path, optional
        Take the problems from this folder of QVILIB files.
    nl : path, optional
        Take them from the .nl files in this folder and below it. The collection is then "mcp".
    out : path, optional
        Each result is appended to this file as it comes. The runs that it holds already are not repeated.
    quick : bool
        A few small problems, one repeat and 0.5 s a run.
    time_limit : float, optional
        Seconds a run: 3, and 5 for QVIs. The thesis allowed an hour.
    repeats : int, optional
        A solved run under a second is timed this often, 3 times by default.
    tol : float
        On ‖F‖∞, which the runner recomputes.
    window : int, optional
        W of "ntr": 50 for games, and otherwise 10.
    max_evaluations : int
    variational : bool
    jobs : int
        Runs at a time.
    executor : concurrent.futures.Executor, optional
        Takes the place of `jobs`.
    progress : bool, optional

    Returns
    -------
    BenchmarkResults

    Raises
    ------
    ModelError
        If an argument is faulty, or `out` holds results of other settings.
    """
    if nl is not None and qvilib is not None:
        raise ModelError("Give a folder of .nl files or one of QVILIB files, not both.")
    collection = collection if nl is None else "mcp"
    full_limit = 5.0 if collection == "qvi" else 3.0  # seconds; the QVIs are larger
    default_limit = 0.5 if quick else full_limit
    settings = {
        "collection": collection,
        "qvilib": None if qvilib is None else str(Path(qvilib).resolve()),
        "variational": bool(variational),
        "tol": positive("tol", tol),
        "window": (50 if collection == "gnep" else 10) if window is None else count("window", window),
        "max_evaluations": count("max_evaluations", max_evaluations, 1),
        "time_limit": default_limit if time_limit is None else positive("The time limit", time_limit),
        "repeats": (1 if quick else 3) if repeats is None else count("repeats", repeats, 1),
    }
    if nl is not None:  # absent otherwise, so that the settings of other runs stay as they are
        settings["nl"] = str(Path(nl).resolve())
    contenders = _read_methods(methods, settings)
    jobs = count("jobs", jobs, 1)
    if problems is None and quick and qvilib is None:
        problems = _QUICK.get(collection)
    trials = [
        Trial(Run(name, start, label, False, "", definition=definition(method)), method, settings)
        for name, starts in _read_problems(problems, settings).items()
        for start in range(starts)
        for label, method in contenders.items()
    ]
    stored = _resume(out, settings, contenders)
    done = {run[:3]: run for run in stored.runs}
    pending = [trial for trial in trials if trial.run[:3] not in done]
    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(open(out, "ab", buffering=0))
        advance = stack.enter_context(progress_bar(collection, len(pending), progress))
        submit = stack.enter_context(_submitter(jobs, executor))
        futures = {submit(trial): trial for trial in pending}
        stack.callback(lambda: [future.cancel() for future in futures])
        for future in as_completed(futures):
            run = execute(futures[future]) if has_lost_its_worker(future) else future.result()
            done[run[:3]] = run
            if file is not None:
                file.write(line(run._asdict()))
            advance(1, f"{run.problem} {run.method}")
    return BenchmarkResults(settings, stored.versions, [done[trial.run[:3]] for trial in trials])


def _submit_to(executor: Executor, trial: Trial) -> Future[Run]:
    try:
        return executor.submit(execute, trial)
    except BrokenExecutor as error:
        failed = Future[Run]()
        failed.set_exception(error)
        return failed


@contextmanager
def _submitter(jobs: int, executor: Executor | None) -> Iterator[Callable[[Trial], Future[Run]]]:
    if executor is not None:
        yield partial(_submit_to, executor)
        return
    children = [Child() for _ in range(jobs)]
    idle = queue.SimpleQueue[Child]()
    for child in children:
        idle.put(child)
    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield lambda trial: threads.submit(execute, trial, idle)
        finally:
            for child in children:
                child.close()


def _read_methods(methods: Sequence[Method] | Mapping[str, Method] | None, settings: Fields) -> Fields:
    if methods is None:
        is_symbolic = settings["qvilib"] is None and settings["collection"] != "box"
        methods = _DEFAULT_METHODS if is_symbolic else _DEFAULT_METHODS[:-1]
    if not isinstance(methods, Mapping):
        listed = [methods] if isinstance(methods, str) or callable(methods) else methods
        methods = _labelled(listed)
    for method in methods.values():
        if isinstance(method, str) and method not in (*METHODS, *PEERS):
            raise unknown("method", method, (*METHODS, *PEERS))
        if not callable(method) and method not in PEERS:
            read_options(solve_options(method, settings))
    if not methods:
        raise ModelError("There is no method to run.")
    return dict(methods)


def _labelled(listed: Sequence[Method]) -> dict[str, Method]:
    methods: dict[str, Method] = {}
    for method in listed:
        label = getattr(method, "__name__", str(method))
        if methods.setdefault(label, method) != method:
            raise ModelError(f"Two methods are called '{label}'. Pass a dict from label to method.")
    return methods


def _read_problems(chosen: Sequence[str] | None, settings: Fields) -> dict[str, int]:
    """Count each problem's starts."""
    folder = None if settings["qvilib"] is None else problem_library.load_qvilib(settings["qvilib"])
    known = problem_library.names(settings["collection"]) if folder is None else list(folder)
    if "nl" in settings:
        root = Path(settings["nl"])
        known = sorted(path.relative_to(root).as_posix().removesuffix(".nl") for path in root.rglob("*.nl"))
    starts = {}
    for name in known if chosen is None else [chosen] if isinstance(chosen, str) else chosen:
        if name not in known:
            raise unknown("problem", name, known)
        if "nl" in settings:  # the run of a faulty file records its error
            starts[name] = 1
            continue
        if folder is None:  # at their default sizes, all are under the limit
            starts[name] = len(problem_library.load(name).starts)
            continue
        with folder:
            try:
                problem = folder[name]
            except OctaveMissing:
                raise
            except ModelError:
                starts[name] = 1  # its run records the error
            else:
                starts[name] = len(problem.starts) * (len(problem.model.kkt().lower) < _MOST_EQUATIONS)
    if not sum(starts.values()):
        raise ModelError("There is no problem to run.")
    return starts


def _resume(out: str | os.PathLike[str] | None, settings: Fields, contenders: Fields) -> BenchmarkResults:
    """Return what is stored, leaving the file ready to be appended to."""
    if out is not None and os.path.exists(out) and os.path.getsize(out):
        stored = load_results(out)
        changes = [
            f"{k} was {stored.settings.get(k)}"
            for k, value in ({"nl": None} | settings).items()
            if stored.settings.get(k) != value
        ]
        for run in stored.runs:
            if run.method in contenders and not is_defined_by(contenders[run.method], run.definition):
                changes.append(f"{run.method} was {run.definition}")
        if changes:
            raise ModelError(
                f"{out} holds results of other settings: {'; '.join(dict.fromkeys(changes))}. Use "
                "another file."
            )
    else:
        versions = {name: version(name) for name in ("numpy", "scipy", "casadi")}
        stored = BenchmarkResults(
            settings, {"python": platform.python_version(), "gnep-toolkit": __version__} | versions, []
        )
    if out is not None:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        records = [
            FORMAT | {"settings": settings, "versions": stored.versions},
            *(run._asdict() for run in stored.runs),
        ]
        write_whole(out, b"".join(map(line, records)).decode())
    return stored
