"""A symbolic declaration as scalar CasADi graphs, checked for symbols that nobody declared."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.types import SX, Array
from gnep_toolkit.kkt.derivatives import depends, stack, take
from gnep_toolkit.kkt.program import Evaluator, Program
from gnep_toolkit.model.declaration import Declaration


class Sides(NamedTuple):
    """The model as declared at one point: its objectives or F, and both sides of each constraint row."""

    goals: Array
    left: Array
    right: Array


class Scalars:
    """The model's own functions. Constraint rows are g = left - right, in `trial` for a QVI.

    Attributes
    ----------
    program : Program
        (x, y) -> (objectives as declared or F, left sides, right sides); y is empty except in a QVI.
    """

    def __init__(self, declaration: Declaration) -> None:
        dialect, blocks = declaration.dialect, declaration.blocks
        assert dialect is not None
        self.declaration = declaration
        relations = [constraint.relation for constraint in declaration.constraints]
        bounds = [(block.lower_expression, block.upper_expression) for block in blocks]
        columns = [
            [block.variables for block in blocks],
            [] if declaration.trial is None else [declaration.trial],
            [parameter.symbols for parameter in declaration.parameters],
            [block.objective for block in blocks] if declaration.is_game else [declaration.operator],
            [relation.left for relation in relations],
            [relation.right for relation in relations],
            [side for sides in bounds for side in sides if side is not None],
        ]
        parts, self.products = dialect.scalarize([dialect.stack(part) for part in columns], declaration.size)
        self.x, self.y, self.p, self.goal, self.left, self.right, self.bounds = (
            ca.densify(part) if part.numel() else ca.SX(0, 1) for part in parts
        )
        self.results = stack(*(product.symbols for product in self.products))
        self._put_variables_on_the_left()
        self.program = Program(
            stack(self.goal, self.left, self.right), stack(self.x, self.y), self.p, self.products
        )
        self._require_declared_symbols()
        self.g, self.is_constant = self._constraint_rows()

    def _put_variables_on_the_left(self) -> None:
        """CasADi may swap the sides of ==, and the sign of the multiplier must not depend on that."""
        rows = np.flatnonzero(self.declaration.equality)
        swapped = rows[~depends(take(self.left, rows), stack(self.x, self.y, self.results))]
        if swapped.size:
            order = np.arange(self.left.numel())
            order[swapped] += len(order)
            both = stack(self.left, self.right)
            other = (order + len(order)) % (2 * len(order))
            self.left, self.right = take(both, order), take(both, other)

    def _constraint_rows(self) -> tuple[SX, Array]:
        """Return g, with -1 in the rows that always hold, and which rows those are."""
        g = self.left - self.right
        if g.numel() == 0:
            return ca.SX(0, 1), np.zeros(0, dtype=bool)
        with np.errstate(all="ignore"):
            nothing = Evaluator(self.program, np.full(self.p.numel(), np.nan))
            _, left, right = self.split(nothing.value(np.full(self.program.unknowns.numel(), np.nan)))
        equality = self.declaration.equality
        finite = np.flatnonzero(np.isfinite(left) & np.isfinite(right))
        constant = np.zeros(len(left), dtype=bool)
        constant[finite] = ~depends(take(g, finite), self.program.inputs)
        unbounded = ~equality & ((left == -np.inf) | (right == np.inf))
        never = constant & ((left > right) | (equality & (left != right)))
        never |= ~unbounded & (np.isinf(left) | np.isinf(right))
        if never.any():
            raise ModelError(
                f"Constraint '{self.declaration.row_name(int(np.argmax(never)))}' can never hold."
            )
        always = constant | unbounded
        if (idle := np.flatnonzero(always & ~equality)).size:
            g[idle.tolist()] = -1
        return g, always

    def split(self, values: Array | SX) -> Sides:
        """Cut the values of `program` into objectives (or F), left sides and right sides."""
        first, count = self.goal.numel(), self.left.numel()
        return Sides(values[:first], values[first : first + count], values[first + count :])

    def describe(self, row: int) -> str:
        """Name a row of `program`."""
        declaration = self.declaration
        first = self.goal.numel()
        if row >= first:
            return f"constraint '{declaration.row_name((row - first) % self.left.numel())}'"
        if declaration.is_game:
            return f"the objective of player '{declaration.player_names[row]}'"
        return f"F for {declaration.symbols.names[row]}"

    def _require_declared_symbols(self) -> None:
        if self.bounds.numel() and ca.depends_on(self.bounds, self.program.unknowns):
            blocks = self.declaration.blocks
            names = [
                b.name for b in blocks if b.lower_expression is not None or b.upper_expression is not None
            ]
            raise ModelError(
                f"A bound of {listing(repr(name) for name in names)} involves a variable. Bounds "
                "take numbers "
                "and parameters; write this one as a constraint in subject_to."
            )
        if self.y.numel() and ca.depends_on(self.goal, self.y):
            raise ModelError("F involves y. In a QVI, F is a function of x; only the constraints use y.")
        functions = [self.program.function, *self.program.arguments]
        if self.bounds.numel():
            functions.append(self.program.compile(self.bounds))
        strangers = [symbol for function in functions if function.has_free() for symbol in function.free_sx()]
        if strangers:
            names = list(dict.fromkeys(symbol.name() for symbol in strangers))
            rows = np.flatnonzero(depends(self.program.rows, strangers[0]))
            place = f" ({names[0]} is in {self.describe(int(rows[0]))})" if rows.size else ""
            has_twin = names[0] in self.declaration.symbols.names
            twin = " A different symbol of that name is declared." if has_twin else ""
            raise ModelError(
                f"Nobody has declared {listing(names)}{place}.{twin} A symbol must be a variable, or a "
                "parameter with a value: use add_parameter(symbol, value)."
            )
