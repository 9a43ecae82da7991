"""The command `gnepampl`: read STUB.nl, solve, and write STUB.sol."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.files import write_whole
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.text import encodable, printable
from gnep_toolkit._support.types import Array
from gnep_toolkit._version import __version__
from gnep_toolkit.ampl.model import OBJECTIVE_IGNORED, NLModel, read_pairing
from gnep_toolkit.ampl.options import Settings, read_settings
from gnep_toolkit.ampl.pairing import NONSQUARE, Pairing
from gnep_toolkit.ampl.reader import Header, RefusalError, read_content
from gnep_toolkit.api.model import compiled_of
from gnep_toolkit.api.solution import Solution
from gnep_toolkit.driver.request import Request
from gnep_toolkit.driver.result import Result

_CODES = {
    Status.SOLVED: 0,
    Status.INFEASIBLE: 201,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 402,
    Status.INTERRUPTED: 403,
    Status.EVALUATION_ERROR: 503,
    Status.STALLED: 510,
    Status.NOT_EQUILIBRIUM: 510,
}
_INEXACT, _BUG, _ERROR, _SIDE_INEQUALITIES = 100, 500, 501, 505
_WARN, _REFUSE, _EXIT = 1, 2, 3  # of sqwarn and sideineq
_RELATIVE, _FINEST = 1e-8, 1e-13  # tolerances of the solve, and of its polish
_POLISHING_STEPS = 20
_WORST = 3


class Answer(NamedTuple):
    """What a .sol file says."""

    code: int
    lines: list[str]
    values: Array | None = None


def sol_text(header: Header, answer: Answer) -> str:
    """Write an answer in AMPL's text form. There are no duals."""
    # An empty line would end the message.
    message = [printable(" ".join(line.split())) for line in answer.lines if line.strip()]
    values = [] if answer.values is None else np.nan_to_num(answer.values).tolist()
    has_tolerance = header.tolerance is not None
    numbers = [
        len(header.options) + 2 * has_tolerance,
        *header.options,
        header.rows,
        0,
        header.variables,
        len(values),
    ]
    body = [*numbers, *[header.tolerance] * has_tolerance, *values]
    return "\n".join([*message, "", "Options", *map(repr, body), f"objno 0 {answer.code}", ""])


def _errors(result: Result) -> Array:
    """Return the natural residual of each row, in the file's own units."""
    block, x, F = result.declaration.blocks[0], result.outcome.x, result.declared.goals
    return np.nan_to_num(np.abs(np.clip(F, x - block.upper, x - block.lower)), nan=np.inf, posinf=np.inf)


def _solved(pairing: Pairing, settings: Settings, began: float) -> Answer:
    model, wanted = NLModel(pairing), settings.convergence_tolerance

    def solve(start: object, tol: float, max_iter: int | None) -> Result:
        seconds = max(settings.time_limit - (perf_counter() - began), 0.0)
        arguments = {"x0": start, "tol": tol, "max_iter": max_iter, "time_limit": seconds}
        return Request.of(compiled_of(model), arguments).solve()

    result = solve(model.start, _RELATIVE, settings.major_iteration_limit)
    iterations = result.outcome.iterations
    if result.success and _errors(result).max() > wanted:
        polished = solve(result.start(), _FINEST, _POLISHING_STEPS)
        result = polished if polished.success else result
    errors, code = _errors(result), _CODES[result.outcome.status]
    lines = [f"Solution found after {iterations} iterations. The residual is {errors.max():.1e}."]
    if not result.success:
        lines = [f"Not solved ({result.outcome.status}). {result.outcome.message}"]
    elif errors.max() > wanted:
        code = _INEXACT
        lines.append(f"That is above {wanted:g}, but is only rounding beside the terms of its row.")
    if errors.max() > wanted:
        names = pairing.declaration.operator_names or ()
        worst = [k for k in np.argsort(-errors, kind="stable")[:_WORST].tolist() if errors[k] > wanted]
        lines.append(
            f"The largest residuals are in {', '.join(f'{names[k]} ({errors[k]:.1e})' for k in worst)}."
        )
    return Answer(code, lines, model.file_values(Solution(result)))


def _answer(path: Path, content: bytes, header: Header, settings: Settings, began: float) -> Answer:
    """Raises ModelError where no .sol file is to be written."""
    try:
        pairing = read_pairing(path, content, header)
    except RefusalError as refusal:
        if refusal.code == NONSQUARE and settings.sqwarn == _EXIT:
            raise
        return Answer(refusal.code, [str(refusal)])
    remarks = [OBJECTIVE_IGNORED] * pairing.has_objective
    if pairing.joined_bounds:
        remarks.append(f"A declared bound has joined the pair of {listing(pairing.joined_bounds)}.")
    if pairing.side_inequalities and settings.sideineq >= _WARN:
        remarks.append(
            f"Inequalities that are paired with nothing, and are only checked: {pairing.side_inequalities:,}."
        )
        if settings.sideineq >= _EXIT:
            raise ModelError(remarks[-1])
        if settings.sideineq == _REFUSE:
            return Answer(_SIDE_INEQUALITIES, remarks)
    try:
        with np.errstate(all="ignore"):
            answer = _solved(pairing, settings, began)
    except Exception as error:  # the caller is waiting for a .sol file, whatever went wrong
        answer = Answer(
            _ERROR if isinstance(error, ModelError | MemoryError) else _BUG,
            [f"{type(error).__name__}: {error}"],
        )
    return answer._replace(lines=answer.lines + remarks)


def _run(stub: str, arguments: Sequence[str], wants_sol: bool) -> None:
    began = perf_counter()
    path = Path(stub if stub.endswith(".nl") and not os.path.exists(f"{stub}.nl") else f"{stub}.nl")
    content, header = read_content(path)
    try:
        settings = read_settings(arguments, os.environ)
    except ModelError as error:
        settings, answer = Settings(), Answer(_ERROR, [str(error)])
    else:
        try:
            answer = _answer(path, content, header, settings, began)
        except KeyboardInterrupt:
            answer = Answer(_CODES[Status.INTERRUPTED], ["Interrupted before the solve began."])
    first, *rest = answer.lines
    answer = answer._replace(
        lines=[f"gnepampl {__version__}: {first}", *rest, *dict.fromkeys(settings.remarks)]
    )
    if wants_sol or settings.wantsol & 1:
        write_whole(path.with_name(path.name.removesuffix(".nl") + ".sol"), sol_text(header, answer))
    log = "\n".join(map(printable, answer.lines))
    if settings.output:
        print(encodable(log))
    if settings.logfile:
        try:
            write_whole(settings.logfile, log + "\n")
        except OSError as error:  # the answer stands
            print(f"gnepampl: {printable(settings.logfile)}: {error.strerror}", file=sys.stderr)


def run(stub: str, arguments: Sequence[str], wants_sol: bool) -> int:
    """Return the exit status: 0 whenever there is an answer, solved or not."""
    try:
        _run(stub, arguments, wants_sol)
    except (OSError, ModelError) as error:
        message = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else str(error)
        print(f"gnepampl: {printable(message)}", file=sys.stderr)
        return 1
    return 0
