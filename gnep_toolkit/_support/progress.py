"""A progress bar on the error stream."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import perf_counter
from typing import TYPE_CHECKING

from gnep_toolkit._support.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 1.0  # seconds before a bar that nobody asked for appears


@contextmanager
def progress_bar(label: str, total: int | None, wanted: bool | None) -> Iterator[Callable[..., None]]:
    """Yield `advance(count, note)`. With `wanted` None, only long work in a terminal or notebook is shown."""
    is_open = sys.stderr is not None and not getattr(sys.stderr, "closed", False)  # pythonw has none
    is_terminal = is_open and hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    is_watched = is_terminal or (is_open and "ipykernel" in sys.modules)
    appears_at = float("inf")
    if wanted and is_open:
        appears_at = 0.0
    elif wanted is None and is_watched:
        appears_at = perf_counter() + _PATIENCE
    bar: Progress | None = None
    done = 0

    with ExitStack() as stack:

        def advance(count: int = 1, note: str = "") -> None:
            nonlocal bar, done
            done += count
            if bar is None and perf_counter() >= appears_at:
                bar = stack.enter_context(_new_bar())
                bar.add_task(label, total=total, note="")
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done, note=printable(note))

        yield advance


def _new_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True, force_jupyter=False),
        redirect_stdout=False,
    )
