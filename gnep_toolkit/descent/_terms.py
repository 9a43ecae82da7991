"""Convex terms u. Each has `value(x)` and `prox(x, step)`; a bounded set also has `vertex(gradient)`."""

import numpy as np
from numpy.typing import ArrayLike

from gnep_toolkit._support.arguments import numbers, positive
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import (
    Array,
    Limits,
)
from gnep_toolkit.descent._types import Blocks

_ON_PLANE = 1e-9  # the relative error that a projection may leave in the equation


class Box:
    """The set ``lower <= x <= upper``.

    Parameters
    ----------
    lower, upper : number or array, optional
    """

    is_separable = True

    def __init__(self, lower: Limits = None, upper: Limits = None) -> None:
        self.lower = numbers(-np.inf if lower is None else lower, "lower")
        self.upper = numbers(np.inf if upper is None else upper, "upper")
        if len({self.lower.size, self.upper.size} - {1}) > 1 or not (self.lower <= self.upper).all():
            raise ModelError("The bounds must have one length, and lower must not exceed upper.")

    def value(self, x: Array) -> float:
        """Return 0 in the set, and infinity outside."""
        if not {self.lower.size, self.upper.size} <= {1, len(x)}:
            raise ModelError(
                f"There are {max(self.lower.size, self.upper.size)} bounds for {len(x)} variables."
            )
        return 0.0 if (x >= self.lower).all() and (x <= self.upper).all() else np.inf

    def prox(self, x: Array, step: float) -> Array:
        """Project on the set."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def vertex(self, gradient: Array) -> Array:
        """Minimise a linear function over the set."""
        if not np.isfinite(self.upper - self.lower).all():
            raise ModelError("The Frank-Wolfe direction needs finite bounds.")
        return np.where(gradient > 0, self.lower, self.upper)


class BoxedHyperplane(Box):
    """The set ``normal @ x == total`` within a box: (4.16) of Galli's thesis.

    Parameters
    ----------
    normal : number or array
        No entry may be zero.
    total : float
    lower, upper : number or array, optional
    """

    is_separable = False

    def __init__(self, normal: ArrayLike, total: float, lower: Limits = None, upper: Limits = None) -> None:
        super().__init__(lower, upper)
        self.normal = numbers(normal, "normal")
        self.total = float(total)
        if not self.normal.all() or not np.isfinite(self.normal.sum() + self.total):
            raise ModelError("normal must have no zero entry, and normal and total must be finite.")

    def value(self, x: Array) -> float:
        """Return 0 in the set, up to rounding, and infinity outside."""
        if self.normal.size not in (1, len(x)):
            raise ModelError(f"normal has {self.normal.size} entries for {len(x)} variables.")
        terms = self.normal * x
        return (
            super().value(x) if abs(terms.sum() - self.total) <= _ON_PLANE * np.abs(terms).sum() else np.inf
        )

    def prox(self, x: Array, step: float) -> Array:
        """Project on the set: the sum falls piecewise linearly in the multiplier of the equation."""

        def at(multiplier: float) -> Array:
            return Box.prox(self, x - multiplier * self.normal, step)

        def excess(multiplier: float) -> float:
            return float((self.normal * at(multiplier)).sum() - self.total)

        kinks = np.concatenate([(x - self.lower) / self.normal, (x - self.upper) / self.normal, [0.0]])
        kinks = np.unique(kinks[np.isfinite(kinks)])
        margin = 1 + np.abs(kinks).max()
        kinks = np.concatenate([[kinks[0] - margin], kinks, [kinks[-1] + margin]])
        low = 0
        high = len(kinks) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if excess(kinks[middle]) > 0 else (low, middle)
        above, below = excess(kinks[low]), excess(kinks[high])
        if above == below and abs(above) > _ON_PLANE * (1 + abs(self.total)):
            raise ModelError("No point of the box satisfies the equation.")
        y = at(kinks[low] + (above / (above - below) if above != below else 0.0) * (kinks[high] - kinks[low]))
        free = self.normal * ((y > self.lower) & (y < self.upper))
        if free.any():  # a distant x leaves its rounding in the sum
            y = Box.prox(self, y - free * ((self.normal * y).sum() - self.total) / (free @ free), step)
        return y

    def vertex(self, gradient: Array) -> Array:
        """Minimise a linear function over the set, by filling the cheapest entries first."""
        normal = np.broadcast_to(self.normal, gradient.shape)
        x = np.where(normal > 0, self.lower, self.upper)
        if not np.isfinite(x).all():
            raise ModelError("The Frank-Wolfe direction needs a bounded set.")
        missing = self.total - normal @ x
        order = np.argsort(gradient / normal)
        room = np.minimum(np.abs(normal) * (self.upper - self.lower), missing)[order]
        x[order] += np.clip(missing - (np.cumsum(room) - room), 0, room) / normal[order]
        return x


class Simplex(BoxedHyperplane):
    """The set ``x >= 0`` with ``sum(x) == total``.

    Parameters
    ----------
    total : float
    """

    def __init__(self, total: float = 1.0) -> None:
        super().__init__(1.0, positive("total", total), 0.0)


class L1:
    """The term ``sum(weight * abs(x))``.

    Parameters
    ----------
    weight : number or array
    """

    is_separable = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = numbers(weight, "weight")
        if not (self.weight >= 0).all():
            raise ModelError("The weight of an l1 term must not be negative.")

    def value(self, x: Array) -> float:
        """Evaluate the term."""
        if self.weight.size not in (1, len(x)):
            raise ModelError(f"There are {self.weight.size} weights for {len(x)} variables.")
        return float((self.weight * np.abs(x)).sum())

    def prox(self, x: Array, step: float) -> Array:
        """Shrink towards zero."""
        return np.asarray(np.sign(x) * np.maximum(np.abs(x) - step * self.weight, 0.0))


def read_blocks(blocks: Blocks, size: int) -> list[Array]:
    """Read a partition of the variables into index lists or slices."""
    try:
        keys = [b if isinstance(b, slice) else np.asarray(b) for b in (() if blocks is None else blocks)]
        parts = [np.atleast_1d(np.arange(size)[key]) for key in keys]
        if np.array_equal(np.sort(np.concatenate(parts)), np.arange(size)) and all(map(len, parts)):
            return parts
    except (IndexError, TypeError, ValueError):
        pass
    raise ModelError(
        f"blocks must be lists of indices, or slices, that hold each of the {size} variables once."
    )
