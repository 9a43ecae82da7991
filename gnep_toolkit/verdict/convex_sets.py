"""Whether the set of a VI or QVI is shown to be convex. Only then is a KKT point known to solve it."""

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.kkt.expressions import Expressions
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.verdict.convex_rows import ConvexRows, Region


def doubtful_rows(instance: Instance, x: Array) -> Array:
    """List the constraint rows that are not shown to be convex, first for all x and parameters at once."""
    formulation, layout = instance.formulation, instance.layout
    if not isinstance(formulation, SymbolicFormulation):
        assert layout.declaration.callbacks is not None
        first = layout.declaration.first_row
        runs = [
            range(*first[k : k + 2])
            for k, rows in enumerate(layout.declaration.callbacks.constraints)
            if not rows.is_linear
        ]
        return np.array([row for run in runs for row in run], dtype=np.intp)
    if not layout.general or (instance.is_linear and not instance.may_have_kinks()):
        return layout.row[:0]
    expressions, cache = formulation.expressions, formulation.cache
    copies = 2 if expressions.y.numel() else 1
    if "set" not in cache:
        rows, sources = _rows_of_the_set(expressions, np.unique(layout.row[: layout.general]))
        block, anything = layout.declaration.blocks[0], np.full(len(instance.parameters), np.inf)
        is_shown = rows.over(Region.of(*[(block.lower, block.upper)] * copies, (-anything, anything)))
        cache["set"] = rows, sources, is_shown
    rows, sources, is_shown = cache["set"]
    if not is_shown.all():
        here = Region.of(*[(x, x)] * (copies - 1), instance.variable_bounds, (instance.parameters,) * 2)
        is_shown = is_shown | rows.over(here)
    return np.unique(sources[~is_shown])


def _rows_of_the_set(expressions: Expressions, rows: Array) -> tuple[ConvexRows, Array]:
    """Return all that must be convex, with the constraint row of each. A cone needs ±a and -r."""
    algebra, cones, size = expressions.algebra, expressions.cones, expressions.declaration.size
    plain = rows if cones is None else np.setdiff1d(rows, cones.rows)
    equations = plain[expressions.declaration.equality[plain]]
    with using_casadi():
        parts = [
            (algebra.take(expressions.g, plain), plain),
            (-algebra.take(expressions.g, equations), equations),
        ]
        if cones is not None:
            of_entries = np.repeat(cones.rows, np.diff(cones.starts))
            parts += [(cones.vectors, of_entries), (-cones.vectors, of_entries), (-cones.radii, cones.rows)]
        columns, sources = zip(*parts)
        movers = np.repeat([0, 1] if expressions.y.numel() else [1], size)
        return ConvexRows(expressions.program, algebra.stack(*columns), movers, 1), np.concatenate(sources)
