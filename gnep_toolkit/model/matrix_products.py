"""Expanding MX graphs into scalars, except for products with dense constant matrices.

Differentiating a dense n x n product entry by entry costs n^3. Such a product is replaced by new
symbols here, and the chain rule is applied to it numerically later.
"""

from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import scipy.sparse as sp

from gnep_toolkit._support.types import MX, SX, Matrix
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.model.dialect import Product

_LONG_ROW = 16  # entries in a row of a matrix worth keeping apart
_DENSE_SHARE = 0.05  # of a full Jacobian, that those matrices must fill together
_FEWEST_ENTRIES = 2000


class _Node(NamedTuple):
    node: MX  # matrix @ argument, perhaps transposed
    matrix: Matrix
    argument: MX
    level: int  # how many such products lie beneath it


def expand(columns: list[MX], variables: int) -> tuple[list[SX], list[Product]]:
    """Translate MX columns to SX, with the products that they use in order of evaluation."""
    nodes = []
    if variables >= _LONG_ROW:
        columns = ca.cse(_without_bilinear_forms(columns))
        nodes = _dense_products(columns)
    if sum(node.matrix.nnz for node in nodes) < max(_FEWEST_ENTRIES, _DENSE_SHARE * variables**2):
        return _to_scalars(columns), []

    stand_ins = [ca.MX.sym("product", node.matrix.shape[0]) for node in nodes]
    arguments = [node.argument for node in nodes]
    cut = ca.graph_substitute(
        columns + arguments,
        [node.node for node in nodes],
        [ca.reshape(symbol, node.node.shape) for symbol, node in zip(stand_ins, nodes)],
    )
    scalars = _to_scalars(cut + stand_ins)
    expanded = scalars[: len(columns)]
    scalar_arguments = scalars[len(columns) : -len(nodes)]
    groups: dict[tuple[int, int], list[int]] = {}
    for k, node in enumerate(nodes):
        groups.setdefault((node.level, hash(node.argument)), []).append(k)
    products = [
        Product(
            ca.vcat([scalars[k - len(nodes)] for k in members]),
            sp.vstack([nodes[k].matrix for k in members], format="csr"),
            ca.densify(ca.vec(scalar_arguments[members[0]])),
        )
        for _, members in sorted(groups.items(), key=lambda group: group[0][0])
    ]
    return expanded, products


def _in_order(columns: list[MX]) -> Iterator[tuple[MX, list[MX]]]:
    """Yield each node with its operands, after those."""
    seen = set()
    pending = [(column, False) for column in columns]
    while pending:
        node, ready = pending.pop()
        if hash(node) not in seen:
            operands = [node.dep(k) for k in range(node.n_dep())]
            if ready:
                seen.add(hash(node))
                yield node, operands
            else:
                pending += [(node, True), *((operand, False) for operand in operands)]


def _without_bilinear_forms(columns: list[MX]) -> list[MX]:
    """Write `bilin(A, x, y)` as x'(A y), which shows the product."""
    forms = [(node, operands) for node, operands in _in_order(columns) if node.op() == ca.OP_BILIN]
    if not forms:
        return columns
    return ca.graph_substitute(
        columns, [node for node, _ in forms], [ca.dot(x, A @ y) for _, (A, x, y) in forms]
    )


def _dense_products(columns: list[MX]) -> list[_Node]:
    found: list[_Node] = []
    levels: dict[int, int] = {}
    for node, operands in _in_order(columns):
        level = max((levels[hash(operand)] for operand in operands), default=0)
        factors = _factors(node) if node.op() == ca.OP_MTIMES else None
        if factors is not None:
            found.append(_Node(node, *factors, level))
            level += 1
        levels[hash(node)] = level
    return found


def _factors(node: MX) -> tuple[Matrix, MX] | None:
    """Split `A @ v` or `v.T @ A` into a constant matrix with long rows and a vector."""
    addend, left, right = (node.dep(k) for k in range(3))
    if not (addend.is_zero() and node.is_dense() and node.is_vector()):
        return None
    for factor, vector, transposed in ((left, right, False), (right, left, True)):
        is_vector = vector.size1() == 1 if transposed else vector.size2() == 1
        if is_vector and factor.nnz() >= _LONG_ROW * node.numel() and not ca.symvar(factor):
            matrix = sp.csr_array(ca.evalf(factor).sparse())
            matrix.eliminate_zeros()
            if matrix.nnz < _LONG_ROW * node.numel() or (node.numel() == 1 and (matrix.data == 1).all()):
                return None  # short rows, or a plain total, which lifting serves better
            return (matrix.T.tocsr() if transposed else matrix), vector
    return None


def _to_scalars(columns: list[MX]) -> list[SX]:
    symbols = ca.symvar(ca.veccat(*columns))
    twins = [ca.SX.sym(symbol.name(), symbol.sparsity()) for symbol in symbols]
    if not symbols:
        return [ca.SX(ca.evalf(column)) for column in columns]
    try:
        return list(ca.Function("model", symbols, columns).call(twins))
    except RuntimeError:
        # Some operations (a linear solve, logsumexp) have no scalar form: those columns stay calls.
        return [_column_to_scalars(column, symbols, twins) for column in columns]


def _column_to_scalars(column: MX, symbols: list[MX], twins: list[SX]) -> SX:
    try:
        return ca.Function("part", symbols, [column]).call(twins)[0]
    except RuntimeError:
        twin_of = {hash(symbol): twin for symbol, twin in zip(symbols, twins)}
        used = ca.symvar(column)
        return _opaque_call(column, used, [twin_of[hash(symbol)] for symbol in used])


def _opaque_call(column: MX, symbols: list[MX], twins: list[SX]) -> SX:
    """Call a column from a scalar graph, with NaN where it fails.

    Such a graph ignores the failure of a call, and reads the last results. So the column's function ends by
    writing a stamp of its inputs, which is then stale.
    """
    count = sum(symbol.nnz() for symbol in symbols)
    inputs, written = ca.SX.sym("inputs", count), ca.SX.sym("written")
    stamp = ca.dot(ca.DM(patterns(count)[0]), ca.sin(inputs)) + ca.pi
    stamp_of = ca.Function("stamp", [inputs], [stamp])
    outputs = [column, stamp_of(ca.vcat([ca.vec(symbol.nz[:]) for symbol in symbols]))]
    opaque = ca.Function("part", symbols, outputs, {"never_inline": True})
    guard = ca.Function(
        "guard", [inputs, written], [ca.if_else(written == stamp, 0, float("nan"))], {"never_inline": True}
    )
    value, last_stamp = opaque.call(twins)
    return value + guard(ca.vcat([ca.vec(twin.nz[:]) for twin in twins]), last_stamp)
