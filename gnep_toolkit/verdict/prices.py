"""What only markets need: whether the numeraire's market clears, and how far prices are determined."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.matrices import finite, magnitudes, scaled
from gnep_toolkit.linalg.probes import patterns
from gnep_toolkit.solvers.active_set import active_set
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.scaling import linear_scales
from gnep_toolkit.solvers.workspace import Workspace

_WALRAS = 100.0  # times tol: the numeraire's row collects the errors of all the others
_MOVED = 1e-5  # in sizes; well above HiGHS's tolerance
_ENDLESS = 1e6  # sizes: a price that goes so far has no limit
_MOST_RANGES = 3  # each costs two linear programs
_SECONDS = 5.0  # for one of those


def unmet_numeraire(instance: Instance, x: Array, tol: float) -> str | None:
    """Name a numeraire whose market does not clear. Its price is held, so no method has seen that row."""
    declaration = instance.layout.declaration
    if not len(held := declaration.numeraires):
        return None
    v = instance.point(x)
    excess = instance.value(v)[held]
    terms = (magnitudes(finite(instance.jacobian(v))) @ np.abs(v))[held] + np.abs(excess)
    is_unmet = ~(np.abs(excess) <= _WALRAS * tol * terms)
    for price, surplus in zip(held[is_unmet], excess[is_unmet]):
        row = declaration.row_deciding(price)
        return (
            f"All else holds, but {declaration.row_title(row)}, whose price is the numeraire, does not "
            f"clear: supply less demand is {surplus:.6g}. The price level is not free, or a budget leaks."
        )
    return None


class Ranges(NamedTuple):
    """The prices that are not unique, and the least and greatest values of the first few."""

    prices: Array
    limits: list[tuple[float, float]]


class _Face:
    """The solutions of a linear model that share the players' choices at v, as scaled moves from it."""

    def __init__(self, instance: Instance, v: Array) -> None:
        point = Workspace(instance, Monitor(), 0.0).at(v)
        jacobian, scales = point.jacobian, linear_scales(point)
        value = point.value / scales.rows
        self.units = scales.unknowns
        is_choice = np.zeros(len(v), dtype=bool)
        declaration = instance.layout.declaration
        is_choice[: instance.variables] = declaration.is_chooser[declaration.owner]
        active = active_set(instance, v, point.value, scales)
        stays = is_choice | active.is_held
        self.movable = np.flatnonzero(~stays)
        matrix = sp.csr_array(scaled(jacobian, 1 / scales.rows, self.units))[:, self.movable]
        # A row whose unknown stays on a bound must only keep its sign.
        sides = np.where(stays, active.at_lower * 1.0 - active.at_upper, 0.0)
        is_signed, is_equation = sides != 0, ~(stays & active.at_bound)
        is_equation[declaration.numeraires] = True
        room = np.column_stack([instance.lower - v, instance.upper - v]) / self.units[:, None]
        self._program = {
            "A_ub": sp.diags_array(-sides[is_signed]) @ matrix[is_signed],
            "b_ub": np.abs(value[is_signed]),
            "A_eq": matrix[is_equation],
            "b_eq": np.zeros(np.count_nonzero(is_equation)),
            "bounds": room[self.movable].clip(-_ENDLESS, _ENDLESS),
        }

    def ends(self, weights: Array) -> Array | None:
        """Return the moves with the least and the greatest weighted sum, or None if HiGHS fails."""
        from scipy.optimize import linprog  # slow to import

        moves = np.zeros((2, len(weights)))
        for move, sign in zip(moves, (1.0, -1.0)):
            found = linprog(sign * weights[self.movable], **self._program, options={"time_limit": _SECONDS})
            if not found.success:
                return None
            move[self.movable] = found.x
        return moves


def price_ranges(instance: Instance, v: Array) -> Ranges | None:
    """Find the prices that support the same choices. None unless the model is linear and that succeeds."""
    prices = instance.layout.declaration.markets.variables
    if not len(prices) or not instance.is_linear:
        return None
    face = _Face(instance, v)
    weights = np.zeros(len(v))
    weights[prices] = patterns(len(prices))[0]
    ends = face.ends(weights) if len(face.movable) else np.zeros((2, len(v)))
    if ends is None:
        return None
    prices = prices[np.abs(ends[:, prices]).max(axis=0) > _MOVED]
    limits = []
    for price in prices[:_MOST_RANGES]:
        if (ends := face.ends(np.eye(1, len(v), price)[0])) is None:
            break
        # One price at its artificial limit holds back those that are tied to it.
        moves = np.where(np.abs(ends[:, price]) > _ENDLESS**0.5, [-np.inf, np.inf], ends[:, price])
        least, most = v[price] + moves * face.units[price]
        limits.append((least, most))
    return Ranges(prices, limits)
