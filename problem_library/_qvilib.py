"""Running QVILIB's own MATLAB files in Octave. The convention is recalled, so results are checked."""

import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import MappingProxyType
from typing import Self

import numpy as np
import scipy.sparse as sp

from gnep_toolkit import QVI, ModelError, ModelWarning
from gnep_toolkit._support.errors import unknown
from gnep_toolkit._support.types import Array, Fields, Matrix, MatrixFunction
from problem_library._octave import Octave, OctaveError
from problem_library._registry import Problem

QVILIB_FLAGS = MappingProxyType(
    {
        "initialise": 0,
        "F": 1,
        "jacobian": 2,
        "g": 3,
        "g_jacobian": 4,
        "g_total_jacobian": 5,
        "g_curvature": 6,
        "h": 7,
        "h_jacobian": 8,
        "h_total_jacobian": 9,
        "h_curvature": 10,
    }
)
_SIGNATURE = re.compile(r"^\s*function[^=\n]*=\s*\w+\s*\(\s*\w+\s*,\s*\w+\s*,\s*\w+\s*\)", re.MULTILINE)
_DERIVATIVES = {
    "The Jacobian of F": "jacobian",
    "The Jacobian of g": "g_jacobian",
    "The Jacobian of h": "h_jacobian",
    "total_jacobian": "total_jacobian",
    "curvature": "curvature",
}


class QvilibFolder(Mapping[str, Problem]):
    """The problems in a folder, by name. Made by `load_qvilib`.

    Each problem that is looked up has its own Octave process. It ends with `close`, with a ``with`` block
    around the folder, when the problem is no longer used, or when Python exits.
    """

    def __init__(self, folder: Path, flags: Mapping[str, int]) -> None:
        self._folder, self._flags = folder, dict(flags)
        self._names = sorted(p.stem for p in folder.glob("*.m") if _SIGNATURE.search(p.read_text("latin-1")))
        self._closers: list[Callable[[], None]] = []

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Problem:
        if name not in self._names:
            raise unknown("problem file with a function out = Name(i, x, y):", name, self._names)
        octave = Octave(self._folder)
        self._closers.append(octave.close)
        try:
            return _File(octave, name, self._flags).problem()
        except BaseException:
            octave.close()
            raise

    def close(self) -> None:
        """End every Octave process that this folder has started."""
        while self._closers:
            self._closers.pop()()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def load_qvilib(folder: str | os.PathLike[str], *, flags: Mapping[str, int] | None = None) -> QvilibFolder:
    """Open a folder of QVILIB's MATLAB files, which GNU Octave then runs.

    Parameters
    ----------
    folder : path
    flags : dict, optional
        Replaces entries of `QVILIB_FLAGS`, the first argument that asks a file for each quantity.

    Returns
    -------
    QvilibFolder
        A mapping from name to `Problem`. A derivative that is missing, or disagrees with finite differences,
        is replaced by them; the second case gives a `ModelWarning`.
    """
    if not Path(folder).is_dir():
        raise ModelError(f"There is no folder '{folder}'.")
    for key in set(flags or ()) - set(QVILIB_FLAGS):
        raise unknown("flag", key, QVILIB_FLAGS)
    return QvilibFolder(Path(folder).resolve(), {**QVILIB_FLAGS, **(flags or {})})


class _File:
    def __init__(self, octave: Octave, name: str, flags: Mapping[str, int]) -> None:
        self._octave = octave
        self._name = name
        self._flags = flags
        octave.call(name, flags["initialise"], returns=False)
        self._size, self._rows = self._count("nVar"), {"g": self._count("nIneq"), "h": self._count("nEq")}
        if not self._size:
            raise ModelError(
                f"{name}({flags['initialise']}) did not set the global nVar. Is this a QVILIB file?"
            )
        self._parts = [part for part, count in self._rows.items() if count]

    def _count(self, variable: str) -> int:
        return int(self._octave.call("gnep_global", variable)[0].sum())

    def _ask(self, what: str, *points: Array) -> list[Matrix]:
        return self._octave.call(self._name, self._flags[what], *points)

    def _vector(self, what: str, count: int, *points: Array) -> Array:
        found = self._ask(what, *points)
        if len(found) != 1 or found[0].shape not in ((count, 1), (1, count)):
            shapes = " and ".join(str(matrix.shape) for matrix in found[:2])
            raise ModelError(
                f"{self._name}({self._flags[what]}, ...) gave shape {shapes}, but {what} has {count} rows."
            )
        return np.asarray(found[0].toarray()).ravel()

    def _curvature(self, x: Array, multipliers: Array) -> Matrix:
        blocks = [block for part in self._parts for block in self._ask(f"{part}_curvature", x)]
        if len(blocks) != len(multipliers) or any(block.shape != (len(x), len(x)) for block in blocks):
            raise OctaveError("There must be one square matrix for each row.")
        values = np.concatenate([weight * block.data for weight, block in zip(multipliers, blocks)])
        return sp.coo_array((values, np.hstack([block.coords for block in blocks])), shape=blocks[0].shape)

    def problem(self) -> Problem:
        size, point = self._size, np.full(self._size, 0.5)
        functions: Fields = {"F": lambda x: self._vector("F", size, x)}
        functions["F"](point)
        offered: dict[str, tuple[MatrixFunction, tuple[Array, ...]]] = {
            "jacobian": (lambda x: self._ask("jacobian", x)[0], (point,))
        }
        for part in self._parts:
            functions[part] = lambda y, x, part=part: self._vector(part, self._rows[part], x, y)
            offered[f"{part}_jacobian"] = (
                lambda y, x, part=part: self._ask(f"{part}_jacobian", x, y)[0],
                (point, point),
            )
        if self._parts:
            total = lambda x: sp.vstack([self._ask(f"{part}_total_jacobian", x)[0] for part in self._parts])  # noqa: E731
            offered["total_jacobian"] = total, (point,)
            offered["curvature"] = self._curvature, (point, np.ones(sum(self._rows.values())))
        for key, (function, arguments) in offered.items():
            with suppress(ValueError, IndexError):
                function(*arguments)
                functions[key] = function
        model = self._checked_model(functions)
        provenance = "user's own. Read from a MATLAB file by a recalled calling convention."
        return Problem(self._name, "qvi", model, self._starts(), self._reference(), "user's own", provenance)

    def _checked_model(self, functions: Fields) -> QVI:
        """Later derivatives are compared with earlier ones, so a wrong one is dropped at a time."""
        while True:
            try:
                return QVI.from_callbacks(
                    size=self._size, name=self._name, check_derivatives=True, **functions
                )
            except ModelError as error:
                wrong = [key for title, key in _DERIVATIVES.items() if str(error).startswith(title)]
                if not wrong or wrong[0] not in functions:
                    raise
                warnings.warn(
                    f"{self._name}: {error} Finite differences are used.", ModelWarning, stacklevel=4
                )
                del functions[wrong[0]]

    def _point(self, function: str, *arguments: float) -> Array | None:
        with suppress(OctaveError, IndexError):
            values = np.asarray(self._octave.call(function, self._name, *arguments)[0].toarray()).ravel()
            if values.size == self._size and np.isfinite(values).all():
                return values
        return None

    def _starts(self) -> list[Array]:
        starts = []
        with suppress(OctaveError, IndexError):
            count = int(self._octave.call("startingPoints", self._name)[0].sum())
            starts = [self._point("startingPoints", k + 1) for k in range(min(count, 100))]
        return [start for start in starts if start is not None] or [np.zeros(self._size)]

    def _reference(self) -> Array | None:
        return self._point("solution")
