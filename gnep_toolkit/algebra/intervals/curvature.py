"""The curvature of an expression over a box, by the rules of composition (Boyd and Vandenberghe, 2004, 3.2).

Each value f has a record of the type `SHAPE`. Its sets of players are bits, so one pass serves all of them:
f is convex for a player if it is convex in that player's variables, wherever the others' lie in the box.
Players who share a bit count as one, which only asks for more.

- `moved`: the players on whose variables f depends.
- `nonconvex`, `nonconcave`: those for whom f is not shown to be convex, or concave, on a convex domain.
- `kink_down`, `kink_up`: those for whom the slope of f may jump down, or up. A jump of f, a pole and a hole
  in the domain count as both. So f is convex where its Hessian is semidefinite and it has no kink down.
- `concave_root`, `convex_root`: numbers p and q, where f >= 0, f^(1/p) is concave and f^(1/q) convex for all
  players. These cover norms, Cobb-Douglas and CES functions, and with q = ∞ sums of exponentials.
- `base`, `exponent`: f is a constant times that power of the affine value with this label, if it is not 0.
- `logarithm`: f is a constant plus a multiple of the logarithm of that value. The label has its sign.
"""

from __future__ import annotations

from typing import TypeAlias

import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.instructions import Instructions

if not cython.compiled:
    from numpy import floor

    from gnep_toolkit.algebra.intervals.arithmetic import LARGEST, reciprocal
    from gnep_toolkit.algebra.intervals.rules import (
        ACOS,
        ACOSH,
        ADD,
        ASIN,
        ASINH,
        ATAN,
        ATAN2,
        ATANH,
        CONSTPOW,
        COPYSIGN,
        COS,
        COSH,
        DIV,
        ERF,
        ERFINV,
        EXP,
        EXPM1,
        FABS,
        FMAX,
        FMIN,
        FMOD,
        HYPOT,
        IF_ELSE_ZERO,
        INV,
        LOG,
        LOG1P,
        MUL,
        NEG,
        POW,
        REMAINDER,
        SIN,
        SINH,
        SQ,
        SQRT,
        SUB,
        TAN,
        TANH,
        TWICE,
        enclose,
    )
    from gnep_toolkit.linalg.vectors import INFINITY, Index, isnan

    Bits: TypeAlias = int

SHAPE = np.dtype(
    [(name, float) for name in ("low", "high", "concave_root", "convex_root", "exponent")]
    + [(name, np.int64) for name in ("moved", "nonconvex", "nonconcave", "kink_down", "kink_up")]
    + [("base", np.int64), ("logarithm", np.int64)]
)
RECORD = np.dtype((np.void, SHAPE.itemsize))  # the same as plain bytes, which NumPy copies far faster
_LOW, _HIGH, _CONCAVE_ROOT, _CONVEX_ROOT, _EXPONENT = range(5)
_MOVED, _NONCONVEX, _NONCONCAVE, _KINK_DOWN, _KINK_UP, _BASE, _LOGARITHM = range(5, 12)
BITS = 61  # a prime, so that the neighbours on a grid of players seldom share one
_ONE = 1 + 1e-15  # exponents such as 0.1, 0.2 and 0.7 add up to 1 only to rounding


def leaves(lower: Array, upper: Array, movers: Array | int, first_label: int) -> Array:
    """Return the shapes of symbols or constants, with the bits of the players who move each."""
    shapes = np.zeros(len(lower), dtype=SHAPE)
    shapes["low"], shapes["high"], shapes["moved"] = lower, upper, movers
    composition = _Composition(shapes, False, first_label)
    k: Index
    for k in range(len(shapes)):
        composition.start(k)
    return shapes


def composed(code: Instructions, inputs: Array, counts_ties: bool, first_label: int) -> Array:
    """Return the shapes of the outputs. Slot k may take the label `first_label + k`.

    With `counts_ties`, a kink on the edge of the box counts too: CasADi's slope there is a mean.
    """
    shapes = np.zeros(code.leaves + len(code.operations), dtype=SHAPE)
    shapes.view(RECORD)[: code.inputs] = inputs.view(RECORD)
    shapes["low"][code.inputs : code.leaves] = shapes["high"][code.inputs : code.leaves] = code.constants
    composition = _Composition(shapes, counts_ties, first_label)
    for k in range(code.inputs, code.leaves):
        composition.start(k)
    for k in range(len(code.operations)):
        composition.compose(code.leaves + k, code.operations[k], code.firsts[k], code.seconds[k])
    return shapes.view(RECORD).take(np.asarray(code.outputs)).view(inputs.dtype)


