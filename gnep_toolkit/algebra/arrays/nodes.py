"""The nodes of an array graph, each a flat vector. The functions that make them fold what is constant."""

from collections.abc import Collection, Iterable, Sequence

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import SX, Array, Matrix
from gnep_toolkit.algebra.arrays.functions import FUNCTIONS
from gnep_toolkit.algebra.base import Picked, bound_call
from gnep_toolkit.algebra.intervals.instructions import Instructions, instructions_of
from gnep_toolkit.algebra.intervals.listing import Listing, listing_of
from gnep_toolkit.algebra.scalars import derivatives

LONG_SUM = 16  # terms, from which a sum is marked as a total


class Node:
    """A vector, computed from its operands."""

    def __init__(self, size: int, *operands: "Node") -> None:
        self.size = size
        self.operands = operands

    def numel(self) -> int:
        """The size, under CasADi's name for it."""
        return self.size

    def compute(self, *values: Array) -> Array:
        """Evaluate, given the operands' values. Those are left as they are."""
        raise NotImplementedError

    def rebuilt(self, *operands: "Node") -> "Node":
        """Return the same operation on other operands."""
        raise NotImplementedError

    def __add__(self, other: "Node | float") -> "Node":
        return apply(ca.OP_ADD, self, other)

    __radd__ = __add__

    def __sub__(self, other: "Node | float") -> "Node":
        return apply(ca.OP_SUB, self, other)

    def __rsub__(self, other: float) -> "Node":
        return apply(ca.OP_SUB, other, self)

    def __mul__(self, other: "Node | float") -> "Node":
        return apply(ca.OP_MUL, self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: "Node | float") -> "Node":
        return apply(ca.OP_DIV, self, other)

    def __neg__(self) -> "Node":
        return apply(ca.OP_NEG, self)


class Symbol(Node):
    """An input."""

    def __init__(self, name: str, size: int) -> None:
        super().__init__(size)
        self.name = name


class Constant(Node):
    """Numbers. If all are equal, that `level` is stored once."""

    def __init__(self, values: Array) -> None:
        super().__init__(len(values))
        self.level: float | None = None
        if len(values) and (
            not values.strides[0] or (values[0] == values[-1] and (values == values[0]).all())
        ):
            self.level = float(values[0])
            values = np.broadcast_to(self.level, len(values))
        self.values = values.view()
        self.values.flags.writeable = False

    def compute(self, *values: Array) -> Array:
        return self.values


class Elementwise(Node):
    """One of CasADi's elementary operations, on operands of one size."""

    def __init__(self, operation: int, *operands: Node) -> None:
        super().__init__(operands[0].size, *operands)
        self.operation = operation

    def compute(self, *values: Array) -> Array:
        return FUNCTIONS[self.operation](*values)

    def rebuilt(self, *operands: Node) -> Node:
        return apply(self.operation, *operands)


class Take(Node):
    """Entries of the operand: a slice, a gather or a broadcast."""

    def __init__(self, operand: Node, places: Array) -> None:
        super().__init__(len(places), operand)
        self.places = np.broadcast_to(0, len(places)) if operand.size == 1 else places
        self.run = _as_slice(self.places)

    def compute(self, *values: Array) -> Array:
        if len(values[0]) == 1:
            return np.broadcast_to(values[0], self.size)
        return values[0].take(self.places) if self.run is None else values[0][self.run]

    def rebuilt(self, *operands: Node) -> Node:
        return take(operands[0], self.places)


class Stack(Node):
    """The operands end to end."""

    def __init__(self, *operands: Node) -> None:
        self.starts = np.cumsum([0] + [operand.size for operand in operands])
        super().__init__(int(self.starts[-1]), *operands)

    def compute(self, *values: Array) -> Array:
        return np.concatenate(values)

    def rebuilt(self, *operands: Node) -> Node:
        return stack(*operands)


class Product(Node):
    """A constant CSR matrix times the operand."""

    def __init__(self, matrix: Matrix, operand: Node) -> None:
        super().__init__(matrix.shape[0], operand)
        self.matrix = self.pattern = matrix

    def compute(self, *values: Array) -> Array:
        return np.asarray(self.matrix @ values[0])

    def rebuilt(self, *operands: Node) -> Node:
        return _folded(Product(self.matrix, *operands))


