"""Finding the constraint rows that say ‖a‖ <= r, however they were written."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import NO_INDICES, Array, Column
from gnep_toolkit.algebra.base import Algebra, Terms, runs

_DEEPEST = 4  # factors within factors, as in 3 μ² v²


class Cones(NamedTuple):
    """Cone k is `rows[k]` of g. Its vector is `vectors` from `starts[k]` to `starts[k + 1]`."""

    rows: Array
    starts: Array
    vectors: Column
    radii: Column
    is_squared: Array  # whether the row is ‖a‖² - r², and not ‖a‖ - r
    may_be_negative: Array  # the radius, for all that the bounds show

    def number(self, rows: Array) -> Array:
        """Return the cone of each row, or -1."""
        places = np.minimum(np.searchsorted(self.rows, rows), len(self.rows) - 1)
        return np.where(self.rows[places] == rows, places, -1)


class Box(NamedTuple):
    """The unknowns of g with their declared bounds, and the parameters."""

    unknowns: Column
    lower: Array
    upper: Array
    parameters: Column


class _Found(NamedTuple):
    rows: Array
    owners: Array  # the place in `rows` of each entry of the vectors
    vectors: Column
    radii: Column


def find_cones(algebra: Algebra, g: Column, is_inequality: Array, chosen: Column, box: Box) -> Cones | None:
    """Return None if there are none. Only a vector that the `chosen` symbols move counts."""
    candidates = np.flatnonzero(is_inequality & algebra.may_hold_norms(g, box.unknowns))
    if not len(candidates):
        return None
    terms = algebra.terms(algebra.take(g, candidates))
    finder = _Finder(algebra, terms, len(candidates), chosen)
    norms = finder.norms()
    squares = finder.squares(box)
    rows = candidates[np.append(norms.rows, squares.rows)]
    if not len(rows):
        return None
    order = np.argsort(rows)
    owners = np.argsort(order)[np.append(norms.owners, len(norms.rows) + squares.owners)]
    vectors = algebra.take(algebra.stack(norms.vectors, squares.vectors), np.argsort(owners, kind="stable"))
    radii = algebra.take(algebra.stack(norms.radii, squares.radii), order)
    is_squared = order >= len(norms.rows)
    may_be_negative = ~is_squared & ~(_least(algebra, radii, box) >= 0)
    return Cones(rows[order], _starts(owners, len(rows)), vectors, radii, is_squared, may_be_negative)


def _starts(owners: Array, count: int) -> Array:
    return np.append(0, np.cumsum(np.bincount(owners, minlength=count)))


def _count(owners: Array, flags: Array, size: int) -> Array:
    return np.bincount(owners[flags], minlength=size)


def _merged(algebra: Algebra, column: Column, parts: list[tuple[Array, Column]]) -> Column:
    """Put each part at its places in a column."""
    sources = np.arange(column.numel())
    replaced = np.concatenate([NO_INDICES, *(places for places, _ in parts)])
    sources[replaced] = len(sources) + np.arange(len(replaced))
    return algebra.take(algebra.stack(column, *(part for _, part in parts)), sources)


def _roots(algebra: Algebra, column: Column, depth: int = _DEEPEST) -> tuple[Array, Column]:
    """Tell which entries are plainly squares, and of what."""
    is_square = np.zeros(column.numel(), dtype=bool)
    parts = []
    for places, operation, operands in algebra.branches(column):
        if operation == ca.OP_SQ:
            is_square[places] = True
            parts.append((places, operands[0]))
        elif operation == ca.OP_CONST:
            values = algebra.numbers(operands[0])
            is_square[places] = values >= 0
            parts.append((places, algebra.constant(np.sqrt(np.abs(values)))))
        elif operation in (ca.OP_MUL, ca.OP_DIV) and depth:
            (is_left, left), (is_right, right) = (_roots(algebra, operand, depth - 1) for operand in operands)
            is_square[places] = is_left & is_right
            parts.append((places, algebra.apply(operation, left, right)))
    return is_square, _merged(algebra, column, parts)


def _least(algebra: Algebra, rows: Column, box: Box) -> Array:
    """Return the least value within the bounds of rows that are affine in numbers, and NaN for others."""
    size = rows.numel()
    slopes = algebra.jacobian(rows, box.unknowns)
    is_varying = algebra.depends(slopes.values, box.unknowns)
    is_plain = (_count(slopes.rows, is_varying, size) == 0) & ~algebra.depends(rows, box.parameters)
    kept = np.flatnonzero(is_plain[slopes.rows])
    values, columns = algebra.numbers(algebra.take(slopes.values, kept)), slopes.columns[kept]
    corners = np.where(values > 0, box.lower[columns], np.where(values < 0, box.upper[columns], 0.0))
    least = np.full(size, np.nan)
    least[is_plain] = algebra.numbers(_at_origin(algebra, algebra.take(rows, np.flatnonzero(is_plain)), box))
    return least + np.bincount(slopes.rows[kept], values * corners, size)


def _at_origin(algebra: Algebra, rows: Column, box: Box) -> Column:
    return algebra.substitute(rows, box.unknowns, algebra.constant(np.zeros(len(box.lower))))


def _signs(algebra: Algebra, roots: Column, box: Box) -> tuple[Array, Column]:
    """Tell which roots reach 0 within the bounds but keep one sign there, and return that sign."""
    signs = 1.0 * (_least(algebra, roots, box) == 0) - 1.0 * (_least(algebra, -roots, box) == 0)
    # A parameter times a variable that is bounded by 0 has the parameter's sign, whichever that is.
    slopes = algebra.jacobian(roots, box.unknowns)
    sides = 1.0 * (box.lower[slopes.columns] == 0) - 1.0 * (box.upper[slopes.columns] == 0)
    offsets = _at_origin(algebra, roots, box)
    is_bare = ~algebra.depends(offsets, box.parameters)
    is_bare[is_bare] = algebra.numbers(algebra.take(offsets, np.flatnonzero(is_bare))) == 0
    is_alone = np.bincount(slopes.rows, minlength=len(signs)) == 1
    kept = (is_bare & is_alone & (signs == 0))[slopes.rows] & (sides != 0)
    kept = np.flatnonzero(kept & ~algebra.depends(slopes.values, box.unknowns))
    own = algebra.apply(ca.OP_SIGN, algebra.take(slopes.values, kept)) * algebra.constant(sides[kept])
    has_sign = signs != 0
    has_sign[slopes.rows[kept]] = True
    return has_sign, _merged(algebra, algebra.constant(signs), [(slopes.rows[kept], own)])


class _Finder:
    """Looks at rows that have been split into weighted terms."""

    def __init__(self, algebra: Algebra, terms: Terms, size: int, chosen: Column) -> None:
        self._algebra = algebra
        self._owners, self._weights, self._terms = terms
        self._size = size
        self._chosen = chosen
        self._nothing = _Found(NO_INDICES, NO_INDICES, algebra.stack(), algebra.stack())

    def norms(self) -> _Found:
        """Find the rows c sqrt(a'a) - r with c > 0. An absolute value is the norm of one entry."""
        algebra = self._algebra
        is_root = np.zeros(len(self._owners), dtype=bool)
        parts = []
        for places, operation, operands in algebra.branches(self._terms):
            if operation in (ca.OP_SQRT, ca.OP_FABS, ca.OP_HYPOT):
                squares = [algebra.apply(ca.OP_SQ, operand) for operand in operands]
                parts.append(
                    (places, operands[0] if operation == ca.OP_SQRT else sum(squares[1:], squares[0]))
                )
                is_root[places] = True
        if not parts:
            return self._nothing
        is_root &= (self._weights > 0) & algebra.depends(self._terms, self._chosen)
        roots = np.flatnonzero(is_root & (_count(self._owners, is_root, self._size) == 1)[self._owners])
        owners, weights, terms = algebra.terms(algebra.take(_merged(algebra, self._terms, parts), roots))
        is_square, entries = _roots(algebra, terms)
        is_fit = is_square & (weights > 0)
        is_norm = _count(owners, ~is_fit, len(roots)) == 0
        kept = np.flatnonzero(is_norm[owners])
        factors = self._weights[roots][owners[kept]] * np.sqrt(weights[kept])
        roots = roots[is_norm]
        others = np.setdiff1d(np.flatnonzero(np.isin(self._owners, self._owners[roots])), roots)
        rest = algebra.take(self._terms, others) * algebra.constant(-self._weights[others])
        return _Found(
            self._owners[roots],
            (np.cumsum(is_norm) - 1)[owners[kept]],
            algebra.take(entries, kept) * algebra.constant(factors),
            algebra.take(algebra.add_up(rest, self._owners[others], self._size), self._owners[roots]),
        )

    def squares(self, box: Box) -> _Found:
        """Find the rows a'a - r² whose r can reach 0. Any other is smooth and has a multiplier as it is."""
        algebra, owners, size = self._algebra, self._owners, self._size
        is_negative = self._weights < 0
        is_single = (_count(owners, is_negative, size) == 1) & (_count(owners, ~is_negative, size) > 0)
        is_radius = is_negative & is_single[owners]
        if not is_radius.any() or not (is_radius & algebra.depends(self._terms, box.unknowns)).any():
            return self._nothing
        is_square, roots = _roots(algebra, self._terms)
        is_moved = _count(owners, ~is_negative & algebra.depends(self._terms, self._chosen), size) > 0
        radii = np.flatnonzero(is_radius & (is_moved & (_count(owners, ~is_square, size) == 0))[owners])
        if not len(radii):
            return self._nothing
        roots = roots * algebra.constant(np.sqrt(np.abs(self._weights)))
        has_sign, signs = _signs(algebra, algebra.take(roots, radii), box)
        rows = owners[radii[has_sign]]
        positive = np.flatnonzero(~is_negative)
        positive = positive[np.argsort(owners[positive], kind="stable")]
        which, entries = runs(_starts(owners[positive], size), rows)
        signed = algebra.take(algebra.take(roots, radii) * signs, np.flatnonzero(has_sign))
        return _Found(rows, which, algebra.take(roots, positive[entries]), signed)
