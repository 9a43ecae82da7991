"""Ctrl-C, which CasADi may swallow or turn into another exception."""

import _signal  # the core of `signal`, whose conversions to enums would take a fifth of a small solve
import threading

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


class heeding_interrupts:
    """Ends its block with `KeyboardInterrupt` if Ctrl-C was pressed. A handler of the user's own stays."""

    def __enter__(self) -> None:
        self._takes_over = (
            _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler and _is_main_thread()
        )
        if self._takes_over:
            _signal.signal(_signal.SIGINT, _note)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None or issubclass(kind, Exception):
                raise_if_interrupted()
        finally:
            if self._takes_over:
                _signal.signal(_signal.SIGINT, _signal.default_int_handler)
                _noted.clear()
