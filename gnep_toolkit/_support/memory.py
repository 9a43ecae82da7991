"""Refusing work that would not fit in memory."""

import psutil

from gnep_toolkit._support.errors import ModelError

_ALWAYS_FITS = 1e8  # bytes; below this, asking the system costs more than the work
_GB = 1e9


def memory_limit() -> float:
    """Return the bytes that this process may use."""
    limits = [psutil.virtual_memory().total]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse work that needs `size` bytes if they cannot be had."""
    if size > _ALWAYS_FITS and size > memory_limit():
        raise ModelError(
            f"{what} would need about {size / _GB:,.1f} GB of memory, and there are "
            f"{memory_limit() / _GB:,.1f} GB. {advice}"
        )
