"""Variational inequalities, their quasi-variational extension, and mixed complementarity problems."""

from typing import Self

from gnep_toolkit._support.containers import labels_of
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.public import published
from gnep_toolkit._support.types import Expression, Limits, Matrix, MatrixFunction, VectorFunction
from gnep_toolkit.api.model import Model
from gnep_toolkit.model import reading
from gnep_toolkit.model.callbacks import declare
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.model.functions import Callbacks, Rows
from gnep_toolkit.model.reading import Bounds


class _Inequality(Model):
    def _declare(
        self,
        kind: str,
        x: Expression,
        y: Expression,
        F: Expression,
        subject_to: Expression,
        bounds: Bounds,
        name: str | None,
    ) -> None:
        dialect, own = reading.read_symbols(None, x, "The variables x")
        symbols = own.column
        size = dialect.size(symbols)
        claims = reading.Claims()
        trial = twin = None
        claims.check(dialect, symbols, "a variable")
        if kind == "QVI":
            if own.labels is not None and set(labels_of(y) or ()) == set(own.labels):
                y = [y[label] for label in own.labels]
            y = reading.paired_by_label(y, x, "y")
            twin = reading.read_symbols(dialect, y, "The symbols y")[1]
            trial = twin.column
            if dialect.size(trial) != size:
                raise ModelError(f"y has {dialect.size(trial)} entries, but x has {size}.")
            if not dialect.surely_distinct(dialect.stack([symbols, trial])):
                claims.add(symbols, "a part of x")
                claims.check(dialect, trial, "a part of y")
        F = reading.read_paired(dialect, reading.paired_by_label(F, x, "F"), own, size, "F")
        self._adopt(
            Declaration(
                kind,
                None if name is None else str(name),
                dialect,
                (reading.read_block(dialect, "x", "x", own, bounds.keyed_by(x, "x"), twin),),
                tuple(reading.read_constraints(dialect, subject_to, "constraint", 0)),
                operator=reading.read_function(dialect, F, size, "F", f"x has {size}"),
                trial=trial,
            )
        )

    @classmethod
    def _of(cls, declaration: Declaration) -> Self:
        model = cls.__new__(cls)
        Model.__init__(model, declaration)
        return model


@published
class QVI(_Inequality):
    """Find x in K(x) with ``F(x)'(y - x) >= 0`` for all y in K(x).

    Parameters
    ----------
    x, y : vectors of symbols
    F : vector expression in x
    subject_to : relation, sequence of relations, or dict from name to relation
        They define K(x): inequalities convex in y, and equalities affine in y.
    lower, upper : number, array or expression in the parameters, optional
        Bounds on y, and so on x.
    name : str, optional
    """

    def __init__(
        self,
        x: Expression,
        y: Expression,
        F: Expression,
        *,
        subject_to: Expression = (),
        lower: Expression = None,
        upper: Expression = None,
        name: str | None = None,
    ) -> None:
        self._declare("QVI", x, y, F, subject_to, Bounds(lower, upper), name)

    @classmethod
    def from_callbacks(
        cls,
        F: VectorFunction,
        size: int,
        *,
        jacobian: MatrixFunction | None = None,
        sparsity: Matrix = None,
        g: VectorFunction | None = None,
        g_jacobian: MatrixFunction | None = None,
        g_sparsity: Matrix = None,
        h: VectorFunction | None = None,
        h_jacobian: MatrixFunction | None = None,
        h_sparsity: Matrix = None,
        total_jacobian: MatrixFunction | None = None,
        curvature: MatrixFunction | None = None,
        g_linear: bool = False,
        h_linear: bool = False,
        lower: Limits = None,
        upper: Limits = None,
        check_derivatives: bool = False,
        name: str | None = None,
    ) -> Self:
        """State a QVI by NumPy functions. Missing derivatives come from finite differences.

        Parameters
        ----------
        F : callable
            ``F(x)`` returns `size` values.
        size : int
        jacobian : callable, optional
            ``jacobian(x)``, dense or sparse.
        sparsity : matrix, optional
            Nonzero wherever that Jacobian may be.
        g, h : callable, optional
            ``g(y, x) <= 0`` and ``h(y, x) == 0``. The constraints are named "g" and "h".
        g_jacobian, h_jacobian : callable, optional
            ``g_jacobian(y, x)`` differentiates in y alone.
        g_sparsity, h_sparsity : matrix, optional
            Nonzero where a row involves y_j or x_j.
        total_jacobian : callable, optional
            ``total_jacobian(x)`` differentiates x -> (g(x, x), h(x, x)).
        curvature : callable, optional
            ``curvature(x, m)`` differentiates x -> B(x)'m, where B(x) stacks the Jacobians in y at (x, x).
        g_linear, h_linear : bool
            Declares the Jacobian in y constant. It is then computed once, and has no curvature.
        lower, upper : number or array, optional
        check_derivatives : bool
            Compare the given derivatives with finite differences, and name the worst entry if they differ.
        name : str, optional

        Returns
        -------
        QVI
        """
        rows = (
            Rows("g", g, g_jacobian, g_sparsity, is_linear=bool(g_linear)),
            Rows("h", h, h_jacobian, h_sparsity, is_linear=bool(h_linear)),
        )
        callbacks = Callbacks(Rows("F", F, jacobian, sparsity), rows, True, total_jacobian, curvature)
        return cls._of(declare("QVI", name, callbacks, size, Bounds(lower, upper), check_derivatives))


