"""Intervals and curvature of an array graph, node by node."""

from collections.abc import Callable
from typing import TypeVar

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.arrays.nodes import Call, Constant, Elementwise, Node, Product
from gnep_toolkit.algebra.intervals import curvature
from gnep_toolkit.algebra.intervals.boxes import Box, Enclosure, box, elementwise, matrix_product
from gnep_toolkit.algebra.intervals.instructions import Instructions, ScalarEnclosure

Ends = tuple[Array, Array]
Value = TypeVar("Value")
# From a rule for nodes and a way to cut the inputs into symbols, to the value of the rows.
Walk = Callable[[Callable[..., Value], Callable[[slice], Value]], Value]

_CHUNK = 2000  # entries whose shapes are composed at once, so that their table stays in the cache


class ArrayEnclosure(Enclosure):
    """Encloses the rows of a tape."""

    def __init__(self, walk: Walk[Ends]) -> None:
        self._walk = walk

    def over(self, inputs: Box) -> Box:
        lower, upper = inputs.lower, inputs.upper
        return _as_box(self._walk(_enclosed, lambda own: (lower[own], upper[own])))


def _as_box(ends: Ends) -> Box:
    return box(*(np.require(end, float, ["C", "W"]) for end in ends))


def _enclosed(node: Node, *operands: Ends) -> Ends:
    if isinstance(node, Elementwise):
        result = elementwise(node.operation, *operands[0], *operands[-1])
    elif isinstance(node, Product):
        starts, columns = (np.asarray(part, np.int32) for part in (node.matrix.indptr, node.matrix.indices))
        result = matrix_product(starts, columns, node.matrix.data, *operands[0])
    elif isinstance(node, Call):
        result = ScalarEnclosure(node.instructions).over(_as_box(operands[0]))
    elif isinstance(node, Constant) and np.isinf(node.values if node.level is None else node.level).any():
        result = _as_box((node.values, node.values))
    else:  # the other nodes only arrange entries
        return node.compute(*(ends[0] for ends in operands)), node.compute(*(ends[1] for ends in operands))
    return result.lower, result.upper


class Shapes:
    """The rule for the curvature of nodes. It hands out labels, each once."""

    def __init__(self, counts_ties: bool, first_label: int) -> None:
        self._counts_ties, self._label = counts_ties, first_label

    def __call__(self, node: Node, *operands: Array) -> Array:
        """Return the shapes of a node's entries, as plain records."""
        if isinstance(node, Constant):
            values = node.values if node.level is None else node.values[:1]
            return np.broadcast_to(curvature.leaves(values, values, 0, 0).view(curvature.RECORD), node.size)
        if isinstance(node, Call):
            return self._composed(node.instructions, operands[0])
        if isinstance(node, Product):
            return self._composed(_of_product(node), operands[0])
        if not isinstance(node, Elementwise):
            return node.compute(*operands)
        shapes = np.empty(node.size, dtype=curvature.RECORD)
        for first in range(0, node.size, _CHUNK):
            inputs = np.concatenate([operand[first : first + _CHUNK] for operand in operands])
            every = np.arange(len(inputs) // len(operands))
            steps = np.full(len(every), node.operation), every, every + len(inputs) - len(every)
            code = Instructions(len(inputs), np.zeros(0), steps, len(inputs) + every)
            shapes[first : first + _CHUNK] = self._composed(code, inputs)
        return shapes

    def _composed(self, code: Instructions, inputs: Array) -> Array:
        first, self._label = self._label, self._label + code.leaves + len(code.operations)
        return curvature.composed(code, inputs, self._counts_ties, first)


def _of_product(node: Product) -> Instructions:
    """Multiply by each entry of the matrix, and then add the products of each row in turn."""
    matrix = node.matrix
    inputs, entries = matrix.shape[1], np.arange(matrix.nnz)
    zero = inputs + matrix.nnz
    products, sums = zero + 1 + entries, zero + 1 + matrix.nnz + entries
    counts = np.diff(matrix.indptr)
    earlier = sums - 1
    earlier[matrix.indptr[:-1][counts > 0]] = zero
    steps = (
        np.repeat([ca.OP_MUL, ca.OP_ADD], matrix.nnz),
        np.append(matrix.indices, products),
        np.append(inputs + entries, earlier),
    )
    last = matrix.indptr[1:] - 1
    outputs = np.where(counts > 1, sums[last], np.where(counts == 1, products[last], zero))
    return Instructions(inputs, np.append(matrix.data, 0.0), steps, outputs)
