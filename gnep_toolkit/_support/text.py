"""Users' text and expressions, made safe and cheap to show."""

import re
import reprlib
import sys
from collections.abc import Sequence

import casadi as ca
import numpy as np

from gnep_toolkit._support.containers import is_wrapped_array
from gnep_toolkit._support.types import Expression

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SPELLED_OUT = str.maketrans({"λ": "lambda", "‖": "||", "∞": "inf", "τ": "tau"})
_MOST_NODES = 40  # written out as a tree. A graph that shares its parts may be exponentially longer.
_DEPTH, _MOST_OPERANDS = 5, 3  # of a larger one


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def encodable(text: str) -> str:
    """Spell out what the standard output cannot encode, as on Windows when it is redirected."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_SPELLED_OUT).encode(encoding, "backslashreplace").decode(encoding)
    return text


def shorten(value: object, width: int = 70) -> str:
    """Show text or an expression at a length that suits a message."""
    text = _outline(value, _DEPTH) if _is_expression(value) else str(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def quoted(value: object) -> str:
    """Show any argument as it would be typed."""
    return shorten(_Quoter().repr(value))


class _Quoter(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxstring = self.maxother = 70

    def repr1(self, x: Expression, level: int) -> str:
        if _is_expression(x):
            return shorten(x)
        if is_wrapped_array(x) or (isinstance(x, np.ndarray) and x.dtype == object):
            x = np.asarray(x).ravel()[: self.maxlist + 1].tolist()
        return super().repr1(x, level)


def _is_expression(value: object) -> bool:
    sympy = sys.modules.get("sympy")  # whoever holds a SymPy object has imported it
    return isinstance(value, ca.SX | ca.MX) or bool(
        sympy and isinstance(value, sympy.Basic | sympy.MatrixBase)
    )


def _operands(term: Expression) -> Sequence[Expression]:
    """List the first operands, or the first entries of a matrix."""
    if isinstance(term, ca.SX) and (term.numel() != 1 or not term.nnz()):
        return [term.nz[k] for k in range(min(term.nnz(), _MOST_NODES))]
    if isinstance(term, ca.SX | ca.MX):
        return (
            []
            if term.is_symbolic() or term.is_constant()
            else [*map(term.dep, range(min(term.n_dep(), _MOST_NODES)))]
        )
    return list(term[:_MOST_NODES] if hasattr(term, "flat") else term.args[:_MOST_NODES])


def _is_small(term: Expression) -> bool:
    pending = [term]
    for _ in range(_MOST_NODES):
        pending += _operands(pending.pop())
        if not pending:
            return True
    return False


def _outline(term: Expression, depth: int) -> str:
    if _is_small(term):
        return str(term)
    if depth == 0:
        return "..."
    operands = _operands(term)
    shown = [shorten(_outline(operand, depth - 1)) for operand in operands[:_MOST_OPERANDS]]
    rest = ["..."] * (len(operands) - len(shown))
    is_scalar_operation = isinstance(term, ca.SX) and term.numel() == 1 and term.op() not in (ca.OP_CALL, -1)
    if is_scalar_operation or (isinstance(term, ca.MX) and 0 < term.n_dep() <= _MOST_OPERANDS):
        return str(ca.print_operator(term, shown))
    name = "" if isinstance(term, ca.SX | ca.MX) else type(term).__name__
    return f"{name}({', '.join(shown + rest[:1])})"