class Call(Node):
    """An operation that has no array form: scalar `rows`, with the operand in place of `symbols`."""

    def __init__(self, rows: SX, symbols: SX, operand: Node) -> None:
        super().__init__(rows.numel(), operand)
        self.rows, self.symbols = rows, symbols
        self.function = ca.Function("scalars", [symbols], [rows])

    @cached_property
    def pattern(self) -> Matrix:
        """Which entries of the operand each row uses."""
        return derivatives.pattern(self.rows, self.symbols)

    @cached_property
    def instructions(self) -> Instructions:
        """The rows for interval arithmetic."""
        return instructions_of(self.function, self.listing)

    @cached_property
    def listing(self) -> Listing:
        """The steps of the rows."""
        return listing_of(self.function)

    def compute(self, *values: Array) -> Array:
        inputs = np.array(values[0])
        return bound_call(self.function, inputs)()

    def rebuilt(self, *operands: Node) -> Node:
        return _folded(Call(self.rows, self.symbols, *operands))


class Total(Node):
    """Marks long sums, each of so many `terms`. Assembly may treat them as unknowns of their own."""

    def __init__(self, operand: Node, terms: Array) -> None:
        super().__init__(operand.size, operand)
        self.terms = terms

    def compute(self, *values: Array) -> Array:
        return values[0]

    def rebuilt(self, *operands: Node) -> Node:
        return _folded(Total(operands[0], self.terms))


def _as_slice(places: Array) -> slice | None:
    first, last = int(places[0]), int(places[-1])
    step = int(places[1]) - first if len(places) > 1 else 1
    if step > 0 and last - first == step * (len(places) - 1) and (np.diff(places) == step).all():
        return slice(first, last + 1, step)
    return None


def _folded(node: Node) -> Node:
    if not all(isinstance(operand, Constant) for operand in node.operands):
        return node
    with np.errstate(all="ignore"):
        return Constant(node.compute(*(operand.compute() for operand in node.operands)))


def uniform(level: float, size: int) -> Constant:
    """Return one number so many times."""
    return Constant(np.broadcast_to(float(level), size))


def _level(node: Node) -> float | None:
    return node.level if isinstance(node, Constant) else None


def _single(node: Node) -> Node | None:
    """Return the one entry that a node repeats, if it does."""
    if (level := _level(node)) is not None:
        return uniform(level, 1)
    return node.operands[0] if isinstance(node, Take) and node.operands[0].size == 1 else None


def repeat(node: Node, size: int) -> Node:
    """Broadcast a node of one entry."""
    return node if node.size == size else take(node, np.broadcast_to(0, size))


def apply(operation: int, *given: Node | float) -> Node:
    """Apply an elementary operation. Numbers and single entries are broadcast."""
    sizes = [operand.size for operand in given if isinstance(operand, Node)]
    size = max(sizes, default=1) if all(sizes) else 0
    if size == 0:
        return uniform(0.0, 0)
    operands = [
        repeat(operand, size) if isinstance(operand, Node) else uniform(operand, size) for operand in given
    ]
    if size > 1 and all(singles := [_single(operand) for operand in operands]):
        return repeat(apply(operation, *filter(None, singles)), size)
    node = _folded(Elementwise(operation, *operands))
    if isinstance(node, Constant) or len(operands) == 1:
        return node
    return _simplified(operation, *operands) or node


def _are_alike(a: Node, b: Node) -> bool:
    if isinstance(a, Take) and isinstance(b, Take) and a.operands[0] is b.operands[0]:
        return np.array_equal(a.places, b.places)
    return a is b


def _simplified(operation: int, a: Node, b: Node) -> Node | None:
    """Use the identities that SX uses, so that 0 * log(0) is 0 in either kind of graph."""
    if operation in (ca.OP_ADD, ca.OP_MUL) and isinstance(a, Constant):
        a, b = b, a
    if operation == ca.OP_MUL and _are_alike(a, b):
        return apply(ca.OP_SQ, a)
    first, second = _level(a), _level(b)
    if operation in (ca.OP_ADD, ca.OP_SUB) and second == 0:
        return a
    if operation in (ca.OP_MUL, ca.OP_DIV, ca.OP_POW, ca.OP_CONSTPOW) and second == 1:
        return a
    if operation == ca.OP_IF_ELSE_ZERO and first is not None:
        return b if first else a
    if operation in (ca.OP_POW, ca.OP_CONSTPOW) and second in (0, 2, 3):  # NumPy's power is slow
        square = apply(ca.OP_SQ, a)
        return {0.0: uniform(1.0, a.size), 2.0: square, 3.0: square * a}[second]
    if operation == ca.OP_MUL and isinstance(b, Constant) and not b.values.all():
        return b if second == 0 else product(sp.diags_array(b.values), a)
    if operation == ca.OP_DIV and isinstance(a, Constant) and not a.values.all():
        return Constant(1.0 * (a.values != 0)) * Elementwise(operation, a, b)
    return None


