"""Translating SymPy trees into one CasADi graph, in which equal subexpressions are shared."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import casadi as ca
import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import shorten
from gnep_toolkit._support.types import SX, Column

SYMBOL_TYPES = (sp.Symbol, sp.Indexed, MatrixElement)
_LONG_SUM = 16
_ROUNDING = 1e-15  # of a weight
_ERFC_TAIL, _ERFC_LEVELS = 2.0, 50  # both formulas are right to 1e-13 there


def _folded(function: Callable[[SX, SX], SX]) -> Callable[..., SX]:
    return lambda *operands: reduce(function, operands)


def _erfc(x: SX) -> SX:
    """Where 1 - erf(x) cancels, use the continued fraction 7.1.14 of Abramowitz and Stegun."""
    far = ca.fmax(x, _ERFC_TAIL - 1)
    fraction = far
    for level in range(_ERFC_LEVELS, 0, -1):
        fraction = far + 0.5 * level / fraction
    return ca.if_else(x < _ERFC_TAIL, 1 - ca.erf(x), ca.exp(-(far**2)) / (math.sqrt(math.pi) * fraction))


_SAME_NAME = "exp sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfinv sign floor"
_OPERATIONS: dict[sp.Basic, Callable[..., SX]] = {
    **{getattr(sp, name): getattr(ca, name) for name in _SAME_NAME.split()},
    sp.Add: _folded(operator.add),
    sp.log: lambda x, base=None: ca.log(x) if base is None else ca.log(x) / ca.log(base),
    sp.Abs: ca.fabs,
    sp.Max: _folded(ca.fmax),
    sp.Min: _folded(ca.fmin),
    sp.ceiling: ca.ceil,
    sp.cot: lambda x: 1 / ca.tan(x),
    sp.sec: lambda x: 1 / ca.cos(x),
    sp.csc: lambda x: 1 / ca.sin(x),
    sp.coth: lambda x: 1 / ca.tanh(x),
    sp.sech: lambda x: 1 / ca.cosh(x),
    sp.erfc: _erfc,
    sp.Mod: lambda x, y: x - y * ca.floor(x / y),
    sp.Heaviside: lambda x, at_zero=0.5: (x > 0) + at_zero * (x == 0),
    sp.re: lambda x: x,
    sp.im: lambda x: ca.SX(0),
    sp.conjugate: lambda x: x,
    sp.UnevaluatedExpr: lambda x: x,
    sp.LessThan: operator.le,
    sp.StrictLessThan: operator.lt,
    sp.GreaterThan: operator.ge,
    sp.StrictGreaterThan: operator.gt,
    sp.Equality: operator.eq,
    sp.Unequality: operator.ne,
    sp.And: _folded(ca.logic_and),
    sp.Or: _folded(ca.logic_or),
    sp.Not: ca.logic_not,
    sp.ITE: ca.if_else,
    sp.functions.elementary.piecewise.ExprCondPair: lambda value, condition: (value, condition),
    sp.Piecewise: lambda *pieces: reduce(
        lambda otherwise, piece: ca.if_else(piece[1], piece[0], otherwise), reversed(pieces), ca.SX(math.nan)
    ),
}
_DEFERRED = (sp.Sum, sp.Product, sp.Derivative, sp.Integral, sp.Subs)


Weights = dict[sp.Basic, float]  # of the terms of a sum
_Recipe = tuple[Sequence[sp.Basic], Callable[..., SX]]  # a node's operands, and what combines their values


class _Total:
    """A long sum that has been translated."""

    def __init__(self, weights: Weights, weighted: Callable[[Weights], SX]) -> None:
        self.weights = weights
        self.value = weighted(weights)
        self._weighted = weighted
        self._terms = list(weights)
        self._places = {term: place for place, term in enumerate(weights)}
        self._parts: dict[tuple[int, ...], SX] = {}

    def without(self, terms: Iterable[sp.Basic]) -> SX:
        """Add up the other terms, by halves that all such sums share. Subtracting would lose digits."""
        gaps = sorted(self._places[term] for term in terms)
        return self._part(0, len(self._terms), gaps) if gaps else self.value

    def _part(self, first: int, end: int, gaps: list[int]) -> SX:
        gaps = [gap for gap in gaps if first <= gap < end]
        key = first, end, *gaps
        if key not in self._parts:
            middle = (first + end) // 2
            if end - first > _LONG_SUM:
                self._parts[key] = self._part(first, middle, gaps) + self._part(middle, end, gaps)
            else:
                kept = [self._terms[place] for place in range(first, end) if place not in gaps]
                self._parts[key] = self._weighted({term: self.weights[term] for term in kept})
        return self._parts[key]


class Translator:
    """Translates expressions one after another, remembering what it has seen."""

    def __init__(self) -> None:
        self.symbols: list[sp.Basic] = []
        self._done: dict[sp.Basic, SX] = {sp.true: ca.SX(1), sp.false: ca.SX(0)}
        self._terms: dict[sp.Basic, tuple[float, sp.Basic]] = {}
        self._totals: dict[sp.Basic, _Total] = {}  # by each of their terms

    def column(self, column: Column) -> SX:
        """Translate a run of expressions."""
        try:
            return ca.densify(ca.vcat([ca.SX(0, 1), *map(self._translate, column)]))
        except RecursionError:
            raise ModelError(
                "An expression is nested too deeply for SymPy itself. Write it in CasADi, which has no limit."
            ) from None

    def _translate(self, root: sp.Basic) -> SX:
        done = self._done
        pending = [root]
        while pending:  # no recursion, so that depth is no limit
            node = pending[-1]
            if node not in done:
                operands, combine = self._recipe(node)
                missing = [operand for operand in operands if operand not in done]
                if missing:
                    pending.extend(missing)
                    continue
                done[node] = combine(*(done[operand] for operand in operands))
            pending.pop()
        return done[root]

    def _recipe(self, node: sp.Basic) -> _Recipe:
        if isinstance(node, MatrixElement) and not isinstance(node.parent, sp.MatrixSymbol):
            return (explicit(node.parent)[node.i, node.j],), lambda value: value
        if isinstance(node, SYMBOL_TYPES):
            self.symbols.append(node)
            return (), lambda: ca.SX.sym(str(node) if isinstance(node, MatrixElement) else node.name)
        if node.is_Add and len(node.args) >= _LONG_SUM:
            return self._long_sum(node)
        if node.is_Mul:
            return _product(node)
        if node.is_Pow:
            return node.args, _power
        if node.func in _OPERATIONS:
            return node.args, _OPERATIONS[node.func]
        if (written := _written_out(node)) is not None:
            return (written,), lambda value: value
        if getattr(node, "is_number", False):
            if node is sp.nan or not node.is_extended_real:
                raise ModelError(f"An expression holds the constant {node}, which is not a real number.")
            return (), lambda: ca.SX(float(node))
        raise ModelError(
            f"The term {shorten(node)} uses {node.func.__name__}, which CasADi lacks, "
            "so it cannot be differentiated."
        )

    def _long_sum(self, node: sp.Basic) -> _Recipe:
        """Write a long sum through a total seen before, where one fits.

        SymPy flattens `a - b * Q` and `Q - q_i` into sums of their own, and Q is lost. Finding it again
        lets it be computed once and lifted.
        """
        groups: tuple[Weights, Weights] = ({}, {})
        for term in node.args:
            split = self._terms.get(term)
            if split is None:
                factor, rest = term.as_coeff_Mul()
                split = self._terms[term] = (float(factor), rest)
            group = groups[isinstance(split[1], SYMBOL_TYPES)]
            group[split[1]] = group.get(split[1], 0.0) + split[0]
        offset = groups[0].pop(sp.S.One, 0.0)
        plans = [self._through_total(group) for group in groups]

        def combine(*_: SX) -> SX:
            result = ca.SX(offset)
            for known, rest in plans:
                if known is not None:
                    result += known + self._weighted(rest)
                elif len(rest) < _LONG_SUM:
                    result += self._weighted(rest)
                else:
                    total = _Total(rest, self._weighted)
                    self._totals.update(dict.fromkeys(rest, total))
                    result += total.value
            return result

        return [term for _, rest in plans for term in rest], combine

    def _through_total(self, weights: Weights) -> tuple[SX | None, Weights]:
        """Split a sum into a multiple of a known total and a few other terms."""
        terms = list(weights)
        for probe in terms[len(terms) // 3 :: len(terms) // 3] if len(terms) >= _LONG_SUM else ():
            total = self._totals.get(probe)
            if total is None:
                continue
            factor = weights[probe] / total.weights[probe]
            base = total.weights
            excesses = {term: weight - factor * base.get(term, 0.0) for term, weight in weights.items()}
            rest = {
                term: excess
                for term, excess in excesses.items()
                if abs(excess) > _ROUNDING * abs(weights[term])
            }
            absent = [term for term in base if term not in weights]
            if len(rest) + len(absent) <= len(weights) // 4:
                reduced = [term for term in rest if term in base and rest[term] * factor * base[term] < 0]
                return factor * total.without(absent + reduced), rest | {
                    term: weights[term] for term in reduced
                }
        return None, weights

    def _weighted(self, weights: Weights) -> SX:
        if not weights:
            return ca.SX(0)
        return ca.dot(ca.DM(list(weights.values())), ca.vcat([self._done[term] for term in weights]))


def explicit(matrix: sp.MatrixExpr) -> sp.MatrixBase:
    """Write a matrix expression entry by entry."""
    if not all(sp.sympify(length).is_Integer for length in matrix.shape):
        raise ModelError(f"The shape of {shorten(matrix)} must be in numbers, not {matrix.shape}.")
    return matrix.as_explicit()


def _written_out(node: sp.Basic) -> sp.Basic | None:
    """Carry out a sum, a derivative or a function of a matrix."""
    if isinstance(node, sp.Trace | sp.Determinant):
        matrix = explicit(node.arg)
        return matrix.trace() if isinstance(node, sp.Trace) else matrix.det(method="berkowitz")
    if isinstance(node, _DEFERRED) and not (done := node.doit()).has(*_DEFERRED):
        return done
    for index, *ends in node.limits[-1:] if isinstance(node, sp.Sum | sp.Product) else ():
        if not all(end.is_number for end in ends):
            raise ModelError(
                f"The limits of {index} in {shorten(node)} must be numbers. A parameter cannot set "
                "the number of terms."
            )
    return None


def _product(node: sp.Basic) -> _Recipe:
    above = [factor for factor in node.args if not (factor.is_Pow and factor.exp is sp.S.NegativeOne)]
    below = [factor.base for factor in node.args if factor.is_Pow and factor.exp is sp.S.NegativeOne]

    def combine(*values: SX) -> SX:
        numerator = reduce(operator.mul, values[: len(above)]) if above else ca.SX(1)
        return reduce(operator.truediv, values[len(above) :], numerator)

    return above + below, combine


def _power(base: SX, exponent: SX) -> SX:
    return ca.sqrt(base) if exponent.is_constant() and float(exponent) == 0.5 else base**exponent
