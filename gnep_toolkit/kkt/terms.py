"""Finding single terms in a graph, so that a message can name them."""

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import shorten
from gnep_toolkit._support.types import SX, Array

_KINKS = {
    ca.OP_FABS,
    ca.OP_FMAX,
    ca.OP_FMIN,
    ca.OP_IF_ELSE_ZERO,
    ca.OP_SIGN,
    ca.OP_FLOOR,
    ca.OP_CEIL,
    ca.OP_FMOD,
    ca.OP_COPYSIGN,
    ca.OP_LE,
    ca.OP_LT,
    ca.OP_CALL,  # an interpolant, for example
}
_MOST_NODES = 300_000  # searched from Python
_MOST_SCANNED = 2000


def text(term: SX, depth: int = 5) -> str:
    """Show a term, down to a depth that a reader can take in."""
    if term.is_leaf():
        return str(term)
    if depth == 0 or term.op() in (ca.OP_CALL, -1):
        return "..."
    operands = [text(term.dep(k), depth - 1) for k in range(term.n_dep())]
    return shorten(ca.print_operator(term, operands), 60)


def _nodes(function: ca.Function) -> list[SX]:
    """List the operations in order of evaluation, or none if there are too many."""
    if function.n_instructions() > _MOST_NODES:
        return []
    return [node for node in function.instructions_sx().nonzeros() if not node.is_leaf()]


def may_have_kinks(function: ca.Function) -> bool:
    """Tell whether any operation has a kink. A long function is assumed to, which is cheaper than looking."""
    count = function.n_instructions()
    return count > _MOST_SCANNED or any(function.instruction_id(k) in _KINKS for k in range(count))


def first_kink(function: ca.Function) -> SX | None:
    """Find a term that is not differentiable everywhere."""
    return next((node for node in _nodes(function) if node.op() in _KINKS), None)


def first_undefined(function: ca.Function, inputs: Array) -> SX | None:
    """Find the innermost term that is not finite at a point."""
    nodes = [node for node in _nodes(function) if node.op() != ca.OP_CALL]
    if not nodes:
        return None
    values = np.array(ca.Function("terms", function.sx_in(), [ca.vcat(nodes)])(inputs)).ravel()
    return None if np.isfinite(values).all() else nodes[int(np.argmin(np.isfinite(values)))]


def first_infinite_power(function: ca.Function, inputs: Array) -> SX | None:
    """Find a power whose exponent is infinite at a point."""
    powers = [node for node in _nodes(function) if node.op() in (ca.OP_POW, ca.OP_CONSTPOW)]
    if not powers:
        return None
    exponents = ca.vcat([power.dep(1) for power in powers])
    is_infinite = np.isinf(np.array(ca.Function("terms", function.sx_in(), [exponents])(inputs)).ravel())
    return powers[int(np.argmax(is_infinite))] if is_infinite.any() else None