def take(node: Node, places: Array) -> Node:
    """Pick entries."""
    if not len(places):
        return uniform(0.0, 0)
    if (level := _level(node)) is not None:
        return uniform(level, len(places))
    if isinstance(node, Take):
        return take(node.operands[0], node.places[places])
    if isinstance(node, Stack):
        first, last = np.searchsorted(node.starts, [places.min(), places.max()], side="right") - 1
        if first == last:
            return take(node.operands[first], places - node.starts[first])
    picked = Take(node, places)
    return node if picked.run == slice(0, node.size, 1) else _folded(picked)


def stack(*nodes: Node) -> Node:
    """Join nodes end to end."""
    parts = [part for node in nodes for part in parts_of(node)]
    if len(parts) < 2:
        return parts[0] if parts else uniform(0.0, 0)
    return _folded(Stack(*parts))


def parts_of(node: Node) -> Sequence[Node]:
    """List what a node stacks."""
    if isinstance(node, Stack):
        return node.operands
    return [node] if node.size else []


def product(matrix: Matrix, node: Node) -> Node:
    """Multiply by a sparse matrix, which is taken over. Its long rows are marked as totals."""
    matrix = sp.csr_array(matrix)
    matrix.eliminate_zeros()
    if not matrix.nnz:
        return uniform(0.0, matrix.shape[0])
    terms = np.diff(matrix.indptr)
    if (terms == 1).all():
        return take(node, matrix.indices.astype(np.intp)) * Constant(matrix.data)
    if max(*matrix.shape, matrix.nnz) < np.iinfo(np.int32).max:
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    is_long = terms >= LONG_SUM
    if isinstance(node, Constant) or not is_long.any():
        return _folded(Product(matrix, node))
    if is_long.all():
        return Total(Product(matrix, node), terms)
    return interleave(is_long, product(matrix[is_long], node), product(matrix[~is_long], node))


def interleave(is_first: Array, first: Node, second: Node) -> Node:
    """Fill the marked places from the first node and the others from the second, both in order."""
    if not (first.size and second.size):
        return stack(first, second)
    places = np.where(is_first, np.cumsum(is_first), first.size + np.cumsum(~is_first)) - 1
    return take(stack(first, second), places)


def call(rows: SX, symbols: SX, operand: Node) -> Node:
    """Apply scalar expressions."""
    rows = ca.densify(rows)
    if rows.is_constant():
        return Constant(np.array(ca.evalf(rows).nonzeros()))
    node = _folded(Call(rows, symbols, operand))
    if isinstance(node, Call) and (terms := np.diff(node.pattern.indptr)).max() >= LONG_SUM:
        return Total(node, terms)
    return node


def add_up(values: Node, targets: Array, size: int) -> Node:
    """Return the node whose entry k is the sum of the values with target k."""
    every = np.arange(values.size)
    return sum_products(Picked(uniform(1.0, values.size), every), Picked(values, every), targets, size)


def sum_products(left: Picked, right: Picked, targets: Array, size: int) -> Node:
    """Add up the products of two factors likewise. A constant factor becomes a matrix."""
    if not isinstance(left.column, Constant):
        left, right = right, left
    if not isinstance(left.column, Constant):
        return add_up(take(*right) * take(*left), targets, size)
    entries = left.column.values[left.places], (targets, right.places)
    return product(sp.csr_array(entries, shape=(size, right.column.size)), right.column)


def in_order(roots: Iterable[Node], leaves: Collection[Node] = ()) -> list[Node]:
    """List each node after its operands, without looking beneath the `leaves`."""
    order: list[Node] = []
    seen = set()
    pending = [(root, False) for root in roots]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            pending.append((node, True))
            if node not in leaves:
                pending += [(operand, False) for operand in reversed(node.operands)]
    return order


def substituted(roots: Sequence[Node], replacements: dict[Node, Node]) -> list[Node]:
    """Rebuild the nodes that depend on one that is replaced."""
    new = dict(replacements)
    for node in in_order(roots, replacements):
        if node not in new and any(operand in new for operand in node.operands):
            new[node] = node.rebuilt(*(new.get(operand, operand) for operand in node.operands))
    return [new.get(root, root) for root in roots]


def pieces(whole: Node, parts: Sequence[Node]) -> dict[Node, Node]:
    """Deal the entries of `whole` out to nodes of those sizes."""
    ends = np.cumsum([part.size for part in parts])
    return {part: take(whole, np.arange(end - part.size, end)) for part, end in zip(parts, ends)}
