"""Showing that a model has no solution, because some of its rows conflict.

A tangent of a convex row underestimates it. If the tangents at a few points admit no common point, then
neither do the rows, and the weights of the proof name those that are to blame. Only the expression shows a
row to be convex. Any other row counts only if its own range over the bounds rules it out.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.algebra.intervals.boxes import box
from gnep_toolkit.kkt.assembly import SymbolicInstance
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.evaluator import Evaluator
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.solvers.farkas import LinearRows, least_violation, proof_near
from gnep_toolkit.solvers.guess import guess_at
from gnep_toolkit.solvers.scaling import equilibrated
from gnep_toolkit.solvers.tolerances import ROUNDING
from gnep_toolkit.solvers.workspace import Workspace
from gnep_toolkit.verdict.convex_rows import ConvexRows, Region
from gnep_toolkit.verdict.messages import row_name, unbounded_player
from gnep_toolkit.verdict.verdict import Verdict

_ROUNDS = 25  # of cutting planes
_CHORDS, _CHORD = 16, 0.3  # their number, and half their length in typical sizes
_VIOLATED = 5e-9  # in typical sizes


class _Blame(NamedTuple):
    rows: Array  # of G, the heaviest first
    forces: Array  # on the variables' bounds


def find_conflict(instance: Instance, work: Workspace) -> Verdict | None:
    """Look for a conflict, starting from the best point so far."""
    best = work.monitor.best
    if best is None:
        return None
    if instance.layout.helpers:  # the rows of a cone's helpers are no constraints
        instance = instance.written_out()
        work = Workspace(instance, work.monitor, work.tol)
        if (guess := guess_at(work, best[: instance.variables])) is None:
            return None
        work.adopt(guess.scales())
    if instance.is_linear and instance.affine_rows().all():
        return _linear_conflict(instance, work)
    return _CuttingPlanes(instance, work).conflict(best) if len(instance.constraint_rows) else None


def _linear_conflict(instance: Instance, work: Workspace) -> Verdict | None:
    """In a linear model every row of G counts: a row whose unknown has no upper bound cannot be negative."""
    declaration = instance.layout.declaration
    n = instance.variables
    every = np.arange(len(instance.lower))
    constraints = np.union1d(instance.constraint_rows, every[n : instance.primal])
    if len(instance.constraint_rows) and (proof := _linear_proof(instance, work, constraints)):
        return _infeasible(instance, proof, "constraints")
    if (proof := _linear_proof(instance, work, every)) is None:
        return None
    if not declaration.is_game:
        return _infeasible(instance, proof, "conditions")
    # The constraints can hold, but wherever they do, one of these players has no optimum.
    owners = declaration.owner[proof.rows[proof.rows < n]]
    players = list(dict.fromkeys(owners[declaration.is_chooser[owners]].tolist()))
    if len(players) == 1:
        message = unbounded_player(
            declaration.player_names[players[0]], _involves_only(instance, proof, players[0])
        )
    else:
        names = listing((repr(declaration.player_names[k]) for k in players), len(players))
        message = (
            f"Whatever the others do, one of the players {names} is unbounded: it can improve without limit."
        )
    return Verdict(Status.NOT_EQUILIBRIUM, message, is_final=True) if players else None


def _involves_only(instance: Instance, proof: _Blame, player: int) -> bool:
    """Tell whether the rows of a proof hold no variable but the player's."""
    columns = sp.csr_array(instance.jacobian(np.zeros(len(instance.lower))))[proof.rows].indices
    return bool((instance.layout.declaration.owner[columns[columns < instance.variables]] == player).all())


