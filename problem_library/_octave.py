"""A GNU Octave process that evaluates expressions to matrices."""

import shutil
import subprocess
import tempfile
import threading
import weakref
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Array, Matrix


class OctaveError(ModelError):
    """Octave refused a call."""


class OctaveMissing(ModelError):
    """Octave is not installed."""


class Octave:
    """Runs `data/serve.m` in a folder. Arrays pass through files, since that code may print anything."""

    def __init__(self, folder: Path) -> None:
        program = shutil.which("octave-cli") or shutil.which("octave")
        if program is None:
            raise OctaveMissing(
                "QVILIB's files need GNU Octave, which is not on the PATH. Install it with your "
                "package manager "
                "('apt install octave', 'brew install octave') or from https://octave.org/download."
            )
        self._program, self._folder = program, folder
        self._lock = threading.Lock()
        self._setup: list[Array] = []  # the calls without a result, which a new process needs again
        self._running: list[_Session] = [_Session(program, folder)]
        self.close = weakref.finalize(self, _stop, self._running)

    def call(self, function: str, *arguments: str | float | Array, returns: bool = True) -> list[Matrix]:
        """Call a function on numbers, vectors and names. A cell array comes back as several matrices."""
        parts = [_pack(argument) for argument in (function, *arguments)]
        request = np.concatenate([[returns, len(parts)], *parts])
        with self._lock:
            if not self.close.alive:
                raise ModelError(
                    "The Octave process of this problem has been closed. Load the problem again."
                )
            answer = self._ask(request)
            if not returns:
                self._setup.append(request)
        if answer[0] < 0:
            raise OctaveError(
                f"Octave failed in {function}: "
                f"{answer[1:].astype(np.uint8).tobytes().decode(errors='replace')}"
            )
        matrices, first = [], 1
        for _ in range(int(answer[0])):
            rows, columns, count = answer[first : first + 3].astype(int)
            end = first + 3 + 3 * count
            i, j, values = answer[first + 3 : end].reshape(3, count)
            first = end
            matrices.append(
                sp.coo_array((values, (i.astype(int) - 1, j.astype(int) - 1)), shape=(rows, columns))
            )
        return matrices

    def _ask(self, request: Array) -> Array:
        try:
            if not self._running:
                self._running.append(_Session(self._program, self._folder))
                for earlier in self._setup:
                    self._running[0].ask(earlier)
            return self._running[0].ask(request)
        except BaseException:  # the process is in the middle of a call, so the next call starts another
            _stop(self._running)
            raise


class _Session:
    """One process, and the folder through which it gets its requests."""

    _DONE = b"@@gnep-toolkit: answered@@"

    def __init__(self, program: str, folder: Path) -> None:
        self._exchange = Path(tempfile.mkdtemp(prefix="gnep-octave-"))
        for name in ("serve.m", "gnep_answer.m", "gnep_global.m"):
            (self._exchange / name).write_bytes(files("problem_library").joinpath("data", name).read_bytes())
        flags = ["--quiet", "--norc", "--no-window-system", "--no-history"]
        self._process = subprocess.Popen(
            [program, *flags, str(self._exchange / "serve.m"), str(self._exchange)],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for Python to handle
        )

    def ask(self, request: Array) -> Array:
        assert self._process.stdin is not None and self._process.stdout is not None
        request.tofile(self._exchange / "request")
        with suppress(BrokenPipeError):
            self._process.stdin.write(b"!")
            self._process.stdin.flush()
        if not any(self._DONE in line for line in self._process.stdout):
            raise ModelError("Octave ended in the middle of a call.")
        return np.fromfile(self._exchange / "answer")

    def end(self) -> None:
        self._process.kill()
        self._process.communicate()
        shutil.rmtree(self._exchange, ignore_errors=True)


def _pack(argument: str | float | Array) -> Array:
    values = np.frombuffer(argument.encode(), np.uint8) if isinstance(argument, str) else np.ravel(argument)
    return np.concatenate([[isinstance(argument, str), len(values)], values]).astype(float)


def _stop(running: list[_Session]) -> None:
    while running:
        running.pop().end()
