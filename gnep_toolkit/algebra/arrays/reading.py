"""Translating an MX graph into an array graph. A matrix becomes the vector of its nonzeros, by columns."""

from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate

import casadi as ca
import numpy as np

from gnep_toolkit._support.memory import require_memory
from gnep_toolkit._support.types import MX, Array
from gnep_toolkit.algebra.arrays.functions import FUNCTIONS
from gnep_toolkit.algebra.arrays.nodes import (
    Constant,
    Node,
    Symbol,
    add_up,
    apply,
    call,
    interleave,
    stack,
    sum_products,
    take,
    uniform,
)
from gnep_toolkit.algebra.arrays.slopes import BYTES_PER_TERM, DENSE_ADVICE
from gnep_toolkit.algebra.base import Picked, bound_call, runs
from gnep_toolkit.algebra.scalars.expansion import to_scalars

# Scalar operations for each array operation. Below this, CasADi's work on scalars is less than Python's here.
_WORTH_ARRAYS = 100

_JOINS = {ca.OP_VERTCAT, ca.OP_HORZCAT, ca.OP_DIAGCAT, ca.OP_RESHAPE, ca.OP_SPARSITY_CAST}
_FREE = _JOINS | {ca.OP_OUTPUT}  # CasADi repeats a row by one of these for each copy
_SPLITS = {ca.OP_VERTSPLIT, ca.OP_HORZSPLIT, ca.OP_DIAGSPLIT}
_ASSIGNMENTS = {ca.OP_SETNONZEROS, ca.OP_ADDNONZEROS}
_GATHERS = {ca.OP_GETNONZEROS, ca.OP_SETNONZEROS, ca.OP_TRANSPOSE, ca.OP_PROJECT, ca.OP_HORZREPMAT}


def suits_arrays(function: ca.Function) -> bool:
    """Tell whether the arrays of an MX function are long enough."""
    if function.sz_w() < _WORTH_ARRAYS:
        return False
    steps = [k for k in range(function.n_instructions()) if function.instruction_id(k) not in _FREE]
    work = accumulate(_entries_computed(function.instruction_MX(k)) for k in steps)
    return any(so_far >= _WORTH_ARRAYS * len(steps) for so_far in work)


def _entries_computed(node: MX) -> int:
    """The result of an assignment is the whole vector, but only the assigned entries are work."""
    return int((node.dep(1) if node.op() in _ASSIGNMENTS else node).nnz())


def nonzeros(expression: MX, symbols: Sequence[MX] = (), values: Sequence[Array] = ()) -> Array:
    """Evaluate in place, which is thirty times faster than converting a DM."""
    buffer, trigger = ca.Function("nonzeros", list(symbols), [expression]).buffer()
    result = np.zeros(expression.nnz())
    for k, value in enumerate(values):
        buffer.set_arg(k, value.data)
    buffer.set_res(0, result.data)
    trigger()
    return result


def origins(expression: MX, symbols: Sequence[MX]) -> Array:
    """Number the nonzeros of the symbols in one run, and tell which each nonzero of the expression is.

    The expression must only rearrange them. A zero that it adds gets -1.
    """
    ends = np.cumsum([symbol.nnz() for symbol in symbols], dtype=int)
    labels = np.split(np.arange(1.0, ends.max(initial=0) + 1), ends)[:-1]
    return nonzeros(expression, symbols, labels).astype(np.intp) - 1


def as_written(declared: Sequence[MX], columns: Sequence[MX]) -> Callable[[Array], Array]:
    """Return CasADi's own evaluation of the columns, as a function of the declared symbols' values."""
    sources = ca.symvar(ca.veccat(*declared, *columns))
    function = ca.Function("original", [ca.veccat(*sources)], [ca.densify(ca.vcat(columns))])
    places, inputs = origins(ca.vcat(declared), sources), np.zeros(function.nnz_in(0))
    call = bound_call(function, inputs)

    def evaluate(values: Array) -> Array:
        inputs[places] = values
        return call()

    return evaluate


