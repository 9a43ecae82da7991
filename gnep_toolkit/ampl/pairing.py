"""From a .nl file to a square MCP."""

from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.ampl.matching import match_equations
from gnep_toolkit.ampl.reader import NLFile, RefusalError
from gnep_toolkit.model.casadi_input import MXDialect
from gnep_toolkit.model.contents import Source
from gnep_toolkit.model.declaration import Block, Declaration, SideConditions
from gnep_toolkit.model.grids import Dimension, Grid

NONSQUARE, INCONSISTENT_BOUNDS = 504, 200


class Pairing(NamedTuple):
    """The MCP, and the way back to the file: `values = recovery @ (x, F)`."""

    declaration: Declaration
    start: Array
    recovery: Matrix
    has_objective: bool
    side_inequalities: int
    joined_bounds: tuple[str, ...] = ()  # the variables with a bound that their pair's flag leaves out


class _Substitution(NamedTuple):
    """Paired rows that are `slope * auxiliary`, with the equations `pivot * auxiliary + rest = 0`."""

    rows: Array
    auxiliaries: Array
    equations: Array
    slopes: Array
    pivots: Array


def _find_auxiliaries(file: NLFile, matrix: Matrix, is_equation: Array) -> _Substitution:
    """Find Pyomo's `bv`: free, unpaired, alone in a paired row, and otherwise only in one equation."""
    count, size = len(file.partner), file.graph.one
    is_free = np.isinf(file.bounds[:, 0]) & np.isinf(file.bounds[:, 1])
    is_free[file.partner[file.partner >= 0]] = False
    columns = sp.csc_array(matrix[:, :size])
    candidates = np.flatnonzero(is_free & (np.diff(columns.indptr) == 2))
    entries = columns.indptr[candidates, None] + np.arange(2)
    kinds = np.zeros(matrix.shape[0], dtype=int)  # 1 for a lone paired row, 2 for an equation
    kinds[:count] = ((file.partner >= 0) & (np.diff(matrix.indptr)[:count] == 1)) + 2 * is_equation
    entries = np.take_along_axis(entries, np.argsort(kinds[columns.indices[entries]], axis=1), axis=1)
    fits = np.flatnonzero((kinds[columns.indices[entries]] == [1, 2]).all(axis=1))
    _, first, uses = np.unique(columns.indices[entries[fits, 1]], return_index=True, return_counts=True)
    fits = fits[first[uses == 1]]
    (rows, equations), (slopes, pivots) = columns.indices[entries[fits]].T, columns.data[entries[fits]].T
    return _Substitution(rows, candidates[fits], equations, slopes, pivots)


def _matrix(shape: tuple[int, int], *parts: tuple[Array, Array | int, Array | float]) -> Matrix:
    """Assemble rows, columns and values."""
    rows, columns, values = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts)))
    return sp.csr_array((values.astype(float), (rows, columns)), shape)


def _require_sound(file: NLFile) -> None:
    for limits, names in ((file.bounds, file.variable_names), (file.row_limits, file.row_names)):
        for k in np.flatnonzero(limits[:, 0] > limits[:, 1])[:1].tolist():
            raise RefusalError(
                f"The bounds of {names[k]} cross: {limits[k, 0]:g} > {limits[k, 1]:g}.", INCONSISTENT_BOUNDS
            )
    if not file.graph.one:
        raise RefusalError("The model has no variables.", NONSQUARE)
    for k in np.flatnonzero(np.bincount(file.partner + 1)[1:] > 1)[:1].tolist():
        rows = listing(file.row_names[row] for row in np.flatnonzero(file.partner == k).tolist())
        raise RefusalError(f"{file.variable_names[k]} is paired with several rows: {rows}.", NONSQUARE)


def _deciding_rows(file: NLFile, is_equation: Array, substitution: _Substitution) -> Array:
    """Return each variable's row, or -1. Equations take the unpaired variables in order."""
    size = file.graph.one
    deciding = np.full(size, -1)
    paired = np.flatnonzero(file.partner >= 0)
    deciding[file.partner[paired]] = paired
    equations = np.setdiff1d(np.flatnonzero(is_equation), substitution.equations)
    unpaired = np.setdiff1d(np.flatnonzero(deciding < 0), substitution.auxiliaries)
    if len(unpaired) > len(equations):  # a fixed variable needs no equation
        unpaired = unpaired[file.bounds[unpaired, 0] < file.bounds[unpaired, 1]]
    if len(unpaired) != len(equations):
        advice = "Optimisation problems and MPECs are not supported."
        if len(unpaired) < len(equations):
            advice = "If an equation is redundant, as by Walras's law, leave it out."
        raise RefusalError(
            f"The system is not square: it has {size - len(substitution.auxiliaries):,} variables, but "
            f"{len(paired):,} pairs and {len(equations):,} equations. {advice}",
            NONSQUARE,
        )
    deciding[unpaired] = equations
    return deciding


