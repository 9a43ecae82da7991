"""The KKT system of a model, for other solvers and for reading."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gnep_toolkit._support.arguments import numbers
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.public import published
from gnep_toolkit._support.types import Array
from gnep_toolkit.api.solution import StartLike, plain_start
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.start import read_start
from gnep_toolkit.kkt.thesis_form import ThesisForm
from gnep_toolkit.reports.equations import as_latex, as_text, unknown_names


@published
class KKTSystem:
    """The equations F(x) = 0, ``lower <= x <= upper``, over x = (z, λ, w). Made by ``model.kkt()``.

    F is (3.25) of Galli's thesis: stationarity, then g(z) + w, then w ∘ λ. Each finite bound is a row of g.
    An equality has a free multiplier and no slack. Printing shows the equations.

    Attributes
    ----------
    lower, upper : ndarray
        The box.
    """

    def __init__(self, instance: Instance) -> None:
        self._form = ThesisForm(instance)
        self.lower, self.upper = self._form.lower.copy(), self._form.upper.copy()

    @property
    def names(self) -> list[str]:
        """The name of each unknown."""
        return unknown_names(self._form)

    def _read(self, x: ArrayLike) -> Array:
        x = numbers(x, "x").ravel()
        if len(x) != len(self.lower):
            raise ModelError(f"x has length {len(x)}, but (z, λ, w) has {len(self.lower)}. See start().")
        return x

    def residual(self, x: ArrayLike) -> Array:
        """Evaluate F.

        Parameters
        ----------
        x : array_like
            The point (z, λ, w).

        Returns
        -------
        ndarray
        """
        with np.errstate(all="ignore"):
            return self._form.value(self._read(x))

    def jacobian(self, x: ArrayLike) -> sp.csc_matrix:
        """Evaluate the Jacobian of F.

        Parameters
        ----------
        x : array_like
            The point (z, λ, w).

        Returns
        -------
        scipy.sparse.csc_matrix
        """
        with np.errstate(all="ignore"):
            return sp.csc_matrix(self._form.jacobian(self._read(x)).matrix(), copy=True)

    def start(self, x0: StartLike = None) -> Array:
        """Extend a start for the variables to (z, λ, w).

        Parameters
        ----------
        x0 : optional
            As in `solve`.

        Returns
        -------
        ndarray
            With λ = 10 and w = max(10, 5 - g(z)), or with the multipliers of an earlier solution.
        """
        start = read_start(self._form.instance.layout, plain_start(x0))
        with np.errstate(all="ignore"):
            return self._form.start(start.x, start.multipliers)

    def __repr__(self) -> str:
        return as_text(self._form)

    def _repr_latex_(self) -> str:
        return as_latex(self._form)


def form_of(system: KKTSystem) -> ThesisForm:
    """Open a system to the layers above."""
    return system._form  # noqa: SLF001
