"""What is known of CasADi's elementary operations, for either kind of graph."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array, Column

COMPARISONS = {ca.OP_LE, ca.OP_LT, ca.OP_EQ, ca.OP_NE}
ROUNDINGS = {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER}
SWITCHES = COMPARISONS | ROUNDINGS | {ca.OP_SIGN, ca.OP_COPYSIGN}
KINKS = SWITCHES | {ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN, ca.OP_IF_ELSE_ZERO, ca.OP_CALL}  # calls: interpolants
_STEPS = COMPARISONS | {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN, ca.OP_NOT, ca.OP_AND, ca.OP_OR}

_WEIGHTS = {ca.OP_ADD: (1.0, 1.0), ca.OP_SUB: (1.0, -1.0), ca.OP_NEG: (-1.0,), ca.OP_TWICE: (2.0,)}

Factor = Array | float
Apply = Callable[..., Column]  # an operation, to its operands


def switch_argument(operation: int, operands: Sequence[Column]) -> Column:
    """Return what is 0, or for a rounding a whole number, where a switch flips."""
    if operation in COMPARISONS:
        return operands[0] - operands[1]
    if operation == ca.OP_COPYSIGN:
        return operands[1]
    if operation in (ca.OP_FMOD, ca.OP_REMAINDER):
        return operands[0] / operands[1] + (0.5 if operation == ca.OP_REMAINDER else 0.0)
    return operands[0]


class Guarded(NamedTuple):
    """An expression, and another that is 1 where the first is constant nearby and 0 elsewhere."""

    value: Column
    is_still: Column


def guard(apply: Apply, operation: int, operands: Sequence[Guarded]) -> Guarded:
    """Apply an operation so that a factor which is 0 all around the point wins over an infinite one.

    The chain rule makes such products of max(x, 0)^1.5 below 0, and of sqrt(k x) where the parameter k is 0.
    A factor that only passes through 0 gets no such right: sqrt(x y) has no gradient at the origin.
    """
    value = apply(operation, *(operand.value for operand in operands))
    first, last = operands[0], operands[-1]

    def vanishes(operand: Guarded) -> Column:
        return operand.is_still * apply(ca.OP_NOT, operand.value)

    def either(a: Column, b: Column) -> Column:
        return a + b - a * b

    if operation in _STEPS:
        return Guarded(value, 0 * value + 1)
    all_still = first.is_still * last.is_still if len(operands) > 1 else first.is_still
    if operation in (ca.OP_MUL, ca.OP_DIV):
        is_zero = either(vanishes(first), vanishes(last)) if operation == ca.OP_MUL else vanishes(first)
        return Guarded(apply(ca.OP_IF_ELSE_ZERO, 1 - is_zero, value), either(all_still, is_zero))
    if operation in (ca.OP_FMAX, ca.OP_FMIN):
        wins = [apply(ca.OP_NE, value, other.value) for other in (last, first)]
        return Guarded(value, either(all_still, wins[0] * first.is_still + wins[1] * last.is_still))
    if operation == ca.OP_IF_ELSE_ZERO:
        return Guarded(value, either(last.is_still, apply(ca.OP_NOT, first.value)))
    return Guarded(value, all_still)


def linear_parts(operation: int, factors: Sequence[Factor | None]) -> list[tuple[int, Factor]]:
    """List the weighted operands of which an operation is a sum. `factors` are the constant operands."""
    if operation in _WEIGHTS:
        return list(enumerate(_WEIGHTS[operation]))
    if operation in (ca.OP_MUL, ca.OP_DIV) and (factor := factors[1]) is not None:
        return [(0, factor if operation == ca.OP_MUL else np.divide(1.0, factor))]
    return [(1, factors[0])] if operation == ca.OP_MUL and factors[0] is not None else []