@published
class VI(_Inequality):
    """Find x in K with ``F(x)'(y - x) >= 0`` for all y in K.

    Parameters
    ----------
    x : vector of symbols
    F : vector expression
    subject_to : relation, sequence of relations, or dict from name to relation
        They define K, which should be convex.
    lower, upper : number, array or expression in the parameters, optional
    name : str, optional
    """

    def __init__(
        self,
        x: Expression,
        F: Expression,
        *,
        subject_to: Expression = (),
        lower: Expression = None,
        upper: Expression = None,
        name: str | None = None,
    ) -> None:
        self._declare("VI", x, None, F, subject_to, Bounds(lower, upper), name)

    @classmethod
    def from_callbacks(
        cls,
        F: VectorFunction,
        size: int,
        *,
        jacobian: MatrixFunction | None = None,
        sparsity: Matrix = None,
        g: VectorFunction | None = None,
        g_jacobian: MatrixFunction | None = None,
        g_sparsity: Matrix = None,
        h: VectorFunction | None = None,
        h_jacobian: MatrixFunction | None = None,
        h_sparsity: Matrix = None,
        curvature: MatrixFunction | None = None,
        g_linear: bool = False,
        h_linear: bool = False,
        lower: Limits = None,
        upper: Limits = None,
        check_derivatives: bool = False,
        name: str | None = None,
    ) -> Self:
        """State a VI by NumPy functions.

        The arguments are those of `QVI.from_callbacks`, except that the constraints and their Jacobians
        take x alone: ``g(x) <= 0`` and ``h(x) == 0``.

        Returns
        -------
        VI
        """
        rows = (
            Rows("g", g, g_jacobian, g_sparsity, is_linear=bool(g_linear)),
            Rows("h", h, h_jacobian, h_sparsity, is_linear=bool(h_linear)),
        )
        callbacks = Callbacks(Rows("F", F, jacobian, sparsity), rows, False, None, curvature)
        return cls._of(declare("VI", name, callbacks, size, Bounds(lower, upper), check_derivatives))


@published
class MCP(_Inequality):
    """Find ``lower <= x <= upper`` with F_i >= 0 at a lower bound, <= 0 at an upper one, and 0 between.

    Parameters
    ----------
    x : vector of symbols
    F : vector expression
    lower, upper : number, array or expression in the parameters
        None or infinity leaves a side free. Equal bounds fix a variable.
    name : str, optional
    fixed : dict from symbol or name to value, optional
        Holds these variables and drops their rows, as for a numeraire.
    """

    def __init__(
        self,
        x: Expression,
        F: Expression,
        *,
        lower: Expression = 0.0,
        upper: Expression = None,
        name: str | None = None,
        fixed: Expression = None,
    ) -> None:
        self._declare("MCP", x, None, F, (), Bounds(lower, upper), name)
        if fixed is not None:
            self._change(blocks=(reading.with_fixed(self._declaration, fixed),))

    @classmethod
    def from_callbacks(
        cls,
        F: VectorFunction,
        size: int,
        *,
        jacobian: MatrixFunction | None = None,
        sparsity: Matrix = None,
        lower: Limits = 0.0,
        upper: Limits = None,
        check_derivatives: bool = False,
        name: str | None = None,
    ) -> Self:
        """State an MCP by NumPy functions. The arguments are those of `QVI.from_callbacks`.

        Returns
        -------
        MCP
        """
        callbacks = Callbacks(Rows("F", F, jacobian, sparsity))
        return cls._of(declare("MCP", name, callbacks, size, Bounds(lower, upper), check_derivatives))
