"""How large each unknown is at a point, in any units and whatever the start of the solve was.

These sizes scale searches and the tolerance of `verify`. No proof rests on them.
"""

import numpy as np

from gnep_toolkit._support.types import Array, Matrix
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.matrices import column_maxima, finite, magnitudes, reciprocal_entries
from gnep_toolkit.linalg.probes import finite_magnitudes, patterns
from gnep_toolkit.linalg.vectors import powers_of_two
from gnep_toolkit.solvers.scaling import Scales, scales_of, typical

_SHARE = 0.1  # of the move that outweighs a row's terms: what an unknown near 0 counts as
_ROUNDS = 3  # rows without terms get them from the sizes found so far
_SURPRISE = 0.25  # of a row's terms: a size is cut until a move of it departs from the tangent by less
_FAINT = 1e-8  # of the wanted worth
_NOISE = 1e-6  # of the largest variable
_PASSES = 8  # each halves the imbalance, on a logarithmic scale
_BEND_PROBE = 1e-2  # in sizes
_LENGTHS = 10.0  # a size is at most so many of the lengths that the model shows
# A bound such as year >= 0 may say nothing. So of a distance beyond 1,000 units, only this share counts.
_FAR_BOUND, _NEAR_BOUND = 1e-2, 1e3
_RESOLVED = 1e-9  # of a value: the least size, of which the usual tolerance is a few units in the last place
_FLAT = 1e-12  # of a value: a row that leaves its tangent within this is flat or kinked, and shows no length
_CUT, _MOST_CUTS = 0.125, 100


def local_scales(
    instance: Instance, v: Array, jacobian: Matrix | None = None, values: Array | None = None
) -> Scales:
    """Return the sizes of the unknowns at v, and of the rows' terms at those sizes.

    An unknown is as large as its value, or its entry of `values`. One near 0 is as large as a move that
    matters to one of its rows.
    """
    values = np.abs(v) if values is None else values
    jacobian = finite(instance.jacobian(v)) if jacobian is None else jacobian
    value = instance.value(v)
    slopes = magnitudes(jacobian)
    constants = finite_magnitudes(value)
    widths = instance.upper - instance.lower
    widths[widths == 0] = np.inf
    sizes = _outweighing(constants, slopes, values, widths, np.ones(len(v), dtype=bool))
    is_guessed = sizes == 0
    if is_guessed.any():
        guesses = np.where(widths < np.inf, _SHARE * widths, typical(sizes[: instance.variables]))
        sizes = np.where(is_guessed & (np.arange(len(v)) < instance.variables), guesses, sizes)
        sizes = _outweighing(constants, slopes, sizes, widths, sizes == 0)
        sizes = np.where(sizes == 0, guesses, sizes)
    if instance.has_objectives:
        sizes = _by_worth(instance, constants, slopes, sizes, is_guessed)
        sizes = np.maximum(np.minimum(sizes, widths), values)
    rows = constants + slopes @ sizes
    if not instance.is_linear:
        sizes = _within_reach(instance, v, jacobian, sizes, is_guessed, values[: instance.variables])
        # At an inflection the slopes are as small as the rows, and only the next derivative has a size.
        move = instance.settled(v + _BEND_PROBE * sizes * patterns(len(v))[0]) - v
        bends = finite_magnitudes(instance.value(v + move) - value - jacobian @ move) / _BEND_PROBE**2
        rows = constants + slopes @ sizes + bends
    return scales_of(powers_of_two(sizes), powers_of_two(np.where(rows > 0, rows, 1 / sizes)))


