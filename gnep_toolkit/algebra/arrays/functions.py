"""CasADi's elementary operations in NumPy, and their partial derivatives by CasADi's own rules."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import SX, Array
from gnep_toolkit.algebra.scalars.terms import apply


def _truth(test: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *operands: test(*operands).astype(float)


def _special(name: str) -> Callable[[Array], Array]:
    def function(a: Array) -> Array:
        from scipy import special  # slow to import

        return np.asarray(getattr(special, name)(a))

    return function


FUNCTIONS: dict[int, Callable[..., Array]] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_INV: np.reciprocal,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_SQ: np.square,
    ca.OP_SQRT: np.sqrt,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_EXP: np.exp,
    ca.OP_EXPM1: np.expm1,
    ca.OP_LOG: np.log,
    ca.OP_LOG1P: np.log1p,
    ca.OP_SIN: np.sin,
    ca.OP_COS: np.cos,
    ca.OP_TAN: np.tan,
    ca.OP_ASIN: np.arcsin,
    ca.OP_ACOS: np.arccos,
    ca.OP_ATAN: np.arctan,
    ca.OP_ATAN2: np.arctan2,
    ca.OP_SINH: np.sinh,
    ca.OP_COSH: np.cosh,
    ca.OP_TANH: np.tanh,
    ca.OP_ASINH: np.arcsinh,
    ca.OP_ACOSH: np.arccosh,
    ca.OP_ATANH: np.arctanh,
    ca.OP_ERF: _special("erf"),
    ca.OP_ERFINV: _special("erfinv"),
    ca.OP_HYPOT: np.hypot,
    ca.OP_FABS: np.abs,
    ca.OP_FMIN: np.fmin,
    ca.OP_FMAX: np.fmax,
    ca.OP_SIGN: np.sign,
    ca.OP_COPYSIGN: np.copysign,
    ca.OP_FLOOR: np.floor,
    ca.OP_CEIL: np.ceil,
    ca.OP_FMOD: np.fmod,
    ca.OP_REMAINDER: lambda a, b: a - np.round(a / b) * b,
    ca.OP_LT: _truth(np.less),
    ca.OP_LE: _truth(np.less_equal),
    ca.OP_EQ: _truth(np.equal),
    ca.OP_NE: _truth(np.not_equal),
    ca.OP_NOT: _truth(np.logical_not),
    ca.OP_AND: _truth(np.logical_and),
    ca.OP_OR: _truth(np.logical_or),
    ca.OP_IF_ELSE_ZERO: lambda condition, a: np.where(condition != 0, a, 0.0),
}


class Formula(NamedTuple):
    """An operation on formulas, numbers, and by their place the operands and then the result."""

    operation: int
    operands: tuple["Formula | float | int", ...]


@cache
def partials(operation: int, count: int) -> list[Formula | float | int]:
    """Return the derivative of an operation in each of its operands."""
    operands = [ca.SX.sym(name) for name in "ab"[:count]]
    result = apply(operation, *operands)
    places = {known.element_hash(): place for place, known in enumerate([*operands, result])}

    def read(term: SX) -> Formula | float | int:
        if term.is_constant():
            return float(term)
        if term.element_hash() in places:
            return places[term.element_hash()]
        return Formula(term.op(), tuple(read(term.dep(k)) for k in range(term.n_dep())))

    return [read(ca.densify(ca.jacobian(result, operand))) for operand in operands]
