"""The KKT system written out, as text and as LaTeX."""

import re

import casadi as ca
import numpy as np

from gnep_toolkit._support.text import encodable, printable
from gnep_toolkit._support.types import SX
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.layout import COMMON
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.thesis_form import ThesisForm

_MOST_ROWS = 60
_MOST_OPERATIONS = 400  # in one row
_INFIX = {ca.OP_ADD: ("+", 1), ca.OP_SUB: ("-", 1), ca.OP_MUL: ("*", 2), ca.OP_DIV: ("/", 2)}
_LATEX_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}"} | {sign: "\\" + sign for sign in "#$%&_{}"}

_LATEX_SIGNS = {"&&": r" \land ", "||": r" \lor ", "!": r"\lnot ", "<=": r" \le ", "==": "=", "!=": r" \ne "}

_MOST_UNKNOWNS = 5000  # a larger system takes long to write out, and nobody reads it
_MOST_WRITTEN_OUT = 2_000_000  # operations of the whole system, likewise
_DEEPEST = 100  # nested operations, well inside Python's limit on recursion


def unknown_names(form: ThesisForm) -> list[str]:
    """Name z, λ and w."""
    layout = form.instance.layout
    declaration = layout.declaration
    labels = []
    for entry in form.entries.tolist():
        player = layout.player[entry]
        name = layout.name(entry)
        is_own = entry >= layout.first_bound or player == COMMON or not declaration.is_game
        owner = "" if is_own else declaration.player_names[player]
        labels.append(name if is_own or name.startswith(f"{owner}.") else f"{name}, {owner}")
    slacks = [f"w[{labels[k - form.size]}]" for k in form.paired]
    return [*declaration.symbols.names[: form.size], *(f"λ[{label}]" for label in labels), *slacks]


def _heading(form: ThesisForm) -> str:
    return (
        f"F(z, λ, w) = 0: {len(form.lower):,} equations in {form.size:,} variables, "
        f"{len(form.entries):,} multipliers and {len(form.paired):,} slacks"
    )


def _rows(form: ThesisForm) -> list[SX]:
    formulation = form.instance.formulation
    if (
        not isinstance(formulation, SymbolicFormulation)
        or formulation.program.kernel.operations > _MOST_WRITTEN_OUT
        or len(form.lower) > _MOST_UNKNOWNS
    ):
        return []
    unknowns = ca.vcat([ca.SX.sym(name) for name in unknown_names(form)])
    names = form.instance.layout.declaration.symbols.names[form.size :]
    parameters = ca.vcat([ca.SX(0, 1), *map(ca.SX.sym, names)])
    return list(form.symbolic(unknowns, formulation.program, parameters).nonzeros()[:_MOST_ROWS])


class _Writer:
    """Writes one row with as few brackets as it needs."""

    def __init__(self, latex: bool) -> None:
        self._latex, self._budget = latex, _MOST_OPERATIONS

    def _within(self, term: SX, least: int, depth: int) -> str:
        text, binding = self.write(term, depth + 1)
        if binding >= least:
            return text
        return rf"\left({text}\right)" if self._latex else f"({text})"

    def write(self, term: SX, depth: int = 0) -> tuple[str, int]:
        if term.is_symbolic():
            return _latex_name(term.name()) if self._latex else printable(term.name()), 4
        if term.is_constant():
            return f"{float(term):.6g}", 4 if float(term) >= 0 else 1
        self._budget -= 1
        operation = term.op()
        if self._budget < 0 or depth > _DEEPEST or operation in (ca.OP_CALL, -1):
            return "...", 4
        times = r" \, " if self._latex else "*"
        if operation == ca.OP_DIV and self._latex:
            return self._fraction(self._within(term.dep(0), 0, depth), term.dep(1), depth)
        if operation in _INFIX:
            sign, binding = _INFIX[operation]
            left = self._within(term.dep(0), binding, depth)
            right = self._within(term.dep(1), binding + (sign in "-/"), depth)
            return left + {"*": times, "/": "/"}.get(sign, f" {sign} ") + right, binding
        if operation in (ca.OP_NEG, ca.OP_TWICE):
            prefix, binding = ("-", 1) if operation == ca.OP_NEG else ("2" + times, 2)
            return prefix + self._within(term.dep(0), 2, depth), binding
        if operation in (ca.OP_SQ, ca.OP_POW, ca.OP_CONSTPOW):
            least = 0 if self._latex else 4
            power = "2" if operation == ca.OP_SQ else self._within(term.dep(1), least, depth)
            return self._within(term.dep(0), 4, depth) + (f"^{{{power}}}" if self._latex else f"^{power}"), 3
        if operation == ca.OP_INV:
            return self._fraction("1", term.dep(0), depth)
        return self._other(term, depth)

    def _fraction(self, numerator: str, denominator: SX, depth: int) -> tuple[str, int]:
        if self._latex:
            return rf"\frac{{{numerator}}}{{{self._within(denominator, 0, depth)}}}", 3
        return f"{numerator}/{self._within(denominator, 3, depth)}", 2

    def _other(self, term: SX, depth: int) -> tuple[str, int]:
        """CasADi brackets a function's arguments, but not the operands of a comparison or a choice."""
        template = ca.print_operator(term, [f"@{k}" for k in range(term.n_dep())])
        is_function = template[0].isalpha()
        if self._latex:
            template = re.sub(r"^(\w+)\(", r"\\operatorname{\1}(", template)
            template = re.sub(r"&&|\|\||[<=!]=|!", lambda sign: _LATEX_SIGNS[sign[0]], template)
        operands = [self._within(term.dep(k), 0 if is_function else 2, depth) for k in range(term.n_dep())]
        return re.sub(r"@(\d)", lambda place: operands[int(place[1])], template), 4


def _latex_text(text: str) -> str:
    return r"\text{" + "".join(_LATEX_ESCAPES.get(sign, sign) for sign in printable(text)) + "}"


def _latex_name(name: str) -> str:
    if match := re.fullmatch(r"([λw])\[(.*)\]", name, re.DOTALL):
        return (r"\lambda" if match[1] == "λ" else "w") + f"_{{{_latex_text(match[2])}}}"
    if match := re.fullmatch(r"([A-Za-z])_?(\d*)", name):
        return f"{match[1]}_{{{match[2]}}}" if match[2] else match[1]
    return _latex_text(name)


def _lines(form: ThesisForm, latex: bool) -> tuple[list[str], str]:
    with using_casadi():
        lines = [_Writer(latex).write(row)[0] for row in _rows(form)]
    left_out = len(form.lower) - len(lines)
    closing = f"{left_out:,} equations are not shown. " if left_out else ""
    if np.size(form.paired):
        closing += "All w, and the λ of inequalities, are nonnegative."
    return lines, closing


def as_text(form: ThesisForm) -> str:
    """Show the equations for a terminal."""
    lines, closing = _lines(form, latex=False)
    return encodable("\n".join([_heading(form), *(f"  0 = {line}" for line in lines), closing]).rstrip())


def as_latex(form: ThesisForm) -> str:
    """Show the equations for a notebook."""
    lines, closing = _lines(form, latex=True)
    rows = [
        f"&{_latex_text(_heading(form))}",
        *(f"0 &= {line}" for line in lines),
        f"&{_latex_text(closing)}",
    ]
    return "$$\\begin{aligned}" + r" \\ ".join(rows) + "\\end{aligned}$$"
