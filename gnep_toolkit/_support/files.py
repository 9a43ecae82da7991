"""JSON, CSV and files that are written whole."""

import csv
import io
import math
import os
import shutil
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_FORMULA_SIGNS = tuple("=+-@\t\r\n")


def plain(value: object) -> Any:
    """Convert to what JSON can hold. A value that is not finite becomes None."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return (
            value.tolist() if value.dtype.kind == "f" and np.isfinite(value).all() else plain(value.tolist())
        )
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_text(headers: list[str], rows: Iterable[Iterable[object]]) -> str:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "".join(map(_csv_line, (headers, *rows)))


def _csv_line(row: Iterable[object]) -> str:
    stream = io.StringIO()
    cells = (
        f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_SIGNS) else cell for cell in row
    )
    csv.writer(stream, lineterminator="\r\n").writerow(cells)  # it quotes only the line ends that it uses
    return stream.getvalue().removesuffix("\r\n") + "\n"


def write_whole(path: str | os.PathLike[str], text: str) -> None:
    """Write a file whole or not at all. Its links and permissions stay as they are."""
    content = text.encode("utf-8", "backslashreplace")
    target = Path(os.path.realpath(path))
    if os.path.exists(path) and not _is_replaceable(target):
        Path(path).write_bytes(content)
        return
    draft = target.with_name(f".{os.getpid()}-{threading.get_ident()}.part")
    try:
        draft.touch()
        if target.exists():
            shutil.copymode(target, draft)
        draft.write_bytes(content)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _is_replaceable(target: Path) -> bool:
    """A rename would ruin a pipe or a hard link, take another's file, and ignore that one is read-only."""
    if not target.is_file() or target.stat().st_nlink > 1:
        return False
    is_own = not hasattr(os, "geteuid") or target.stat().st_uid == os.geteuid()
    return is_own and os.access(target, os.W_OK) and os.access(target.parent, os.W_OK)