def _side_conditions(
    file: NLFile, bodies: Matrix, variables: Array, rows: Array
) -> tuple[Matrix, list[str], Array]:
    """Return the bounded ones of these unpaired variables and rows as sums, with their names and limits."""
    variables = variables[np.isfinite(file.bounds[variables]).any(axis=1)]
    picks = _matrix((len(variables), bodies.shape[1]), (np.arange(len(variables)), variables, 1.0))
    names = [file.variable_names[k] for k in variables.tolist()] + [file.row_names[k] for k in rows.tolist()]
    return (
        sp.vstack([picks, bodies[rows]], format="csr"),
        names,
        np.vstack([file.bounds[variables], file.row_limits[rows]]),
    )


def _joined_bounds(file: NLFile) -> tuple[str, ...]:
    paired = np.flatnonzero(file.partner >= 0)
    variables = file.partner[paired]
    is_left_out = (file.pair_flags[paired, None] & [1, 2]) == 0
    has_more = (np.isfinite(file.bounds[variables]) & is_left_out).any(axis=1)
    return tuple(file.variable_names[k] for k in variables[has_more].tolist())


def pair(file: NLFile, name: str) -> Pairing:
    """Make the MCP. A variable that an equation decides is free in it, and its bounds are side conditions."""
    _require_sound(file)
    size, count, matrix = file.graph.one, len(file.partner), file.graph.matrix()
    if not np.isfinite(matrix.data).all():
        raise RefusalError("A sum of the file's coefficients overflows.")
    is_equation = file.row_limits[:, 0] == file.row_limits[:, 1]
    substitution = _find_auxiliaries(file, matrix, is_equation)
    deciding = _deciding_rows(file, is_equation, substitution)
    kept = np.setdiff1d(np.arange(size), substitution.auxiliaries)
    is_matched = np.append(is_equation, False)[deciding]
    is_held = is_matched & (file.bounds[:, 0] == file.bounds[:, 1])  # its equation is then only checked
    is_matched &= ~is_held

    # Adding -slope / pivot times its equation to a paired row cancels the auxiliary variable.
    equations = np.flatnonzero(is_equation)
    rows = matrix[:count] - _matrix(
        (count, matrix.shape[1]), (equations, size, file.row_limits[equations, 0])
    )
    decided = np.flatnonzero(deciding[kept] >= 0)
    replaced = np.searchsorted(kept, file.partner[substitution.rows])
    factors = -substitution.slopes / substitution.pivots
    mixing = _matrix(
        (len(kept), count),
        (decided, deciding[kept][decided], 1.0),
        (replaced, substitution.equations, factors),
    )
    operator = sp.csr_array(mixing @ rows)
    operator.data[np.isin(operator.indices, substitution.auxiliaries)] = 0.0
    operator.eliminate_zeros()
    order, signs = match_equations(operator[:, kept], is_matched[kept])
    operator = sp.csr_array(sp.diags_array(signs) @ operator[order])

    inequalities = np.flatnonzero(~is_equation & np.isfinite(file.row_limits).any(axis=1))
    checked = np.union1d(inequalities, deciding[is_held])
    sides, side_names, limits = _side_conditions(file, matrix, np.flatnonzero(is_matched), checked)
    dialect, x = MXDialect(), ca.MX.sym("", len(kept))
    labels = [file.variable_names[k] for k in kept.tolist()]
    dialect.sources[hash(x)] = Source(x, Grid((Dimension("variable", labels),)))
    side = None
    if side_names:
        side = SideConditions(file.graph.translate(matrix, sides, kept, x), side_names, *limits.T)
    lower, upper = np.where(is_matched[:, None], [-np.inf, np.inf], file.bounds)[kept].T.copy()
    declaration = Declaration(
        "MCP",
        name,
        dialect,
        (Block("x", x, len(kept), lower, upper, shape=(len(kept),)),),
        operator=file.graph.translate(matrix, operator, kept, x),
        operator_names=[
            file.row_names[row] if row >= 0 else label
            for row, label in zip(deciding[kept][order].tolist(), labels)
        ],
        side=side,
    )
    recovery = _matrix(
        (size, 2 * len(kept)),
        (kept, np.arange(len(kept)), 1.0),
        (substitution.auxiliaries, len(kept) + replaced, 1 / substitution.slopes),
    )
    has_objective = bool((matrix[[count]].indices != size).any())
    return Pairing(
        declaration,
        np.clip(file.start, *file.bounds.T)[kept],
        recovery,
        has_objective,
        len(inequalities),
        _joined_bounds(file),
    )
