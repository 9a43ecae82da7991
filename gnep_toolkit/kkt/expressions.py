"""A symbolic declaration in the algebra that suits it, checked for symbols that nobody declared."""

from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.types import SX, Array, Column
from gnep_toolkit.algebra.scalars.algebra import SCALARS
from gnep_toolkit.algebra.scalars.terms import MOST_NODES
from gnep_toolkit.kkt.cones import Box, Cones, find_cones
from gnep_toolkit.kkt.evaluator import Evaluator
from gnep_toolkit.kkt.program import Program
from gnep_toolkit.model.declaration import Declaration


class Sides(NamedTuple):
    """The model as declared at one point: its objectives or F, and both sides of each constraint row."""

    goals: Array
    left: Array
    right: Array


class Expressions:
    """The model's own functions. Constraint rows are g = left - right, in `trial` for a QVI.

    Attributes
    ----------
    program : Program
        (x, y) -> (objectives as declared or F, left sides, right sides); y is empty except in a QVI.
    """

    def __init__(self, declaration: Declaration, in_scalars: bool = False) -> None:
        dialect, blocks = declaration.dialect, declaration.blocks
        assert dialect is not None
        self.declaration = declaration
        relations = [constraint.relation for constraint in declaration.constraints]
        bounds = [(block.lower_expression, block.upper_expression) for block in blocks]
        parts = [
            [block.variables for block in blocks],
            [] if declaration.trial is None else [declaration.trial],
            [parameter.symbols for parameter in declaration.parameters],
            [block.objective for block in blocks] if declaration.is_game else [declaration.operator],
            [relation.left for relation in relations],
            [relation.right for relation in relations],
            [side for sides in bounds for side in sides if side is not None],
        ]
        columns = [dialect.stack(part) for part in parts]
        self.algebra, translated = (
            (SCALARS, dialect.scalarize(columns))
            if in_scalars
            else dialect.translate(columns[:3], columns[3:])
        )
        self.original = dialect.original(columns[:3], columns[3:6])
        self.x, self.y, self.p, self.goal, self.left, self.right, self.bounds = translated
        unknowns = self.algebra.stack(self.x, self.y)
        self.declared_order: Array | slice = slice(None)  # of the rows of `program`, among the user's
        self._put_variables_on_the_left(unknowns)
        self.program = Program(
            self.algebra, self.algebra.stack(self.goal, self.left, self.right), unknowns, self.p
        )
        self._require_declared_symbols()
        self.g, self.is_constant = self._constraint_rows()

    @cached_property
    def scalar_program(self) -> Program | None:
        """`program` in the user's own scalars, from which a message can quote a term. None if it is long."""
        if self.program.kernel.operations > MOST_NODES:
            return None
        return self.program if self.algebra is SCALARS else Expressions(self.declaration, True).program

    @cached_property
    def cones(self) -> Cones | None:
        """The rows that limit a norm."""
        is_limit = ~self.declaration.equality
        is_limit[self.declaration.pairs.rows] = False
        if not is_limit.any():
            return None
        copies = 2 if self.y.numel() else 1
        blocks = self.declaration.blocks
        lower = np.concatenate([block.lower for block in blocks] * copies)
        upper = np.concatenate([block.upper for block in blocks] * copies)
        box = Box(self.program.unknowns, lower, upper, self.p)
        with np.errstate(all="ignore"):
            return find_cones(self.algebra, self.g, is_limit, self.y if copies > 1 else self.x, box)

    def _put_variables_on_the_left(self, unknowns: Column) -> None:
        """CasADi may swap the sides of ==, and the sign of the multiplier must not depend on that."""
        algebra = self.algebra
        rows = np.flatnonzero(self.declaration.equality)
        swapped = rows[~algebra.depends(algebra.take(self.left, rows), unknowns)]
        if swapped.size:
            order = np.arange(self.left.numel())
            order[swapped] += len(order)
            both = algebra.stack(self.left, self.right)
            other = (order + len(order)) % (2 * len(order))
            self.left, self.right = algebra.take(both, order), algebra.take(both, other)
            count = self.goal.numel()
            self.declared_order = np.concatenate([np.arange(count), count + order, count + other])

    def _constraint_rows(self) -> tuple[Column, Array]:
        """Return g, with -1 in the rows that always hold, and which rows those are."""
        algebra = self.algebra
        g = self.left - self.right
        if g.numel() == 0:
            return algebra.stack(), np.zeros(0, dtype=bool)
        with np.errstate(all="ignore"):
            nothing = Evaluator(self.program, np.full(self.p.numel(), np.nan))
            _, left, right = self.split(nothing.probe(np.full(self.program.unknowns.numel(), np.nan)))
        equality = self.declaration.equality
        finite = np.flatnonzero(np.isfinite(left) & np.isfinite(right))
        constant = np.zeros(len(left), dtype=bool)
        constant[finite] = ~algebra.depends(algebra.take(g, finite), self.program.inputs)
        constant[self.declaration.pairs.rows] = False  # such a row still decides its price
        unbounded = ~equality & ((left == -np.inf) | (right == np.inf))
        never = constant & ((left > right) | (equality & (left != right)))
        never |= ~unbounded & (np.isinf(left) | np.isinf(right))
        if never.any():
            raise ModelError(
                f"Constraint '{self.declaration.row_name(int(np.argmax(never)))}' can never hold."
            )
        always = constant | unbounded
        if (is_idle := always & ~equality).any():
            padded = algebra.stack(g, algebra.constant(-np.ones(1)))
            g = algebra.take(padded, np.where(is_idle, len(left), np.arange(len(left))))
        return g, always

    def point(self, x: Array) -> Array:
        """Return the unknowns of `program`, with y = x in a QVI."""
        return np.concatenate([x, x]) if self.y.numel() else x

    def split(self, values: Array | SX) -> Sides:
        """Cut the values of `program` into objectives (or F), left sides and right sides."""
        first, count = self.goal.numel(), self.left.numel()
        return Sides(values[:first], values[first : first + count], values[first + count :])

    def describe(self, row: int) -> str:
        """Name a row of `program`."""
        declaration = self.declaration
        first = self.goal.numel()
        if row >= first:
            return declaration.row_title((row - first) % self.left.numel())
        if declaration.is_game:
            return f"the objective of player '{declaration.player_names[row]}'"
        return f"F for {declaration.symbols.names[row]}"

    @cached_property
    def bounds_program(self) -> Program:
        """The bounds that hold parameters."""
        return Program(self.algebra, self.bounds, self.algebra.stack(), self.p)

    def _require_declared_symbols(self) -> None:
        algebra = self.algebra
        if algebra.depends(self.bounds, self.program.unknowns).any():
            blocks = self.declaration.blocks
            names = [
                b.name for b in blocks if b.lower_expression is not None or b.upper_expression is not None
            ]
            raise ModelError(
                f"A bound of {listing(repr(name) for name in names)} involves a variable. Bounds "
                "take numbers and parameters; write this one as a constraint in subject_to."
            )
        if algebra.depends(self.goal, self.y).any():
            raise ModelError("F involves y. In a QVI, F is a function of x; only the constraints use y.")
        names, rows = algebra.free_symbols(self.program.kernel, self.program.rows)
        if self.bounds.numel():
            names += algebra.free_symbols(self.bounds_program.kernel, self.bounds)[0]
        if names:
            assert self.declaration.dialect is not None
            names = list(map(self.declaration.dialect.with_labels, names))
            place = f" ({names[0]} is in {self.describe(int(rows[0]))})" if rows.size else ""
            has_twin = names[0] in self.declaration.symbols.names
            twin = " A different symbol of that name is declared." if has_twin else ""
            raise ModelError(
                f"Nobody has declared {listing(dict.fromkeys(names))}{place}.{twin} A symbol must be a "
                "variable, a market's price, or a parameter with a value: use add_parameter(symbol, value)."
            )
