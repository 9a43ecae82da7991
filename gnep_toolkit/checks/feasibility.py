"""Showing that a model has no solution, because some of its rows conflict.

A tangent of a convex row underestimates it. If the tangents at a few points admit no common point, then
neither do the rows, and the weights of the proof name those that are to blame.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.checks.diagnosis import row_name
from gnep_toolkit.checks.optimality import Deviation
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.solvers.farkas import LinearRows, least_violation, proof_near
from gnep_toolkit.solvers.guess import guess_at
from gnep_toolkit.solvers.scaling import equilibrated
from gnep_toolkit.solvers.workspace import Workspace

_ROUNDS = 25  # of cutting planes
_SAMPLE_SPREADS = np.geomspace(0.03, 30, 24)  # in typical sizes: where rows are tested for convexity
_VIOLATED = 5e-9  # in typical sizes
_CUT_NOISE = 1e-7  # of a cut's terms: its slopes may come from differences
_LEAST_NOISE = 1e-12  # for a cut without terms


class Conflict(NamedTuple):
    """Rows that cannot hold together. For nonlinear ones this rests on sampled convexity."""

    status: Status
    message: str
    is_certain: bool


class _Blame(NamedTuple):
    rows: Array  # of G, the heaviest first
    forces: Array  # on the variables' bounds


def find_conflict(instance: Instance, work: Workspace) -> Conflict | None:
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
    if instance.is_linear:
        return _linear_conflict(instance, work)
    return _CuttingPlanes(instance, work).conflict(best) if len(instance.constraint_rows) else None


def _linear_conflict(instance: Instance, work: Workspace) -> Conflict | None:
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
        message = Deviation(players[0], np.inf, instance.lower).describe(declaration)
    else:
        names = listing((repr(declaration.player_names[k]) for k in players), len(players))
        message = (
            f"Whatever the others do, one of the players {names} is unbounded: it can improve without limit."
        )
    return Conflict(Status.NOT_EQUILIBRIUM, message, is_certain=True) if players else None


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


def _infeasible(instance: Instance, proof: _Blame, what: str, is_certain: bool = True) -> Conflict:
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
    if not is_certain:
        message += " This takes them to be convex, as they were at every point tried."
    return Conflict(Status.INFEASIBLE, message, is_certain)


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

    def conflict(self, v: Array) -> Conflict | None:
        u = v[: len(self._units)] / self._units
        random = np.random.default_rng(0)
        g = self._g(u)
        if not g.max() > _VIOLATED:
            return None
        if self._g(np.clip(0 * u, self._lower, self._upper)).max() <= _VIOLATED:
            return None
        moves = (spread * random.normal(size=len(u)) for spread in _SAMPLE_SPREADS)
        samples = [np.clip(u + move, self._lower, self._upper) for move in moves]
        values = [self._g(sample) for sample in samples]
        cuts: list[_Cut] = []
        for _ in range(_ROUNDS):
            cuts.append(self._cut(u, g))
            samples.append(u)
            values.append(g)
            convex, linear = _shapes(cuts, np.array(samples).T, np.array(values).T)
            # A row that is flat wherever it was seen may be on the tail of anything.
            is_flat = np.ptp(values, axis=0) <= _CUT_NOISE * np.abs(g)
            convex &= ~is_flat | self._instance.affine_rows()[self._rows]
            slopes, offsets, terms = zip(*cuts)
            kept = np.flatnonzero(np.tile(convex, len(cuts)) & np.isfinite(np.concatenate(offsets)))
            if not len(kept):
                return None
            every = np.ones(len(kept), dtype=bool)
            matrix = sp.vstack(slopes, format="csr")[kept]
            rows = LinearRows(matrix, np.concatenate(offsets)[kept], ~every, every, self._lower, self._upper)
            violation = least_violation(rows, self._monitor)
            if violation is None:
                return None
            if proof := proof_near(rows, violation.weights, np.concatenate(terms)[kept]):
                blamed = kept[_blamed(proof.weights)] % len(self._rows)
                named = _Blame(self._rows[blamed], proof.forces)
                return _infeasible(self._instance, named, "constraints", bool(linear[blamed].all()))
            u = violation.x
            g = self._g(violation.x)
            if (g[convex] <= _VIOLATED).all():
                break
        return None


def _shapes(cuts: list[_Cut], samples: Array, values: Array) -> tuple[Array, Array]:
    """Tell which rows lie above all their tangents at every sample, and which lie on them."""
    convex = np.ones(len(values), dtype=bool)
    linear = np.asarray(np.isfinite(values).all(axis=1))
    for slopes, offsets, _ in cuts:
        excess = values - slopes @ samples - offsets[:, None]
        noise = _CUT_NOISE * (abs(slopes) @ np.abs(samples) + np.abs(offsets)[:, None]) + _LEAST_NOISE
        convex &= ~(excess < -noise).any(axis=1) & np.isfinite(slopes.sum(axis=1))
        linear &= (np.abs(excess) <= noise).all(axis=1)
    return convex, linear
