"""Neither CasADi's graph building nor IPOPT's linear solver may run in two threads at once."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from gnep_toolkit._support.interrupts import heeding_interrupts

_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):  # only the forking thread lives on in the child, so no other may hold it
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)


@contextmanager
def using_casadi() -> Iterator[None]:
    """Have CasADi to this thread alone, without losing a Ctrl-C to it."""
    with _LOCK, heeding_interrupts():
        yield
