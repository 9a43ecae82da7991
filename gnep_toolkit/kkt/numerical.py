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
from gnep_toolkit.linalg.sparsity import GrowingDifferences, structure
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.functions import Rows, constraint_slopes, constraint_values
from gnep_toolkit.solvers.problem import ArrayFunctions

_EXACT_STEP, _NESTED_STEP = 1e-7, 1e-4  # differences of differences are noisy
_SPARSE_SHARE = 0.2  # of a full matrix
_FEW = 200  # variables, whose dense differences cost less than a search for their pattern
_MANY = 1000  # and from which they draw a warning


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
        self.of_total = None  # unless the patterns are given
        if patterns and all(pattern is not None for pattern in patterns):
            self.of_total = Differences(
                *bounds, sp.vstack([sp.csr_array(pattern) != 0 for pattern in patterns])
            )
        self.plain = Differences(*bounds)
        self.cures: dict[str, None] = {}  # the arguments that would spare dense differences
        for rows in (self.callbacks.operator, *self.callbacks.constraints):
            if rows.derivative is None and rows.pattern is None:
                prefix = "" if rows is self.callbacks.operator else f"{rows.name}_"
                self.cures[f"{prefix}jacobian= or {prefix}sparsity="] = None

    def advice(self) -> str | None:
        size = self.layout.declaration.size
        if size < _MANY or not self.cures:
            return None
        return (
            f"Finite differences take {size:,} calls for each dense Jacobian of this model. To spare them, "
            f"give {'; and '.join(self.cures)}, as sparse matrices."
        )

    def instance(self, parameters: Array) -> Instance:
        return NumericalInstance(self, parameters)


class NumericalInstance(Instance):
    """G = (F + B'λ, -g), where B is the Jacobian of the constraints in y."""

    formulation: NumericalFormulation

    def __init__(self, formulation: NumericalFormulation, parameters: Array) -> None:
        super().__init__(formulation, ArrayFunctions(self._value, self._jacobian), is_linear=False)
        self._set_offset(formulation.declared_offsets())
        self.update(parameters)

    def update(self, parameters: Array) -> None:
        """Forget what the functions have shown, as they may have state."""
        self.parameters = parameters
        self._constant_slopes: dict[str, Matrix] = {}
        self._of_total, self._of_forces = (
            GrowingDifferences(*self.variable_bounds, self.check_time) for _ in range(2)
        )

    def check_time(self) -> None:
        """Stop between the many calls of one difference quotient."""
        if self.monitor is not None:
            self.monitor.check_time()

    def _slopes_of(self, rows: Rows, differences: Differences, x: Array) -> Matrix:
        if rows.name in self._constant_slopes:
            return self._constant_slopes[rows.name]
        slopes = constraint_slopes(self.formulation.callbacks, rows, differences, x, self.check_time)
        if rows.is_linear and np.isfinite(slopes.sum()):
            self._constant_slopes[rows.name] = slopes
        return slopes

    def _slopes(self, x: Array) -> Matrix:
        owner = self.formulation
        blocks = [self._slopes_of(*pair, x) for pair in zip(owner.callbacks.constraints, owner.of_rows)]
        if len(blocks) == 1:
            return blocks[0]
        return (
            sp.vstack([sp.csr_array(b) for b in blocks])
            if any(map(sp.issparse, blocks))
            else np.vstack(blocks)
        )

    def _value(self, v: Array) -> Array:
        callbacks = self.formulation.callbacks
        x = v[: self.variables]
        F = callbacks.operator.value(x)
        if not callbacks.constraints:
            return F
        return np.concatenate([F + self._slopes(x).T @ v[len(x) :], -constraint_values(callbacks, x, x)])

    def _jacobian(self, v: Array) -> Matrix:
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
        B = self._slopes(x)
        total = self._total(x, B)
        corner = sp.csc_array(slopes)
        if (curvature := self._curvature(x, multipliers, B, total)) is not None:
            corner = corner + sp.csc_array(curvature)
        return best_format(sp.block_array([[corner, sp.csc_array(B).T], [-sp.csc_array(total), None]]))

    def _total(self, x: Array, B: Matrix) -> Matrix:
        """Differentiate the constraints along y = x."""
        owner = self.formulation
        callbacks = owner.callbacks

        def along(z: Array) -> Array:
            return constraint_values(callbacks, z, z)

        if callbacks.total_jacobian is not None:
            return read_matrix(callbacks.total_jacobian(x.copy()), B.shape, "total_jacobian")
        if not callbacks.is_quasi:
            return B
        if owner.of_total is None:
            if sp.issparse(B) and len(x) > _FEW and (total := self._of_total.searched(along, x)) is not None:
                return total
            owner.cures["total_jacobian= or the constraints' sparsity"] = None
        return (owner.of_total or owner.plain).jacobian(along, x, before_each=self.check_time)

    def _curvature(self, x: Array, multipliers: Array, B: Matrix, total: Matrix) -> Matrix | None:
        """Differentiate B(x)'λ, or return None if it is constant."""
        owner = self.formulation
        callbacks = owner.callbacks

        def forces(z: Array) -> Array:
            return np.asarray(self._slopes(z).T @ multipliers)

        if callbacks.curvature is not None:
            return read_matrix(callbacks.curvature(x.copy(), multipliers.copy()), (len(x),) * 2, "curvature")
        curved = [rows for rows in callbacks.constraints if not rows.is_linear]
        if not (curved and multipliers.any()):
            return None
        beside = self._of_forces.beside(x)
        other = self._slopes(beside)
        is_curved = abs(other - B) @ np.ones(len(x)) != 0
        if not is_curved.any():
            return None
        step = _EXACT_STEP if all(rows.derivative is not None for rows in curved) else _NESTED_STEP
        if sp.issparse(B) and sp.issparse(total):
            # A row can bend only between a y that it holds and an x that it holds.
            holds = (structure(B) + structure(other))[is_curved]
            reach = holds + (structure(total) + structure(self._total(beside, other)))[is_curved]
            if np.diff(holds.indptr).astype(float) @ np.diff(reach.indptr) < _SPARSE_SHARE * len(x) ** 2:
                return self._of_forces.jacobian(forces, x, holds.T @ reach, step)
        owner.cures["curvature="] = None
        return owner.plain.jacobian(forces, x, step, before_each=self.check_time)

    def declared(self, x: Array) -> Sides:
        callbacks = self.formulation.callbacks
        g = constraint_values(callbacks, x, x)
        return Sides(callbacks.operator.value(x), g, np.zeros(len(g)))
