"""Calling functions in a child process, so that a hang or a crash costs one call."""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import cloudpickle

T = TypeVar("T")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class CallFailed(Exception):
    """Its arguments are "error", "timeout" or "crash", and a message."""


class Child:
    """One process, started when it is needed and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, timeout: float, function: Callable[..., T], *arguments: object) -> T:
        """Return what the function returns in the child."""
        request = cloudpickle.dumps((function, arguments))
        if self._process is None:
            environment = (
                os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
            )
            command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
            pipe = subprocess.PIPE
            self._process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True
            )
        process = self._process
        timer = threading.Timer(timeout, self._process.kill)
        assert process.stdin is not None and process.stdout is not None
        began = time.perf_counter()
        timer.start()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            succeeded, result = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            if time.perf_counter() - began >= timeout:
                raise CallFailed("timeout", f"No answer within {timeout:g} s.") from None
            raise CallFailed("crash", f"The process ended with code {process.returncode}.") from None
        finally:
            timer.cancel()
        if not succeeded:
            raise CallFailed("error", result)
        return result

    def close(self) -> None:
        """End the process."""
        process = self._process
        self._process = None
        if process is not None:
            process.kill()
            process.wait()


def serve() -> None:
    """Answer calls until the parent is gone."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a solver prints must not get among the answers
    threading.Thread(target=_follow, args=(os.getppid(),), daemon=True).start()
    while requests.peek(1):
        request = pickle.load(requests)
        try:
            function, arguments = pickle.loads(request)
            answer = True, function(*arguments)
        except BaseException as error:
            answer = False, f"{type(error).__name__}: {error}"
        pickle.dump(answer, answers)
        answers.flush()


def _follow(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
