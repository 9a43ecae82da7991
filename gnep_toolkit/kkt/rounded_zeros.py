"""Constants such as -2.8e-17 where 0 is meant, which can leave a model without an exact solution.

Unlike the residues of `presolve`, they were rounded before the model was written. So only the other data of
their linear system can show that they are noise.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.probes import finite_magnitudes
from gnep_toolkit.solvers.scaling import equilibrated

_LOST = 1e-12  # of the largest datum in the equilibrated, connected system
_COMPARABLE = 1e3  # a factor


def _data(instance: Instance) -> tuple[Array, Array]:
    """Return the constants of the affine rows, and the larger finite bound of each unknown."""
    bounds = np.maximum(finite_magnitudes(instance.lower), finite_magnitudes(instance.upper))
    is_affine = instance.affine_rows()
    if not is_affine.any():
        return np.zeros(len(bounds)), bounds
    return np.where(is_affine, np.nan_to_num(instance.probe(np.zeros(len(bounds)))), 0.0), bounds


def close_rounded_limits(instance: Instance) -> None:
    """Where the limits of variables cross only by such constants, keep the limit that is nearer to 0."""
    lower, upper = instance.lower, instance.upper
    crossed = np.flatnonzero(lower > upper)
    if RoundedZeros(instance, np.ones(len(lower))).are_lost_in_the_data(lower - upper)[crossed].all():
        lower[crossed] = upper[crossed] = np.where(np.abs(lower) < np.abs(upper), lower, upper)[crossed]
        instance.has_crossed_limits, instance.closed_limits = False, crossed


class RoundedZeros:
    """The `rows` of G whose constants may be such."""

    def __init__(self, instance: Instance, v: Array) -> None:
        constants, bounds = _data(instance)
        self._instance, self._constants = instance, constants
        jacobian = instance.functions.jacobian(v).finite()
        scales = equilibrated(jacobian, True)
        self._units, self._sizes = scales.unknowns, np.abs(constants) / scales.rows
        links = sp.diags_array(1.0 * instance.affine_rows()) @ sp.csr_array(jacobian.matrix())
        graph = sp.block_array([[None, links], [links.T, None]], format="csr")
        graph.eliminate_zeros()
        self._of_rows, self._of_unknowns = np.split(connected_components(graph, directed=False)[1], 2)
        self._data = np.maximum(
            self._largest(self._of_rows, self._sizes), self._largest(self._of_unknowns, bounds / self._units)
        )
        is_lost = (constants != 0) & (self._sizes <= _LOST * self._data[self._of_rows])
        if instance.layout.general:  # costs have a unit of their own, so they may all be tiny beside limits
            is_lost[: instance.primal] = False
        self.rows = np.flatnonzero(is_lost)

    def are_lost_in_the_data(self, amounts: Array) -> Array:
        """Tell for an amount of each unknown whether it is as small."""
        return np.asarray(amounts / self._units <= _LOST * self._data[self._of_unknowns])

    @classmethod
    def of(cls, instance: Instance, v: Array) -> "RoundedZeros | None":
        """Return None if there are none. The slopes are taken at v."""
        if not _data(instance)[0].any():
            return None
        zeros = cls(instance, v)
        return zeros if len(zeros.rows) else None

    def _largest(self, systems: Array, values: Array) -> Array:
        """Return the largest of the values in each system."""
        largest = np.zeros(2 * len(values))
        np.maximum.at(largest, systems, values)
        return largest

    def are_lost_at(self, v: Array) -> bool:
        """Tell whether they are as small beside a solution. A huge limit that does not bind makes none so."""
        largest = self._largest(self._of_unknowns, np.abs(v) / self._units)[self._of_rows]
        # A row's terms are 0, or of the size of the data. A constant comparable with them is data too.
        terms, constants = abs(self._instance.jacobian(v)) @ np.abs(v), np.abs(self._constants)
        is_comparable = (terms > constants / _COMPARABLE) & (terms < constants * _COMPARABLE)
        return bool(((self._sizes <= _LOST * largest) & ~is_comparable)[self.rows].all())

    @contextmanager
    def dropped(self) -> Iterator[None]:
        """Read them as 0 for a while."""
        functions: Any = self._instance.functions  # only those of a program have affine rows
        residues = functions.residues
        more = np.bincount(self.rows, self._constants[self.rows], len(self._constants))
        functions.residues = more + np.asarray(residues) if len(residues) else more
        try:
            yield
        finally:
            functions.residues = residues