def translate(function: ca.Function, sources: Sequence[MX], declared: Sequence[MX]) -> list[Node]:
    """Return a symbol for each `declared` column, and then the outputs of a function of the `sources`.

    The declared columns are entries of those whole symbols. Any other entry keeps a symbol of its own name.
    """
    symbols = [Symbol("declared", column.numel()) if column.numel() else stack() for column in declared]
    everything = stack(*symbols)
    ends = np.cumsum([source.nnz() for source in sources])
    places = np.full(ends[-1], -1)
    places[origins(ca.vcat(declared), sources)] = np.arange(everything.size)
    inputs = []
    for source, own in zip(sources, np.split(places, ends)):
        undeclared = np.flatnonzero(own < 0)
        left_over = take(Symbol(source.name(), len(own)), undeclared)
        inputs.append(interleave(own >= 0, take(everything, own[own >= 0]), left_over))
    return [*symbols, *_outputs(function, inputs)]


def _outputs(function: ca.Function, inputs: Sequence[Node]) -> list[Node]:
    registers: dict[int, Node] = {}
    outputs: list[list[Node]] = [[] for _ in range(function.n_out())]
    known: dict[Hashable, list[Node]] = {}
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_OUTPUT:
            outputs[targets[0]].append(registers[sources[0]])
        elif operation == ca.OP_INPUT:
            registers[targets[0]] = inputs[sources[0]]
        elif operation in _JOINS:
            registers[targets[0]] = _joined([registers[source] for source in sources if source >= 0])
        else:
            operands = [registers[source] if source >= 0 else stack() for source in sources]
            results = _merged(function.instruction_MX(k), operands, known)
            registers.update(zip(targets, results))
    return [_joined(parts) for parts in outputs]


def _joined(parts: list[Node]) -> Node:
    """CasADi repeats rows by listing one operand many times, which is a gather."""
    numbers = {part: number for number, part in enumerate(dict.fromkeys(parts))}
    if len(numbers) == len(parts):
        return stack(*parts)
    starts = np.cumsum([0] + [part.size for part in numbers])
    return take(stack(*numbers), runs(starts, np.array([numbers[part] for part in parts]))[1])


class _Pattern:
    """A sparsity pattern as a key. Different patterns may have the same hash, so equality has to decide."""

    def __init__(self, sparsity: ca.Sparsity) -> None:
        self.sparsity = sparsity

    def __hash__(self) -> int:
        return int(self.sparsity.hash())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Pattern) and self.sparsity.is_equal(other.sparsity)


def _merged(node: MX, operands: list[Node], known: dict[Hashable, list[Node]]) -> list[Node]:
    """Translate one operation. If it was typed before, as a total often is, return the same nodes."""
    operation = node.op()
    if operation in _SPLITS:
        ends = np.cumsum([node.get_output(k).nnz() for k in range(node.n_out())])
        return [take(operands[0], places) for places in np.split(np.arange(ends[-1]), ends[:-1])]
    if operation == ca.OP_CONST:
        values = nonzeros(node)
        return known.setdefault(values.tobytes(), [Constant(values)])
    if operation in _GATHERS:
        symbols, twin = _on_symbols(node)
        places = origins(twin[0], symbols)
        return known.setdefault((places.tobytes(), *operands), [_gathered(stack(*operands), places)])
    if operation not in FUNCTIONS and operation not in _RULES:
        return _in_scalars(node, operands)
    patterns = (_Pattern(part.sparsity()) for part in (node, *map(node.dep, range(len(operands)))))
    key = operation, *operands, *patterns
    if operation == ca.OP_ADDNONZEROS or key not in known:
        known[key] = [_RULES.get(operation, _elementwise)(node, *operands)]
    return known[key]


def _on_symbols(node: MX) -> tuple[list[MX], list[MX]]:
    """Apply the operation of a node to new symbols."""
    symbols = [ca.MX.sym("operand", node.dep(k).sparsity()) for k in range(node.n_dep())]
    return symbols, node.eval_mx(symbols)


def _gathered(node: Node, places: Array) -> Node:
    if (places >= 0).all():
        return take(node, places)
    kept = np.flatnonzero(places >= 0)
    return add_up(take(node, places[kept]), kept, len(places))