def sizes_without_origin(instance: Instance, v: Array) -> Scales:
    """Count no variable's value as larger than the lengths that the model shows. Those have no origin.

    They are the width of its bounds, the distance over which its row stays nearly linear, and the longest
    move that would reach a bound or balance a row. A free variable of a linear model may show none. Then its
    own unit is all that tells an error of 1 in 1,000,000 from the rounding of a printed answer.
    """
    jacobian, n = finite(instance.jacobian(v)), instance.variables
    (lower, upper), x, slopes = instance.variable_bounds, v[:n], magnitudes(jacobian)
    balancing = column_maxima(
        reciprocal_entries(slopes), finite_magnitudes(instance.value(instance.point(x)))
    )[:n]
    to_bound = finite_magnitudes(np.minimum(x - lower, upper - x))
    steepest = column_maxima(slopes, np.ones(len(v)))[:n]
    own_unit = 1 / np.maximum(np.sqrt(steepest) if instance.has_objectives else steepest, 1.0)
    to_bound = np.minimum(_LENGTHS * to_bound, np.maximum(_FAR_BOUND * to_bound, _NEAR_BOUND))
    lengths = np.maximum(np.maximum(_LENGTHS * balancing, to_bound), own_unit)
    lengths = np.minimum(lengths, np.where(upper > lower, _LENGTHS * (upper - lower), np.inf))
    values = np.abs(v)
    values[:n] = np.minimum(values[:n], lengths)
    if not instance.is_linear:
        least = _FLAT * np.abs(x)
        reach = _within_reach(instance, v, jacobian, values / _LENGTHS, np.zeros(len(v), dtype=bool), least)[
            :n
        ]
        values[:n] = np.where(reach > least, _LENGTHS * reach, values[:n])
    values[:n] = np.maximum(values[:n], _RESOLVED * np.abs(x))
    if instance.aggregates:  # a total has the origins of its terms
        inner = slopes @ np.append(values[:n], np.zeros(len(v) - n))
        values[n : instance.primal] = np.where(inner > 0, np.minimum(values, inner), values)[
            n : instance.primal
        ]
    return local_scales(instance, v, jacobian, values)


def _outweighing(constants: Array, slopes: Matrix, sizes: Array, widths: Array, is_open: Array) -> Array:
    """Raise the open sizes to a share of the least move that outweighs the terms of a row."""
    for _ in range(_ROUNDS):
        terms = constants + slopes @ sizes
        moves = 1 / column_maxima(slopes, np.where(terms > 0, 1 / terms, 0.0))
        is_new = is_open & (moves < np.inf)
        sizes = np.where(is_new, np.maximum(sizes, _SHARE * np.minimum(moves, widths)), sizes)
        is_open = is_open & ~is_new
        if sizes.all():
            break
    return sizes


def _by_worth(instance: Instance, constants: Array, slopes: Matrix, sizes: Array, is_guessed: Array) -> Array:
    """Size anew the unknowns that a symmetry keeps at 0 or at rounding noise.

    An unknown times its row has the unit of its player's objective. So it is sized until that product is a
    share of the player's largest, by symmetric equilibration (Ruiz, 2001).
    """
    layout = instance.layout
    n = instance.variables
    known = np.where(is_guessed, 0.0, sizes)
    worths = known * (constants + slopes @ known)
    largest_worths = np.append(np.maximum.reduceat(worths[:n], layout.declaration.first_variable[:-1]), 0.0)
    players = np.concatenate(
        [layout.declaration.owner, np.full(instance.aggregates, -1), layout.player[: layout.general]]
    )
    wanted = _SHARE**2 * largest_worths[np.maximum(players, -1)]
    is_faint = worths < _FAINT * wanted
    # A variable's worth is faint also where only its multipliers are, so it must look like noise as well.
    is_measured = ~is_guessed & (np.arange(len(sizes)) < n)
    most = np.where(is_measured, known[:n].max(), np.inf)
    is_faint &= sizes < _NOISE * most
    for _ in range(_PASSES if is_faint.any() else 0):
        worths = sizes * (constants + slopes @ sizes)
        sizes = np.where(is_faint & (worths > 0), np.minimum(sizes * np.sqrt(wanted / worths), most), sizes)
    return sizes


def _within_reach(
    instance: Instance, v: Array, jacobian: Matrix, sizes: Array, is_guessed: Array, least: Array
) -> Array:
    """Where a row is nearly flat its slope suggests a huge size. Cut that to what the tangent is good for.

    A guessed size answers to all rows, and any other to its own. No variable's size falls below its `least`.
    """
    value = instance.value(v)
    slopes = magnitudes(jacobian)
    least = np.append(least, np.full(len(v) - len(least), np.inf))
    is_doubtful = sizes > least
    ways = np.where(instance.upper - v < v - instance.lower, -1.0, 1.0)
    cut = sizes.copy()
    for _ in range(_MOST_CUTS):
        if not is_doubtful.any():
            break
        move = instance.settled(v + ways * cut * is_doubtful) - v
        surprise = np.abs(instance.value(v + move) - value - jacobian @ move)
        terms = np.abs(value) + slopes @ cut
        is_surprised = ~(surprise <= _SURPRISE * terms) & (terms > 0) & (terms < np.inf)
        is_doubtful &= is_surprised | (is_guessed & is_surprised.any())
        cut = np.where(is_doubtful, np.maximum(_CUT * cut, least), cut)
        is_doubtful &= cut > least
    return np.where(is_doubtful, sizes, cut)  # a kink at the point surprises at any distance
