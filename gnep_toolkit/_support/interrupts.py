"""Ctrl-C, which CasADi may swallow or turn into another exception."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_noted: list[bool] = []


def _note(*_: object) -> None:
    _noted.append(True)
    raise KeyboardInterrupt


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def raise_if_interrupted() -> None:
    """Raise again a Ctrl-C that has come within `heeding_interrupts`."""
    if _noted and _is_main_thread():
        raise KeyboardInterrupt from None


@contextmanager
def heeding_interrupts() -> Iterator[None]:
    """End with `KeyboardInterrupt` if Ctrl-C was pressed. A handler of the user's own stays in place."""
    takes_over = _is_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if takes_over:
            signal.signal(signal.SIGINT, _note)
        yield
        raise_if_interrupted()
    except Exception:
        raise_if_interrupted()
        raise
    finally:
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            _noted.clear()
