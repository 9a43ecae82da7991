"""The KKT conditions of a model that is given by callbacks."""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.arguments import read_matrix
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.kkt.expressions import Sides
from gnep_toolkit.kkt.formulation import Formulation, Instance
from gnep_toolkit.kkt.layout import Layout
from gnep_toolkit.linalg.differences import Differences
from gnep_toolkit.linalg.matrices import best_format
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.functions import constraint_slopes, constraint_values


class NumericalFormulation(Formulation):
    """Holds the finite-difference schemes."""

    def __init__(self, declaration: Declaration) -> None:
        assert declaration.callbacks is not None
        self.callbacks = declaration.callbacks
        self.layout = Layout.plain(declaration, True)
        bounds = declaration.blocks[0].lower, declaration.blocks[0].upper
        patterns = [rows.pattern for rows in self.callbacks.constraints]
        self.of_operator = Differences(*bounds, self.callbacks.operator.pattern)
        self.of_rows = [Differences(*bounds, pattern) for pattern in patterns]
        self.of_total = self.of_forces = Differences(*bounds)
        if patterns and all(pattern is not None for pattern in patterns):
            total = sp.vstack([sp.csr_array(pattern) != 0 for pattern in patterns])
            self.of_total = Differences(*bounds, total)
            if np.sum(np.diff(total.tocsr().indptr).astype(float) ** 2) < 0.2 * declaration.size**2:
                self.of_forces = Differences(*bounds, total.T @ total)

    def instance(self, parameters: Array) -> Instance:
        return NumericalInstance(self, parameters, self.declared_offsets())


class NumericalInstance(Instance):
    """G = (F + B'λ, -g), where B is the Jacobian of the constraints in y."""

    formulation: NumericalFormulation

    def _slopes(self, x: Array) -> Matrix:
        owner = self.formulation
        pairs = zip(owner.callbacks.constraints, owner.of_rows)
        blocks = [
            constraint_slopes(owner.callbacks, rows, differences, x, self.check_time)
            for rows, differences in pairs
        ]
        return (
            sp.vstack([sp.csr_array(b) for b in blocks])
            if any(map(sp.issparse, blocks))
            else np.vstack(blocks)
        )

    def value(self, v: Array) -> Array:
        callbacks = self.formulation.callbacks
        x = v[: self.variables]
        F = callbacks.operator.value(x)
        if not callbacks.constraints:
            return F
        return np.concatenate([F + self._slopes(x).T @ v[len(x) :], -constraint_values(callbacks, x, x)])

    def jacobian(self, v: Array) -> Matrix:
        owner = self.formulation
        x = v[: self.variables]
        multipliers = v[self.variables :]
        callbacks = owner.callbacks
        F = owner.callbacks.operator
        slopes = (
            owner.of_operator.jacobian(F.value, x, before_each=self.check_time)
            if F.derivative is None
            else F.slopes(x)
        )
        if not callbacks.constraints:
            return best_format(slopes)
        B = total = self._slopes(x)
        if callbacks.total_jacobian is not None:
            total = read_matrix(callbacks.total_jacobian(x.copy()), B.shape, "total_jacobian")
        elif callbacks.is_quasi:
            total = owner.of_total.jacobian(
                lambda z: constraint_values(callbacks, z, z), x, before_each=self.check_time
            )
        corner = sp.csc_array(slopes)
        if callbacks.curvature is not None:
            given = callbacks.curvature(x.copy(), multipliers.copy())
            corner = corner + sp.csc_array(read_matrix(given, corner.shape, "curvature"))
        elif multipliers.any():
            is_exact = all(rows.derivative is not None for rows in callbacks.constraints)
            step = 1e-7 if is_exact else 1e-4  # differences of differences are noisy
            curvature = owner.of_forces.jacobian(
                lambda z: self._slopes(z).T @ multipliers, x, step, before_each=self.check_time
            )
            corner = corner + sp.csc_array(curvature)
        return best_format(sp.block_array([[corner, sp.csc_array(B).T], [-sp.csc_array(total), None]]))

    def declared(self, x: Array) -> Sides:
        callbacks = self.formulation.callbacks
        g = constraint_values(callbacks, x, x)
        return Sides(callbacks.operator.value(x), g, np.zeros(len(g)))