class _Composition:
    """Fills in shape k, which starts as zeros, from the shapes a and b of its operands."""

    def __init__(self, shapes: Array, counts_ties: bool, first_label: Bits) -> None:
        self.numbers = shapes.view(float).reshape(len(shapes), SHAPE.itemsize // 8)
        self.bits = shapes.view(np.int64).reshape(len(shapes), SHAPE.itemsize // 8)
        self._counts_ties, self._first_label = counts_ties, first_label

    def start(self, k: Index) -> None:
        """Complete the shape of a leaf."""
        self.numbers[k, _LOW] = min(self.numbers[k, _LOW], LARGEST)
        self.numbers[k, _HIGH] = max(self.numbers[k, _HIGH], -LARGEST)
        self.numbers[k, _CONCAVE_ROOT] = INFINITY
        self.settle(k)

    def compose(self, k: Index, operation: Index, a: Index, b: Index) -> None:
        """Apply an operation."""
        b_low, b_high = self.numbers[b, _LOW], self.numbers[b, _HIGH]
        self.numbers[k, _LOW], self.numbers[k, _HIGH] = enclose(
            operation, self.numbers[a, _LOW], self.numbers[a, _HIGH], b_low, b_high
        )
        self.numbers[k, _CONCAVE_ROOT] = INFINITY
        self.bits[k, _MOVED] = self.bits[a, _MOVED] | self.bits[b, _MOVED]
        if not self.bits[k, _MOVED]:
            pass
        elif operation in (ADD, TWICE, SUB):
            self._sum(k, a, b, -1.0 if operation == SUB else 1.0)
        elif operation == MUL:
            self._product(k, a, b)
        elif operation == DIV:
            self._quotient(k, a, b)
        elif operation == NEG:
            self._scaled(k, a, -1.0, -1.0)
        elif operation in (SQ, SQRT, INV):
            exponent = 2.0 if operation == SQ else (0.5 if operation == SQRT else -1.0)
            self._power(k, a, exponent, exponent)
        elif operation in (POW, CONSTPOW) and not self.bits[b, _MOVED]:
            self._power(k, a, b_low, b_high)
        elif operation in (POW, CONSTPOW) and not self.bits[a, _MOVED] and self.numbers[a, _LOW] > 0:
            self._exponential(k, b, self.numbers[a, _LOW] - 1, self.numbers[a, _HIGH] - 1)
        elif operation in (EXP, EXPM1):
            self._exponential(k, a, 1.0, 1.0)
            self.numbers[k, _CONVEX_ROOT] = self.numbers[k, _CONVEX_ROOT] if operation == EXP else 0.0
        elif operation in (LOG, LOG1P):
            self._logarithm(k, a, 0.0 if operation == LOG else -1.0)
        elif operation in (FMAX, FMIN):
            self._extreme(k, a, b, 1.0 if operation == FMAX else -1.0)
        elif operation in (FABS, HYPOT):
            self._norm(k, a, b)
        else:
            self._other(k, operation, a, b)
        self.settle(k)

    def settle(self, k: Index) -> None:
        """Let each kind of knowledge add to the others."""
        low, high = self.numbers[k, _LOW], self.numbers[k, _HIGH]
        if isnan(low):
            self.bits[k, _MOVED] = -1
            self._break(k, -1)
            return
        is_tied: bool = self._counts_ties and (self.bits[k, _KINK_DOWN] | self.bits[k, _KINK_UP]) != 0
        if (low == high and not is_tied) or not self.bits[k, _MOVED]:
            for field in range(_MOVED, _LOGARITHM + 1):
                self.bits[k, field] = 0
            self.numbers[k, _CONCAVE_ROOT] = 0.0 if low >= 0 else INFINITY
            self.numbers[k, _CONVEX_ROOT] = INFINITY if low >= 0 else 0.0
            return
        if self.numbers[k, _CONVEX_ROOT] * _ONE >= 1:
            self.bits[k, _NONCONVEX] = 0
        if self.numbers[k, _CONCAVE_ROOT] <= _ONE:
            self.bits[k, _NONCONCAVE] = 0
        self.bits[k, _KINK_DOWN] &= self.bits[k, _NONCONVEX]
        self.bits[k, _KINK_UP] &= self.bits[k, _NONCONCAVE]
        if self.bits[k, _NONCONVEX]:
            self.numbers[k, _CONVEX_ROOT] = 0.0
        elif low >= 0:
            self.numbers[k, _CONVEX_ROOT] = max(self.numbers[k, _CONVEX_ROOT], 1.0)
        if low >= 0 and not self.bits[k, _NONCONCAVE]:
            self.numbers[k, _CONCAVE_ROOT] = min(self.numbers[k, _CONCAVE_ROOT], 1.0)
        if not (self.bits[k, _NONCONVEX] | self.bits[k, _NONCONCAVE] | self.bits[k, _BASE]):
            self.bits[k, _BASE], self.numbers[k, _EXPONENT] = self._first_label + k, 1.0

    # The ways in which a shape is made

    def _pass(self, k: Index, a: Index, low: float, high: float) -> None:
        """Hand on an operand's curvature and kinks, through a slope whose sign is that of (low, high)."""
        if not high <= 0:
            for field in range(_NONCONVEX, _KINK_UP + 1):
                self.bits[k, field] |= self.bits[a, field]
        if not low >= 0:
            self.bits[k, _NONCONVEX] |= self.bits[a, _NONCONCAVE]
            self.bits[k, _NONCONCAVE] |= self.bits[a, _NONCONVEX]
            self.bits[k, _KINK_DOWN] |= self.bits[a, _KINK_UP]
            self.bits[k, _KINK_UP] |= self.bits[a, _KINK_DOWN]

    def _bend(self, k: Index, players: Bits, low: float, high: float) -> None:
        """Add the operation's own curvature, whose sign is that of (low, high)."""
        self.bits[k, _NONCONVEX] |= 0 if low >= 0 else players
        self.bits[k, _NONCONCAVE] |= 0 if high <= 0 else players

    def _bend_alone(self, k: Index, factor: float, low: float, high: float) -> None:
        """Set the whole curvature, whose sign is that of the factor times (low, high)."""
        self.bits[k, _NONCONVEX] = self.bits[k, _NONCONCAVE] = 0
        self._bend(k, self.bits[k, _MOVED], low if factor > 0 else -high, high if factor > 0 else -low)

    def _monomial(self, k: Index, base: Bits, exponent: float) -> None:
        """c t^e has the curvature e (e - 1) c t^e / t²."""
        self.bits[k, _BASE], self.numbers[k, _EXPONENT] = base, exponent
        self._bend_alone(k, exponent * (exponent - 1), self.numbers[k, _LOW], self.numbers[k, _HIGH])

    def _break(self, k: Index, players: Bits) -> None:
        """Give up all knowledge for some players."""
        if players:
            for field in range(_NONCONVEX, _KINK_UP + 1):
                self.bits[k, field] |= players
            self.numbers[k, _CONCAVE_ROOT], self.numbers[k, _CONVEX_ROOT] = INFINITY, 0.0
            self.bits[k, _BASE] = self.bits[k, _LOGARITHM] = 0

    # The operations

    def _limit(self, k: Index, a: Index, least: float, is_singular: bool) -> None:
        """The operand must be at least so large. Only for a concave one is that a convex set."""
        low = self.numbers[a, _LOW]
        never_vanishes_inside: bool = (
            self.numbers[a, _CONCAVE_ROOT] < INFINITY or self.numbers[a, _CONVEX_ROOT] == INFINITY
        )
        if low < least or (low == least and is_singular and not never_vanishes_inside):
            self._break(k, self.bits[a, _NONCONCAVE])

    def _concave_root(self, a: Index) -> float:
        """The same within a domain on which the value is not negative."""
        root = self.numbers[a, _CONCAVE_ROOT]
        return root if self.bits[a, _NONCONCAVE] else min(root, 1.0)

    def _convex_root(self, a: Index) -> float:
        """The same for the absolute value."""
        is_affine: bool = not (self.bits[a, _NONCONVEX] | self.bits[a, _NONCONCAVE])
        return max(self.numbers[a, _CONVEX_ROOT], 1.0 if is_affine else 0.0)

    def _sum(self, k: Index, a: Index, b: Index, sign: float) -> None:
        if a == b and sign > 0:
            self._scaled(k, a, 2.0, 2.0)
            return
        self._pass(k, a, 1.0, 1.0)
        self._pass(k, b, sign, sign)
        if sign > 0:  # Minkowski's inequality
            self.numbers[k, _CONVEX_ROOT] = min(self.numbers[a, _CONVEX_ROOT], self.numbers[b, _CONVEX_ROOT])
            root = max(self.numbers[a, _CONCAVE_ROOT], self.numbers[b, _CONCAVE_ROOT])
            self.numbers[k, _CONCAVE_ROOT] = root if root <= _ONE else INFINITY
        if not self.bits[b, _MOVED]:
            self.bits[k, _LOGARITHM] = self.bits[a, _LOGARITHM]
        elif not self.bits[a, _MOVED]:
            self.bits[k, _LOGARITHM] = self.bits[b, _LOGARITHM] if sign > 0 else -self.bits[b, _LOGARITHM]

    def _scaled(self, k: Index, a: Index, low: float, high: float) -> None:
        """Multiply by a factor that nobody moves."""
        self._pass(k, a, low, high)
        self.bits[k, _BASE], self.numbers[k, _EXPONENT] = self.bits[a, _BASE], self.numbers[a, _EXPONENT]
        if low >= 0:
            self.numbers[k, _CONCAVE_ROOT], self.numbers[k, _CONVEX_ROOT] = (
                self.numbers[a, _CONCAVE_ROOT],
                self.numbers[a, _CONVEX_ROOT],
            )
            self.bits[k, _LOGARITHM] = self.bits[a, _LOGARITHM]
        elif high <= 0:
            self.bits[k, _LOGARITHM] = -self.bits[a, _LOGARITHM]

    def _product(self, k: Index, a: Index, b: Index) -> None:
        if not self.bits[a, _MOVED] or (self.bits[a, _LOGARITHM] and self.bits[b, _MOVED]):
            a, b = b, a
        if not self.bits[b, _MOVED]:
            self._scaled(k, a, self.numbers[b, _LOW], self.numbers[b, _HIGH])
            return
        both, base = self.bits[a, _MOVED] & self.bits[b, _MOVED], self.bits[a, _BASE]
        self._pass(k, a, self.numbers[b, _LOW], self.numbers[b, _HIGH])
        self._pass(k, b, self.numbers[a, _LOW], self.numbers[a, _HIGH])
        self._bend(k, both, -1.0, 1.0)
        if base and base == self.bits[b, _BASE]:
            self._monomial(k, base, self.numbers[a, _EXPONENT] + self.numbers[b, _EXPONENT])
        elif base and base == abs(self.bits[b, _LOGARITHM]) and self.numbers[a, _EXPONENT] == 1:
            sign = 1.0 if self.bits[b, _LOGARITHM] > 0 else -1.0  # t log t has the curvature t / t²
            self._bend_alone(k, sign, self.numbers[a, _LOW], self.numbers[a, _HIGH])
        first, second = self.numbers[a, _CONCAVE_ROOT], self.numbers[b, _CONCAVE_ROOT]
        self.numbers[k, _CONCAVE_ROOT] = first + second if both else max(first, second)  # Hölder's inequality
        root = min(self.numbers[a, _CONVEX_ROOT], self.numbers[b, _CONVEX_ROOT])
        self.numbers[k, _CONVEX_ROOT] = root if root == INFINITY or not both else 0.0

    def _quotient(self, k: Index, a: Index, b: Index) -> None:
        b_low, b_high = self.numbers[b, _LOW], self.numbers[b, _HIGH]
        low, high = reciprocal(b_low, b_high)
        if not self.bits[b, _MOVED]:
            self._scaled(k, a, low, high)
            return
        both = self.bits[a, _MOVED] & self.bits[b, _MOVED]
        self._pass(k, a, low, high)
        self._pass(k, b, -self.numbers[a, _HIGH], -self.numbers[a, _LOW])
        self._bend(k, self.bits[b, _MOVED], self.numbers[k, _LOW], self.numbers[k, _HIGH])
        self._bend(k, both, -1.0, 1.0)
        if b_low >= 0 and self.numbers[b, _CONCAVE_ROOT] < INFINITY:  # as x² / y is convex
            root = self.numbers[a, _CONVEX_ROOT]
            self.numbers[k, _CONVEX_ROOT] = max(root - self.numbers[b, _CONCAVE_ROOT], 0.0) if both else root
        if b_low >= 0:
            self._limit(k, b, 0.0, True)
        elif b_high >= 0:
            self._break(k, self.bits[b, _NONCONVEX] if b_high == 0 else self.bits[b, _MOVED])

    def _power(self, k: Index, a: Index, least: float, most: float) -> None:
        """Raise to an exponent that lies between `least` and `most`."""
        low, high, players = self.numbers[a, _LOW], self.numbers[a, _HIGH], self.bits[a, _MOVED]
        is_whole: bool = least == most and floor(least) == least
        is_even: bool = is_whole and floor(least / 2) == least / 2
        if least <= 0 <= most or (low < 0 and not is_whole and floor(most) >= least):
            self._break(k, players)
            return
        # The slope has the sign of e t^(e - 1), and the curvature that of e (e - 1) t^e.
        first, second = (low, high) if is_even else (1.0, 1.0)
        self._pass(k, a, first if least > 0 else -second, second if least > 0 else -first)
        if least >= 1 or most < 0:
            self._bend(
                k, players if least != 1 or most != 1 else 0, self.numbers[k, _LOW], self.numbers[k, _HIGH]
            )
        else:
            self._bend(k, players, -1.0, -1.0 if most <= 1 else 1.0)
        if low >= 0 or not is_whole:
            if least > 0:
                self.numbers[k, _CONCAVE_ROOT] = self._concave_root(a) * most
            elif self._concave_root(a) < INFINITY:
                self.numbers[k, _CONVEX_ROOT] = INFINITY
        if least > 0 and (low >= 0 or is_even):
            self.numbers[k, _CONVEX_ROOT] = self._convex_root(a) * least
        if is_whole:
            self._break(k, players if least < 0 and low < 0 <= high else 0)
        if (
            self.bits[a, _BASE]
            and least == most
            and least > 0
            and (is_whole or (low >= 0 and self.numbers[a, _EXPONENT] == 1))
        ):
            self._monomial(k, self.bits[a, _BASE], self.numbers[a, _EXPONENT] * least)
        if is_whole and (least > 0 or low < 0):
            return
        if self.numbers[k, _CONVEX_ROOT] * _ONE < 1 or least < 0:
            self._limit(k, a, 0.0, least < 1)
        elif least < 1 and low == 0 and self.numbers[k, _CONVEX_ROOT] < INFINITY:
            self.bits[k, _KINK_UP] |= players  # a norm has a kink, but no hole

    def _exponential(self, k: Index, a: Index, rate_low: float, rate_high: float) -> None:
        self._pass(k, a, rate_low, rate_high)
        is_logarithm_convex: bool = not self.bits[k, _NONCONVEX]
        self.numbers[k, _CONVEX_ROOT] = INFINITY if is_logarithm_convex else 0.0
        self._bend(k, self.bits[a, _MOVED], 1.0, 1.0)

    def _logarithm(self, k: Index, a: Index, least: float) -> None:
        self._pass(k, a, 1.0, 1.0)
        self._bend(k, self.bits[a, _MOVED], -1.0, -1.0)
        if self.numbers[a, _CONVEX_ROOT] == INFINITY:
            self.bits[k, _NONCONVEX] = 0
        if least == 0 and self.numbers[a, _CONCAVE_ROOT] < INFINITY:
            self.bits[k, _NONCONCAVE] = 0
        if least == 0 and self.numbers[a, _EXPONENT] == 1:
            self.bits[k, _LOGARITHM] = self.bits[a, _BASE]
        self._limit(k, a, least, True)

    def _reaches(self, low: float, high: float) -> bool:
        """Tell whether the argument of a kink at 0 lies on both of its sides."""
        return low <= 0 <= high if self._counts_ties else low < 0 < high

    def _extreme(self, k: Index, a: Index, b: Index, sign: float) -> None:
        """The larger of two operands for the sign 1, and the smaller for -1."""
        low, high = enclose(
            SUB, self.numbers[a, _LOW], self.numbers[a, _HIGH], self.numbers[b, _LOW], self.numbers[b, _HIGH]
        )
        if not self._reaches(low, high):
            winner = a if (low >= 0) == (sign > 0) else b
            self.bits[k, _MOVED] = self.bits[winner, _MOVED]
            self._scaled(k, winner, 1.0, 1.0)
            return
        self._pass(k, a, 1.0, 1.0)
        self._pass(k, b, 1.0, 1.0)
        self._bend(k, self.bits[k, _MOVED], sign, sign)
        self.bits[k, _KINK_UP if sign > 0 else _KINK_DOWN] |= self.bits[k, _MOVED]

    def _norm(self, k: Index, a: Index, b: Index) -> None:
        """The absolute value of one operand, or the Euclidean norm of two."""
        self._pass(k, a, self.numbers[a, _LOW], self.numbers[a, _HIGH])
        self._pass(k, b, self.numbers[b, _LOW], self.numbers[b, _HIGH])
        if a != b or self._reaches(self.numbers[a, _LOW], self.numbers[a, _HIGH]):
            self._bend(k, self.bits[k, _MOVED], 1.0, 1.0)
            self.bits[k, _KINK_UP] |= self.bits[k, _MOVED] if self.numbers[k, _LOW] == 0 else 0

    def _other(self, k: Index, operation: Index, a: Index, b: Index) -> None:
        low, high, players = self.numbers[a, _LOW], self.numbers[a, _HIGH], self.bits[k, _MOVED]
        if operation == IF_ELSE_ZERO:
            self._pass(k, b, 1.0, 1.0)
            self._break(k, self.bits[a, _MOVED] if low <= 0 <= high else 0)
        elif operation in (SIN, COS):
            first, second = enclose(COS if operation == SIN else SIN, low, high, low, high)
            self._pass(k, a, first if operation == SIN else -second, second if operation == SIN else -first)
            self._bend(k, players, -self.numbers[k, _HIGH], -self.numbers[k, _LOW])
        elif operation == COSH:
            self._pass(k, a, low, high)
            self._bend(k, players, 1.0, 1.0)
        elif operation in (SINH, TANH, ATAN, ASINH, ERF):
            self._pass(k, a, 1.0, 1.0)
            self._bend(k, players, low if operation == SINH else -high, high if operation == SINH else -low)
        elif self._is_smooth(k, operation, a, b):
            self._pass(k, a, -1.0, 1.0)
            self._pass(k, b, -1.0, 1.0)
            self._bend(k, players, -1.0, 1.0)
        elif self.numbers[k, _LOW] != self.numbers[k, _HIGH]:  # a step that stays level is a constant
            self._break(k, players)

    def _is_smooth(self, k: Index, operation: Index, a: Index, b: Index) -> bool:
        """Tell whether the operands keep clear of the jumps, poles and ends of a further operation."""
        low, high = self.numbers[a, _LOW], self.numbers[a, _HIGH]
        if operation in (ASIN, ACOS, ATANH, ERFINV):
            return low > -1 and high < 1
        if operation in (POW, CONSTPOW, ACOSH):
            return low > (1 if operation == ACOSH else 0)
        if operation == ATAN2:
            return low > 0 or high < 0 or self.numbers[b, _LOW] > 0
        if operation == COPYSIGN:
            return self.numbers[k, _LOW] > 0 or self.numbers[k, _HIGH] < 0
        if operation in (FMOD, REMAINDER):  # across a jump the enclosure reaches 0 and the divisor
            return self.numbers[k, _HIGH] - self.numbers[k, _LOW] < min(
                abs(self.numbers[b, _LOW]), abs(self.numbers[b, _HIGH])
            )
        return operation == TAN and self.numbers[k, _HIGH] < INFINITY
