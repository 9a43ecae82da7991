"""A player's cones for IPOPT, as a = r d with ‖d‖ <= 1 and r >= 0, which is smooth at the tip too."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.sparse import constant_matrix
from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.algebra.base import runs
from gnep_toolkit.kkt.declared import DeclaredModel
from gnep_toolkit.kkt.parts import Part
from gnep_toolkit.linalg.probes import finite_magnitudes, patterns
from gnep_toolkit.responses.ipopt import Call, Limits

_INSIDE = 0.99  # the longest first direction


class OwnCones:
    """The cones among `rows` of the model. `part` gives their vectors, one after another, and their radii."""

    def __init__(self, model: DeclaredModel, numbers: Array, places: Array, sizes: Array, x: Array) -> None:
        expressions = model.expressions
        assert expressions is not None and expressions.cones is not None
        cones, algebra = expressions.cones, expressions.algebra
        rows = self.rows = cones.rows[numbers]
        self._is_squared = cones.is_squared[numbers]
        owners, entries = runs(cones.starts, numbers)
        self._owners = owners
        sides = algebra.stack(algebra.take(cones.vectors, entries), algebra.take(cones.radii, numbers))
        part = self.part = Part(expressions.program, sides, places, model.parameters)
        own, given = expressions.point(x)[places], part.given(expressions.point(x))
        count = len(owners)
        is_moved = (np.bincount(owners, part.is_moved[:count]) > 0) | part.is_moved[count:]
        self._moved = np.flatnonzero(is_moved[owners])
        self._tips = np.flatnonzero(part.is_moved[count:])
        values = [finite_magnitudes(self._values(own + move, given)) for move in sizes * patterns(len(own))]
        self._sizes = np.bincount(np.append(owners, np.arange(len(rows))), np.max(values, axis=0))
        self._sizes[self._sizes == 0] = 1.0

    @classmethod
    def of(
        cls, model: DeclaredModel, rows: Array, places: Array, sizes: Array, x: Array
    ) -> "OwnCones | None":
        """Find the cones among some rows. `places` are those of the player's variables in the program."""
        cones = None if model.expressions is None else model.expressions.cones
        if cones is None or not len(numbers := np.flatnonzero(np.isin(cones.rows, rows))):
            return None
        return cls(model, numbers, places, sizes, x)

    def _values(self, own: Array, given: Array) -> Array:
        return np.asarray(self.part.function(own, given).full()).ravel()

    def additions(self, own: Expression) -> tuple[Expression, Expression, Expression]:
        """Return the further unknowns, parameters and rows of a problem in which the variables are `own`."""
        count, owners = len(self._owners), self._owners
        given, d = type(own).sym("given", self.part.given_size), type(own).sym("d", count)
        vectors, radii = ca.vertsplit(self.part.function(own, given), [0, count, self.part.size])
        members = constant_matrix(sp.csc_array((np.ones(count), (owners, np.arange(count)))))
        links = (vectors - (members.T @ radii) * d) / self._sizes[owners]
        picked = [
            ca.vec(links.nz[self._moved.tolist()]),
            ca.vec((-radii / self._sizes).nz[self._tips.tolist()]),
        ]
        return d, given, ca.vertcat(*picked, members @ d**2 - 1)

    def further(self, point: Array, own: Array) -> Call:
        """Return the values and limits of those, with the directions that suit the start `own`."""
        given = self.part.given(point)
        vectors, radii = np.split(self._values(own, given), [len(self._owners)])
        longest = np.maximum(np.sqrt(np.bincount(self._owners, vectors**2)) / _INSIDE, radii)[self._owners]
        aims = np.nan_to_num(vectors / np.where(longest > 0, longest, 1.0))
        free = np.full(len(aims), np.inf)
        inequalities = len(self._tips) + len(self.rows)
        least = np.append(np.zeros(len(self._moved)), np.full(inequalities, -np.inf))
        return Call(aims, given, Limits(-free, free), Limits(least, np.zeros(len(least))))

    def multipliers(self, found: Array, point: Array, own: Array) -> Array:
        """Turn IPOPT's multipliers, which end with those of the added rows, into those of `rows`."""
        count, size = len(self._moved), len(self.rows)
        links, tips = np.split(found[-size - len(self._tips) - count : -size], [count])
        forces = np.sqrt(np.bincount(self._owners[self._moved], links**2, size)) + np.bincount(
            self._tips, tips, size
        )
        radii = self._values(own, self.part.given(point))[len(self._owners) :]
        divisors = np.where(self._is_squared, 2 * radii, 1.0) * self._sizes
        return np.asarray(forces / np.where(divisors > 0, divisors, np.inf))