def _linear_proof(instance: Instance, work: Workspace, chosen: Array) -> _Blame | None:
    v = instance.settled(np.zeros(len(instance.lower)))
    value = instance.value(v)
    jacobian = instance.jacobian(v)
    not_negative = (instance.upper == np.inf) | instance.is_equation
    not_positive = (instance.lower == -np.inf) | instance.is_equation
    chosen = chosen[(not_negative | not_positive)[chosen]]
    is_violated = (not_negative & (value < 0)) | (not_positive & (value > 0))
    chosen = chosen[_linked_to(is_violated[chosen], sp.csr_array(jacobian)[chosen])]
    if not len(chosen):
        return None
    factors = 1 / equilibrated(instance.functions.jacobian(v), True).rows[chosen]
    matrix = sp.diags_array(factors) @ sp.csr_array(jacobian)[chosen]
    used = np.unique(matrix.indices)
    matrix = matrix[:, used]
    values = factors * value[chosen]
    rows = LinearRows(
        matrix,
        values - matrix @ v[used],
        not_negative[chosen],
        not_positive[chosen],
        instance.lower[used],
        instance.upper[used],
    )
    terms = np.abs(values) + abs(matrix) @ np.abs(v[used])
    # In a monotone model without a solution, the iterates run off along the weights of a proof.
    assert work.monitor.last is not None
    proof = proof_near(rows, (work.monitor.last - v)[chosen] / factors, terms)
    if proof is None and (violation := least_violation(rows, work.monitor)):
        proof = proof_near(rows, violation.weights, terms)
    if proof is None:
        return None
    forces = np.bincount(used, proof.forces, len(v))[: instance.variables]
    return _Blame(chosen[_blamed(proof.weights)], forces)


def _linked_to(marked: Array, matrix: Matrix) -> Array:
    """Tell which rows are joined to a marked one through shared unknowns. Only those can be in a conflict."""
    graph = sp.block_array([[None, matrix], [matrix.T, None]], format="csr")
    components = connected_components(graph, directed=False)[1][: len(marked)]
    return np.isin(components, components[marked])


def _blamed(weights: Array) -> Array:
    return np.argsort(-np.abs(weights), kind="stable")[: np.count_nonzero(weights)]


def _infeasible(instance: Instance, proof: _Blame, what: str) -> Verdict:
    layout, (lower, upper) = instance.layout, instance.variable_bounds
    corner = np.where(proof.forces > 0, upper, np.where(proof.forces < 0, lower, 0.0))
    limits = layout.general + instance.limits.binding(corner, -proof.forces)
    rows = proof.rows[(proof.rows < instance.variables) | (proof.rows >= instance.primal)]
    is_market = np.isin(rows, layout.declaration.markets.variables)
    rows = np.append(rows[is_market], rows[~is_market])
    names = [row_name(instance, row).removeprefix("constraint ") for row in rows]
    names += [f"'{layout.name(entry)}'" for entry in limits]
    message = f"No point satisfies these {what} together: {listing(dict.fromkeys(names))}."
    if is_market.any():
        message = f"No price makes supply meet demand. {message}"
    return Verdict(Status.INFEASIBLE, message, is_final=True)


class _Cut(NamedTuple):
    slopes: Matrix
    offsets: Array
    offset_terms: Array


