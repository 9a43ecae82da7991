"""The expressions of a .nl file as sparse sums of atoms, and their translation into whole vectors.

An *atom* is a variable, the number 1, or a function of some *sums*. A sum is a linear combination of atoms.
All atoms with one function and one depth become a single operation, so the graph grows with the kinds of
expression in a model, and not with its size.
"""

from collections.abc import Callable
from itertools import groupby

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.sparse import constant_matrix
from gnep_toolkit._support.types import MX, Array, Matrix

COPY = -1  # the function of a defined variable
MINIMUM, MAXIMUM, TIMES = 11, 12, 2

UNARY: dict[int, Callable[..., MX]] = {
    COPY: lambda a: a,
    13: ca.floor,
    14: ca.ceil,
    15: ca.fabs,
    34: ca.logic_not,
    **dict(
        zip(
            range(37, 48),
            (ca.tanh, ca.tan, ca.sqrt, ca.sinh, ca.sin, ca.log10, ca.log, ca.exp, ca.cosh, ca.cos, ca.atanh),
        )
    ),
    **dict(zip(range(49, 54), (ca.atan, ca.asinh, ca.asin, ca.acosh, ca.acos))),
}
BINARY: dict[int, Callable[..., MX]] = {
    TIMES: ca.times,
    3: ca.rdivide,
    4: ca.fmod,
    5: ca.power,
    6: lambda a, b: ca.fmax(a - b, 0),
    MINIMUM: ca.fmin,
    MAXIMUM: ca.fmax,
    **dict(
        zip(
            (20, 21, 22, 23, 24, 28, 29, 30),
            (ca.logic_or, ca.logic_and, ca.lt, ca.le, ca.eq, ca.ge, ca.gt, ca.ne),
        )
    ),
    48: ca.atan2,
    55: lambda a, b: ca.sign(a / b) * ca.floor(ca.fabs(a / b)),
}
TERNARY: dict[int, Callable[..., MX]] = {35: ca.if_else}
FUNCTIONS = UNARY | BINARY | TERNARY
ARITY = dict.fromkeys(UNARY, 1) | dict.fromkeys(BINARY, 2) | dict.fromkeys(TERNARY, 3)


