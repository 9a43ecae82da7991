"""Vectors of intervals, and the operations on whole vectors that an array graph needs."""

from __future__ import annotations

from typing import TypeAlias

import cython

from gnep_toolkit._support.types import Array

if not cython.compiled:
    from gnep_toolkit.algebra.intervals.arithmetic import LARGEST, add, multiply
    from gnep_toolkit.algebra.intervals.rules import enclose
    from gnep_toolkit.linalg.vectors import Index, Indices, Vector, as_array, joined, vector

    Strided: TypeAlias = Array  # read only, and perhaps a broadcast


class Box:
    """An interval for each entry. Compiled code reads `low` and `high`."""

    def set_up(self, low: Vector, high: Vector) -> Box:
        self.low, self.high = low, high
        return self

    def joined(self, other: Box) -> Box:
        """Return both boxes end to end."""
        return Box().set_up(joined(self.low, other.low), joined(self.high, other.high))

    @property
    def lower(self) -> Array:
        """The lower ends, with NaN for an unknown interval."""
        return as_array(self.low)

    @property
    def upper(self) -> Array:
        """The upper ends likewise."""
        return as_array(self.high)


class Enclosure:
    """Encloses compiled rows. It has work space of its own, so it serves one thread."""

    def over(self, inputs: Box) -> Box:
        """Return intervals that hold the rows' exact values at all points of the box."""
        raise NotImplementedError


def box(lower: Vector, upper: Vector) -> Box:
    """Copy the ends of a box."""
    result = Box().set_up(vector(len(lower)), vector(len(lower)))
    for j in range(len(lower)):
        result.low[j], result.high[j] = min(lower[j], LARGEST), max(upper[j], -LARGEST)
    return result


def around(centre: Vector, radius: Vector, lower: Vector, upper: Vector) -> Box:
    """Return the part of the bounds that lies within a radius of the centre."""
    result = Box().set_up(vector(len(centre)), vector(len(centre)))
    for j in range(len(centre)):
        low, high = add(centre[j], centre[j], -radius[j], radius[j])
        result.low[j], result.high[j] = max(low, lower[j]), min(high, upper[j])
    return result


def elementwise(operation: Index, a_low: Strided, a_high: Strided, b_low: Strided, b_high: Strided) -> Box:
    """Enclose an elementary operation entry by entry."""
    result = Box().set_up(vector(len(a_low)), vector(len(a_low)))
    for i in range(len(a_low)):
        result.low[i], result.high[i] = enclose(operation, a_low[i], a_high[i], b_low[i], b_high[i])
    return result


def matrix_product(starts: Indices, columns: Indices, entries: Strided, low: Strided, high: Strided) -> Box:
    """Enclose a constant CSR matrix times a vector."""
    result = Box().set_up(vector(len(starts) - 1), vector(len(starts) - 1))
    for i in range(len(starts) - 1):
        least = most = 0.0
        for k in range(starts[i], starts[i + 1]):
            first, second = multiply(entries[k], entries[k], low[columns[k]], high[columns[k]])
            least, most = add(least, most, first, second)
        result.low[i], result.high[i] = least, most
    return result
