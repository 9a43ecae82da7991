"""Expanding MX graphs into scalars."""

import casadi as ca

from gnep_toolkit._support.types import MX, SX
from gnep_toolkit.linalg.probes import patterns


def to_scalars(columns: list[MX]) -> list[SX]:
    """Translate columns, with new symbols of the same names."""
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