def _in_scalars(node: MX, operands: list[Node]) -> list[Node]:
    symbols, results = _on_symbols(node)
    flat = [ca.sparsity_cast(part, ca.Sparsity.dense(part.nnz(), 1)) for part in (*symbols, *results)]
    scalars = to_scalars(flat)
    twins = ca.vcat(scalars[: len(symbols)])
    return [call(rows, twins, stack(*operands)) for rows in scalars[len(symbols) :]]


def _elementwise(node: MX, *operands: Node) -> Node:
    if not node.nnz():
        return stack()
    return apply(node.op(), *(operand if operand.size else uniform(0.0, node.nnz()) for operand in operands))


def _positions(matrix: MX) -> tuple[Array, Array]:
    """Return the row of each nonzero, and where each column's begin."""
    if matrix.is_dense():
        return np.tile(np.arange(matrix.size1()), matrix.size2()), matrix.size1() * np.arange(
            matrix.size2() + 1
        )
    sparsity = matrix.sparsity()
    return np.array(sparsity.row(), dtype=np.intp), np.array(sparsity.colind(), dtype=np.intp)


def _columns(starts: Array) -> Array:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _matrix_product(node: MX, addend: Node, left: Node, right: Node) -> Node:
    left_rows, left_starts = _positions(node.dep(1))
    inner, right_starts = _positions(node.dep(2))
    count = int(np.diff(left_starts)[inner].sum())
    require_memory(count * BYTES_PER_TERM, f"A matrix product with {count:,} terms", DENSE_ADVICE)
    of_right, of_left = runs(left_starts, inner)
    targets = left_rows[of_left] + node.size1() * _columns(right_starts)[of_right]
    if not node.is_dense():
        rows, starts = _positions(node)
        stored = rows + node.size1() * _columns(starts)
        is_stored = np.isin(targets, stored)
        of_left, of_right = of_left[is_stored], of_right[is_stored]
        targets = np.searchsorted(stored, targets[is_stored])
    return addend + sum_products(Picked(left, of_left), Picked(right, of_right), targets, node.nnz())


def _dot(_: MX, left: Node, right: Node) -> Node:
    every = np.arange(left.size)
    return sum_products(Picked(left, every), Picked(right, every), 0 * every, 1)


def _bilinear_form(node: MX, matrix: Node, left: Node, right: Node) -> Node:
    rows, starts = _positions(node.dep(0))
    image = sum_products(
        Picked(matrix, np.arange(len(rows))), Picked(right, _columns(starts)), rows, left.size
    )
    return _dot(node, left, image)


def _added_at(node: MX, base: Node, addend: Node) -> Node:
    """The transpose of adding at some places is picking from them."""
    symbols, (twin,) = _on_symbols(node)
    seed = ca.MX.sym("seed", twin.sparsity())
    targets = origins(ca.project(ca.jtimes(twin, symbols[1], seed, True), symbols[1].sparsity()), [seed])
    kept = np.flatnonzero(targets >= 0)
    return base + add_up(take(addend, kept), targets[kept], base.size)


def _kronecker(node: MX, left: Node, right: Node) -> Node:
    symbols = [ca.MX.sym("factor", node.dep(k).sparsity()) for k in range(2)]
    ones = [ca.MX.ones(symbol.sparsity()) for symbol in symbols]
    of_left = origins(ca.kron(symbols[0], ones[1]), symbols[:1])
    of_right = origins(ca.kron(ones[0], symbols[1]), symbols[1:])
    return take(left, of_left) * take(right, of_right)


_RULES: dict[int, Callable[..., Node]] = {
    ca.OP_MTIMES: _matrix_product,
    ca.OP_DOT: _dot,
    ca.OP_BILIN: _bilinear_form,
    ca.OP_KRON: _kronecker,
    ca.OP_ADDNONZEROS: _added_at,
    ca.OP_HORZREPSUM: lambda node, a: add_up(a, np.arange(a.size) % node.nnz(), node.nnz()),
    ca.OP_NORMF: lambda node, a: apply(ca.OP_SQRT, _dot(node, a, a)),
    ca.OP_NORM1: lambda node, a: _dot(node, uniform(1.0, a.size), apply(ca.OP_FABS, a)),
}