class _CuttingPlanes:
    """The constraints as g(u) <= 0 in typical sizes. An equality is two rows."""

    def __init__(self, instance: Instance, work: Workspace) -> None:
        self._instance = instance
        self._monitor = work.monitor
        rows = instance.constraint_rows
        self._units = work.scales.unknowns[: instance.variables]
        self._rows = np.append(rows, rows[instance.lower[rows] == -np.inf])
        signs = np.where(np.arange(len(self._rows)) < len(rows), -1.0, 1.0)
        self._factors = signs / work.scales.rows[self._rows]
        self._lower, self._upper = (bound / self._units for bound in instance.variable_bounds)

    def _g(self, u: Array) -> Array:
        return self._factors * self._instance.value(self._instance.point(u * self._units))[self._rows]

    def _cut(self, u: Array, g: Array) -> _Cut:
        instance = self._instance
        jacobian = condense(instance, instance.jacobian(instance.point(u * self._units)))
        slopes = sp.csr_array(jacobian.block(self._rows, slice(instance.variables)))
        slopes = sp.csr_array(sp.diags_array(self._factors) @ slopes @ sp.diags_array(self._units))
        return _Cut(slopes, g - slopes @ u, np.abs(g) + abs(slopes) @ np.abs(u))

    def _may_be_convex(self, u: Array) -> Array:
        """List the rows that lie below some chords near u. For any other no proof is worth trying."""
        is_open = np.ones(len(self._rows), dtype=bool)
        moves = _CHORD * np.random.default_rng(0).normal(size=(_CHORDS, len(u)))
        for move in moves:
            ends = np.clip([u - move, u + move], self._lower, self._upper)
            first, last, middle = map(self._g, (*ends, ends.mean(axis=0)))
            is_open &= ~(2 * middle - first - last > _VIOLATED * (1 + np.abs(first) + np.abs(last)))
        return np.flatnonzero(is_open)

    def _shown(self, u: Array) -> tuple[Array, Array]:
        """Flag the rows that are shown to be convex, and those that no point within the bounds satisfies."""
        instance, layout = self._instance, self._instance.layout
        if not isinstance(instance, SymbolicInstance):
            callbacks = layout.declaration.callbacks
            assert callbacks is not None
            is_linear = [rows.is_linear and not callbacks.is_quasi for rows in callbacks.constraints]
            is_convex = np.repeat(is_linear, np.diff(layout.declaration.first_row))[
                layout.row[self._rows - instance.primal]
            ]
            return is_convex, np.zeros(len(is_convex), dtype=bool)
        program = instance.formulation.program
        totals = instance.formulation.aggregate_program
        n = instance.variables
        algebra = program.algebra
        with using_casadi():
            g = algebra.take(program.rows, self._rows) * algebra.constant(np.sign(self._factors))
            if totals is not None:
                g = algebra.substitute(g, instance.formulation.totals, totals.rows)
            ranges = Evaluator(program.of(g), instance.parameters).enclosure(
                box(instance.lower, instance.upper), ROUNDING
            )
        region = Region.of((instance.lower, instance.upper), (instance.parameters,) * 2)
        is_convex, asked = np.zeros(len(self._rows), dtype=bool), self._may_be_convex(u)
        if len(asked):
            with using_casadi():
                g = algebra.take(g, asked)
            is_convex[asked] = ConvexRows(program, g, np.ones(n, dtype=np.int64), 1).over(region)
        return is_convex, ranges.lower * np.abs(self._factors) > _VIOLATED

    def conflict(self, v: Array) -> Verdict | None:
        u = v[: len(self._units)] / self._units
        g = self._g(u)
        if not g.max() > _VIOLATED:
            return None
        if self._g(np.clip(0 * u, self._lower, self._upper)).max() <= _VIOLATED:
            return None
        is_convex, is_impossible = self._shown(u)
        cuts: list[_Cut] = []
        for _ in range(_ROUNDS):
            if (g[is_convex] <= _VIOLATED).all():
                break
            cuts.append(self._cut(u, g))
            slopes, offsets, terms = zip(*cuts)
            kept = np.flatnonzero(np.tile(is_convex, len(cuts)) & np.isfinite(np.concatenate(offsets)))
            every = np.ones(len(kept), dtype=bool)
            matrix = sp.vstack(slopes, format="csr")[kept]
            rows = LinearRows(matrix, np.concatenate(offsets)[kept], ~every, every, self._lower, self._upper)
            if not len(kept) or (violation := least_violation(rows, self._monitor)) is None:
                break
            if proof := proof_near(rows, violation.weights, np.concatenate(terms)[kept]):
                blamed = kept[_blamed(proof.weights)] % len(self._rows)
                return _infeasible(self._instance, _Blame(self._rows[blamed], proof.forces), "constraints")
            u = violation.x
            g = self._g(violation.x)
        if not is_impossible.any():
            return None
        return _infeasible(
            self._instance,
            _Blame(self._rows[is_impossible][:1], np.zeros(len(u))),
            "constraints and the bounds",
        )
