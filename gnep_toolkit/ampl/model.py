"""The model that a .nl file holds."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from gnep_toolkit._support.errors import ModelWarning
from gnep_toolkit._support.public import published
from gnep_toolkit._support.types import Array, Fields
from gnep_toolkit.ampl.pairing import Pairing, pair
from gnep_toolkit.ampl.reader import Header, read_body, read_content
from gnep_toolkit.api.inequalities import MCP
from gnep_toolkit.api.solution import Solution, result_of
from gnep_toolkit.driver.request import Request
from gnep_toolkit.kkt.lock import using_casadi

OBJECTIVE_IGNORED = "The objective is ignored: a solution satisfies the constraints, and need not be optimal."


@published
class NLModel(MCP):
    """An MCP that `read_nl` has read. It starts from the file's start, and keeps the file's side constraints.

    Its variables are those of the file, in their order and with their names, less the auxiliary ones of
    Pyomo.

    Attributes
    ----------
    start : ndarray
    """

    def __init__(self, pairing: Pairing) -> None:
        self._adopt(pairing.declaration)
        self.start, self._recovery = pairing.start, pairing.recovery

    def __getstate__(self) -> Fields:
        return super().__getstate__() | {"start": self.start, "recovery": self._recovery}

    def __setstate__(self, state: Fields) -> None:
        super().__setstate__(state)
        self.start, self._recovery = state["start"], state["recovery"]

    def _request(self, arguments: Mapping[str, object]) -> Request:
        return super()._request({**arguments, "x0": self.start} if arguments.get("x0") is None else arguments)

    def file_values(self, solution: Solution) -> Array:
        """Return the values of all variables in the file's order, the auxiliary ones included.

        Parameters
        ----------
        solution : Solution

        Returns
        -------
        ndarray
        """
        return np.asarray(self._recovery @ np.append(solution.x, result_of(solution).declared.goals))


def read_pairing(path: Path, content: bytes, header: Header) -> Pairing:
    """Read what follows the header."""
    file = read_body(path, content, header)
    with using_casadi(), np.errstate(all="ignore"):
        return pair(file, path.stem)


def read_nl(path: str | os.PathLike[str]) -> NLModel:
    """Read a complementarity problem or a square system that AMPL or Pyomo has written.

    Parameters
    ----------
    path : path
        A .nl file in text or binary form. The files .col and .row beside it give the names.

    Returns
    -------
    NLModel

    Raises
    ------
    ModelError
        If the file is damaged or too large, is not square, or has integer variables or imported functions.

    Warns
    -----
    ModelWarning
        If it has an objective that is not constant.
    """
    pairing = read_pairing(Path(path), *read_content(Path(path)))
    if pairing.has_objective:
        warnings.warn(OBJECTIVE_IGNORED, ModelWarning, stacklevel=2)
    return NLModel(pairing)