class Graph:
    """The first atoms are the variables and then 1. The first sums are given, and operands follow them."""

    def __init__(self, variables: int, sums: int) -> None:
        self.one = variables
        self._given = sums
        self._sums: list[int] = []  # of each term, as are the next two
        self._atoms: list[int] = []
        self._weights: list[float] = []
        self._functions: list[int] = []  # of each atom after 1, as are the next two
        self._operands: list[int] = []  # the first of them
        self._depths: list[int] = []
        self._users: list[int] = []  # the function of each operand
        self._settled = 0  # terms that the depths take into account

    def add(self, total: int, atom: int, weight: float) -> None:
        """Add a term to a sum."""
        self._sums.append(total)
        self._atoms.append(atom)
        self._weights.append(weight)

    def apply(self, function: int) -> tuple[int, int]:
        """Return a new atom, and the first of the empty sums that are its operands."""
        number, first = len(self._functions), self._given + len(self._users)
        self._functions.append(function)
        self._operands.append(first)
        self._depths.append(1)
        self._users += [number] * ARITY[function]
        return self.one + 1 + number, first

    def settle(self) -> None:
        """Find the depths of a finished expression. In prefix order, operands come after their functions."""
        depths, one, given = self._depths, self.one, self._given
        for k in range(len(self._sums) - 1, self._settled - 1, -1):
            if self._atoms[k] > one and self._sums[k] >= given:
                user = self._users[self._sums[k] - given]
                depths[user] = max(depths[user], depths[self._atoms[k] - one - 1] + 1)
        self._settled = len(self._sums)

    @property
    def depth(self) -> int:
        """How deeply the functions nest."""
        return max(self._depths, default=0)

    def matrix(self) -> Matrix:
        """Return the weights, with a row for each sum and a column for each atom."""
        shape = self._given + len(self._users), self.one + 1 + len(self._functions)
        places = np.array(self._sums, dtype=np.intp), np.array(self._atoms, dtype=np.intp)
        matrix = sp.csr_array((np.array(self._weights, dtype=float), places), shape)
        matrix.eliminate_zeros()
        return matrix

    def translate(self, matrix: Matrix, sums: Matrix, variables: Array, x: MX) -> MX:
        """Return the `sums`, which are rows like those of `matrix`. `x` stands for the given variables."""
        pools = _Pools(matrix.shape[1], self.one)
        pools.add(variables, x)
        is_constant = np.append(
            np.diff(matrix.indptr) == (matrix[:, [self.one]].toarray().ravel() != 0), [True] * 2
        )
        first, functions = np.array(self._operands, dtype=np.intp), np.array(self._functions, dtype=np.intp)
        # A constant exponent must stay one, or its slope would bring in the logarithm of the base.
        kinds = 2 * is_constant[first] + (is_constant[first + 1] & np.isin(functions, list(BINARY)))
        keys = list(zip(self._depths, self._functions, kinds.tolist()))
        needed = self._needed(matrix, sums)
        for (_, function, _), members in groupby(sorted(needed, key=keys.__getitem__), keys.__getitem__):
            numbers = np.array(list(members))
            operands = (pools.combined(matrix[first[numbers] + k]) for k in range(ARITY[function]))
            pools.add(self.one + 1 + numbers, ca.densify(FUNCTIONS[function](*operands)))
        return pools.combined(sums)

    def _needed(self, matrix: Matrix, sums: Matrix) -> list[int]:
        """List the functions that these sums use. Others belong to objectives, or to nothing."""
        from scipy.sparse.csgraph import breadth_first_order

        count, uses = len(self._functions), sp.coo_array(matrix[self._given :, self.one + 1 :])
        roots = np.unique(sums.indices[sums.indices > self.one]) - self.one - 1
        users = np.append(np.array(self._users, dtype=np.intp)[uses.row], np.full(len(roots), count))
        edges = users.astype(np.int32), np.append(uses.col, roots).astype(np.int32)
        links = sp.csr_array((np.ones(len(users)), edges), (count + 1,) * 2)
        return sorted(breadth_first_order(links, count, return_predecessors=False)[1:].tolist())


class _Pools:
    """The vectors made so far, and where each atom is in them."""

    def __init__(self, atoms: int, one: int) -> None:
        self._vectors: list[MX] = []
        self._one = one
        self._vector, self._place = np.full(atoms, -1), np.zeros(atoms, dtype=np.intp)

    def add(self, atoms: Array, vector: MX) -> None:
        self._vector[atoms], self._place[atoms] = len(self._vectors), np.arange(len(atoms))
        self._vectors.append(vector)

    def combined(self, sums: Matrix) -> MX:
        """Return these sums as a column."""
        count = sums.shape[0]
        rows, is_number = np.repeat(np.arange(count), np.diff(sums.indptr)), sums.indices == self._one
        numbers = ca.DM(np.bincount(rows[is_number], sums.data[is_number], count).astype(float).tolist())
        rows, atoms, weights = rows[~is_number], sums.indices[~is_number], sums.data[~is_number]
        if not len(atoms):
            return ca.MX(numbers)
        size = len(self._place)
        keys, columns = np.unique(self._vector[atoms] * size + self._place[atoms], return_inverse=True)
        vectors, starts = np.unique(keys // size, return_index=True)
        parts = zip(vectors, np.split(keys % size, starts[1:]))
        terms = ca.vcat([self._picked(self._vectors[vector], places) for vector, places in parts])
        if np.array_equal(rows, np.arange(count)) and (weights == 1).all():
            return self._picked(terms, columns) + numbers
        return (
            ca.densify(constant_matrix(sp.coo_array((weights, (rows, columns)), (count, len(keys)))) @ terms)
            + numbers
        )

    @staticmethod
    def _picked(vector: MX, places: Array) -> MX:
        is_whole = len(places) == vector.numel() and np.array_equal(places, np.arange(len(places)))
        return vector if is_whole else ca.vec(vector[places.tolist()])
