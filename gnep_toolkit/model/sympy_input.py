"""Reading SymPy expressions. A column is a tuple of them."""

from itertools import cycle

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean
from sympy.matrices.expressions.matexpr import MatrixElement

from gnep_toolkit._support.arguments import is_sequence
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import shorten
from gnep_toolkit._support.types import SX, Array, Column, Expression
from gnep_toolkit.model.dialect import (
    Dialect,
    Numbering,
    Relation,
    constant,
    joint_shape,
    matrix_shape,
    not_a_relation,
    strict_relation,
)
from gnep_toolkit.model.sympy_to_casadi import SYMBOL_TYPES, Translator, explicit


def _entries(base: sp.IndexedBase, what: str) -> Array:
    if base.shape is None or not all(length.is_Integer for length in base.shape):
        raise ModelError(
            f"{what}: {base} has no shape in numbers. Give it one, or list {base}[0], {base}[1], ..."
        )
    shape = tuple(map(int, base.shape))
    return np.array([base[place] for place in np.ndindex(shape)], dtype=object).reshape(shape)


class SympyDialect(Dialect):
    """SymPy symbols, indexed symbols and matrices."""

    name = "SymPy"

    def column(self, value: Expression, what: str) -> tuple[Column, tuple[int, ...]]:
        if isinstance(value, sp.IndexedBase):
            value = _entries(value, what)
        if isinstance(value, sp.MatrixExpr) and not isinstance(value, sp.MatrixBase):
            value = explicit(value)
        if isinstance(value, sp.MatrixBase):
            return tuple(value), matrix_shape(*value.shape)
        if isinstance(value, sp.Basic) and not isinstance(value, sp.NDimArray):
            return (value,), ()
        if isinstance(value, sp.NDimArray):
            value = value.tolist()
        if is_sequence(value):
            parts = [self.column(item, what) for item in value]
            return self.stack([part[0] for part in parts]), joint_shape([part[1] for part in parts])
        array = constant(value, self, what)
        return tuple(sp.Float(number) for number in array.ravel().tolist()), array.shape

    def size(self, column: Column) -> int:
        return len(column)

    def stack(self, columns: list[Column]) -> Column:
        return tuple(entry for column in columns for entry in column)

    def take(self, column: Column, places: Array) -> Column:
        return tuple(column[k] for k in places)

    def holds_relation(self, column: Column) -> bool:
        return any(not isinstance(entry, sp.Expr) for entry in column)

    def require_symbols(self, column: Column, what: str) -> None:
        for entry in column:
            if not isinstance(entry, SYMBOL_TYPES):
                raise ModelError(f"{what} must be plain symbols, and {shorten(entry)} is not one.")

    def numbering(self) -> Numbering:
        return Numbering(list)

    def names(self, symbols: Column) -> list[str]:
        return [str(s) if isinstance(s, MatrixElement) else s.name for s in symbols]

    def sign_limits(self, columns: list[Column]) -> tuple[Array | float, Array | float]:
        # SymPy reduces `q >= 0` to True for a nonnegative q, so the assumption is all that is left of it.
        symbols = self.stack(columns)
        return (
            np.array([0.0 if symbol.is_extended_nonnegative else -np.inf for symbol in symbols]),
            np.array([0.0 if symbol.is_extended_nonpositive else np.inf for symbol in symbols]),
        )

    def require_continuous(self, variables: Column) -> None:
        for symbol in variables:
            if symbol.is_integer:
                raise ModelError(f"Variable {symbol} is declared integer, but variables are continuous.")

    def layout(self, columns: list[Column], name: str, places: Array) -> tuple[Array, ...] | None:
        symbols = self.stack(columns)
        last = symbols[places[-1]]
        if isinstance(last, MatrixElement | sp.Indexed) and len(last.args) == 3:
            width = len({symbols[place].args[-1] for place in places})
            return (places.reshape(-1, width),) if len(places) % width == 0 else ()
        return None

    def cones(self, entries: Column, radii: Column, count: int) -> Expression:
        norms = [sp.sqrt(sp.Add(*(entry**2 for entry in entries[k::count]))) for k in range(count)]
        rows = [sp.Le(norm, radius, evaluate=False) for norm, radius in zip(norms, cycle(radii))]
        return rows[0] if count == 1 else rows

    def relation(self, value: Expression, what: str) -> tuple[Relation, tuple[int, ...]]:
        if isinstance(value, sp.And):
            return self.read_relations(list(value.args), what)
        if value is sp.true:
            return Relation((sp.S.Zero,), (sp.S.One,), np.array([False])), ()
        if value is sp.false:
            raise ModelError(
                f"{what} can never hold: SymPy has reduced it to False. Check the assumptions of its symbols."
            )
        if isinstance(value, sp.StrictLessThan | sp.StrictGreaterThan):
            raise strict_relation(what, value)
        if isinstance(value, sp.Equality):
            sides = value.lhs, value.rhs
        elif isinstance(value, sp.LessThan | sp.GreaterThan):
            sides = value.lts, value.gts
        else:
            if not isinstance(value, Boolean):
                self.column(value, what)  # another library's relation has a message of its own
            raise not_a_relation(what, value)
        (left, shape), (right, _) = (self.column(side, what) for side in sides)
        return Relation(left, right, np.full(len(left), isinstance(value, sp.Equality))), shape

    def free_symbols(self, column: Column) -> Column:
        translator = Translator()
        translator.column(column)
        return tuple(translator.symbols)

    def scalarize(self, columns: list[Column]) -> list[SX]:
        translator = Translator()
        return [translator.column(column) for column in columns]
