"""Visiting the single terms of a graph: to name one in a message, or to find and guard those of a kind."""

import itertools
from collections.abc import Iterator

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import SX, Array
from gnep_toolkit.algebra.base import Branch, Terms, bound_call
from gnep_toolkit.algebra.operations import (
    KINKS,
    ROUNDINGS,
    SWITCHES,
    Factor,
    Guarded,
    guard,
    linear_parts,
    switch_argument,
)
from gnep_toolkit.algebra.scalars.derivatives import FEWEST_TO_SPLIT, take, wide_rows

MOST_NODES = 300_000  # visited from Python
_MOST_SCANNED = 2000
_LONG_SUM = 16  # terms
_LINEAR = {ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE, ca.OP_MUL, ca.OP_DIV}


def apply(operation: int, *operands: SX) -> SX:
    """Apply an elementary operation."""
    return (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(operation, *operands)


def _operands(node: SX) -> list[SX]:
    return [node.dep(k) for k in range(node.n_dep())]


def _nodes(function: ca.Function) -> list[SX]:
    """List the operations in order of evaluation, or none if there are too many."""
    if function.n_instructions() > MOST_NODES:
        return []
    return [node for node in function.instructions_sx().nonzeros() if not node.is_leaf()]


def _values(function: ca.Function, terms: SX, inputs: Array) -> Array:
    point = np.array(inputs, dtype=float)
    return bound_call(ca.Function("terms", function.sx_in(), [terms]), point)()


def first_kink(function: ca.Function) -> SX | None:
    """Find a term that is not differentiable everywhere."""
    return next((node for node in _nodes(function) if node.op() in KINKS), None)


def first_undefined(function: ca.Function, inputs: Array) -> SX | None:
    """Find the innermost term that is not finite at a point."""
    nodes = [node for node in _nodes(function) if node.op() != ca.OP_CALL]
    if not nodes:
        return None
    values = _values(function, ca.vcat(nodes), inputs)
    has_failed = np.isnan(values).all() and len(nodes) < len(_nodes(function))  # in a call
    return None if has_failed or np.isfinite(values).all() else nodes[int(np.argmin(np.isfinite(values)))]


def first_infinite_power(function: ca.Function, inputs: Array) -> SX | None:
    """Find a power whose exponent is infinite at a point."""
    powers = [node for node in _nodes(function) if node.op() in (ca.OP_POW, ca.OP_CONSTPOW)]
    if not powers:
        return None
    exponents = ca.vcat([power.dep(1) for power in powers])
    is_infinite = np.isinf(_values(function, exponents, inputs))
    return powers[int(np.argmax(is_infinite))] if is_infinite.any() else None


def _function_of(rows: SX) -> ca.Function:
    return ca.Function("rows", [], [rows], {"allow_free": True})


def switches(rows: SX) -> tuple[SX, Array]:
    """Return the argument of each operation that can jump, and whether it does at every whole number."""
    if rows.is_smooth():  # CasADi counts abs, min and max as smooth
        return ca.SX(0, 1), np.zeros(0, dtype=bool)
    function = _function_of(rows)
    count = function.n_instructions()
    operations = np.fromiter(map(function.instruction_id, range(count)), dtype=int, count=count)
    places = np.flatnonzero(np.isin(operations, list(SWITCHES)))
    nodes = take(function.instructions_sx(), places).nonzeros()
    arguments = ca.vcat([ca.SX(0, 1), *(switch_argument(node.op(), _operands(node)) for node in nodes)])
    return ca.densify(arguments), np.isin(operations[places], list(ROUNDINGS))


def guarded(rows: SX, variables: SX) -> SX:
    """Rewrite products by the rule of `guard`. A graph that is too long to visit stays as it is."""
    nodes = _nodes(_function_of(rows))
    if not nodes:
        return rows
    known = {symbol.element_hash(): Guarded(symbol, ca.SX(0)) for symbol in variables.nonzeros()}

    def twin(node: SX) -> Guarded:
        return known.get(node.element_hash()) or Guarded(node, ca.SX(node.is_leaf()))

    for node in nodes:
        if node.op() not in (ca.OP_CALL, -1):
            known[node.element_hash()] = guard(
                apply, node.op(), [twin(operand) for operand in _operands(node)]
            )
    return ca.vcat([twin(row).value for row in rows.nonzeros()])


def with_inner_sums_lifted(rows: SX, variables: SX) -> tuple[SX, SX, SX]:
    """Replace each long sum inside a nonlinear function by a symbol. Also return those, and the sums."""
    unlifted = rows, ca.SX(0, 1), ca.SX(0, 1)
    if variables.numel() < FEWEST_TO_SPLIT:
        return unlifted
    gradient = ca.gradient(ca.dot(ca.SX.sym("weights", rows.numel()), rows), variables)
    if wide_rows(ca.densify(gradient), variables).sum() < _LONG_SUM:  # the Hessian is sparse as it is
        return unlifted
    counts = dict.fromkeys((symbol.element_hash() for symbol in variables.nonzeros()), 1)  # of moving terms
    rebuilt: dict[int, SX] = {}
    totals: dict[int, tuple[SX, SX]] = {}
    for node in _nodes(_function_of(rows)):
        operation, operands = node.op(), _operands(node)
        keys = [operand.element_hash() for operand in operands]
        terms = [counts.get(key, 0) for key in keys]
        if operation in (ca.OP_CALL, -1) or not any(terms):
            continue
        is_linear = bool(linear_parts(operation, [None if count else 1.0 for count in terms]))
        counts[node.element_hash()] = sum(terms) if is_linear else 1
        new = [rebuilt.get(key, operand) for key, operand in zip(keys, operands)]
        for k, key in enumerate(keys):
            if terms[k] >= _LONG_SUM and not is_linear:
                new[k] = totals.setdefault(key, (ca.SX.sym("total"), new[k]))[0]
        if any(a is not b for a, b in zip(new, operands)):
            rebuilt[node.element_hash()] = apply(operation, *new)
    if not totals:
        return unlifted
    symbols, definitions = map(ca.vcat, zip(*totals.values()))
    return ca.vcat([rebuilt.get(row.element_hash(), row) for row in rows.nonzeros()]), symbols, definitions


def sums(rows: SX) -> Terms:
    """Take sums and constant factors apart."""
    owners, weights, values = [], [], []
    for owner, row in enumerate(rows.nonzeros()):
        pending: list[tuple[Factor, SX]] = [(1.0, row)]
        for visits in itertools.count():
            if not pending:
                break
            weight, node = pending.pop()
            operands = _operands(node) if node.op() in _LINEAR and visits < _MOST_SCANNED else []
            factors = [float(operand) if operand.is_constant() else None for operand in operands]
            if operands and (parts := linear_parts(node.op(), factors)):
                pending += [(weight * factor, operands[place]) for place, factor in reversed(parts)]
            elif not node.is_zero():
                is_number = node.is_constant()
                owners.append(owner)
                weights.append(weight * float(node) if is_number else weight)
                values.append(ca.SX(1) if is_number else node)
    return Terms(np.array(owners, dtype=np.intp), np.array(weights), ca.vcat([ca.SX(0, 1), *values]))


def branches(rows: SX) -> Iterator[Branch]:
    """Group entries by their operation."""
    groups: dict[int, list[int]] = {}
    nodes = rows.nonzeros()
    for place, node in enumerate(nodes):
        groups.setdefault(node.op(), []).append(place)
    for operation, places in groups.items():
        if operation not in (ca.OP_PARAMETER, ca.OP_CALL, -1):
            operands = [_operands(nodes[place]) or [nodes[place]] for place in places]
            yield Branch(np.array(places), operation, [ca.vcat(list(column)) for column in zip(*operands)])
