"""A compiled model: the KKT conditions as one complementarity problem, for any parameter values.

The unknowns are v = (x, a, λ): variables, lifted aggregates and multipliers of the general rows.
G(v) = (H(x, a, λ), a - A(x), -g(x, a)) is complementary to the bounds on v. Slacks and the multipliers
of bounds are left to the methods that want them.

For a price, H is supply less demand. For an ownerless state it is the state's equation, and the row of each
costate holds its player's gradient in that state.
"""

from abc import ABC, abstractmethod

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.types import NO_INDICES, Array, Fields
from gnep_toolkit.kkt.expressions import Sides
from gnep_toolkit.kkt.layout import Layout
from gnep_toolkit.kkt.limits import VariableLimits
from gnep_toolkit.kkt.switches import Switches
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.problem import Functions, Problem


class Instance(Problem, ABC):
    """A formulation at given parameter values, with work space of its own. It serves one solve at a time."""

    def __init__(self, formulation: "Formulation", functions: Functions, is_linear: bool) -> None:
        self.formulation = formulation
        layout = self.layout = formulation.layout
        size, kind = layout.declaration.size, layout.declaration.kind
        first = size + formulation.aggregates + layout.stated
        super().__init__(
            functions,
            size,
            formulation.aggregates,
            slice(first, first + layout.directions),
            is_equation=kind == "equations",
            is_linear=is_linear,
            has_objectives=kind == "game",
        )
        self.monitor: Monitor | None = None  # of the solve that is running
        self.parameters: Array

    @abstractmethod
    def update(self, parameters: Array) -> None:
        """Take new parameter values."""

    def _set_offset(self, offset: Array) -> None:
        """Set the offsets of the layout's limits, and with them the bounds of v."""
        layout = self.layout
        self.offset = offset
        self.limits = VariableLimits(layout.variable, layout.slope, offset, self.variables)
        upper = np.full(self.primal + layout.general, np.inf)
        lower = -upper
        lower[self.primal :] = layout.least_multipliers
        self.has_crossed_limits = self.limits.tighten(lower, upper)
        self.closed_limits = NO_INDICES  # the variables whose limits crossed only by a rounded 0
        self.variable_bounds = lower[: self.variables], upper[: self.variables]
        self.set_bounds(lower, upper)

    def may_have_kinks(self) -> bool:
        return self.formulation.may_have_kinks()

    @abstractmethod
    def declared(self, x: Array) -> Sides:
        """Evaluate the model as declared: objectives or F, and both sides of each constraint row."""

    @property
    def constraint_rows(self) -> Array:
        """The rows of G that hold no multiplier, and that are nonnegative at every solution."""
        ownerless = self.layout.declaration.pairs.variables
        general = self.primal + np.flatnonzero(~self.layout.is_costate)
        return np.append(ownerless[self.upper[ownerless] == np.inf], general)

    def affine_rows(self) -> Array:
        """Tell which rows of G are known to be affine."""
        return np.zeros(len(self.lower), dtype=bool)

    def indeterminate_term(self, x: Array) -> str | None:
        """Show a term like 1 ** (1 / 0), which has a value in floating point but not that of its limit."""
        return None

    def parameter_slopes(self, v: Array, direction: Array) -> tuple[Array, Array]:
        """Differentiate G and the limits' offsets along a direction of the parameters."""
        return np.zeros(len(v)), np.zeros(len(self.offset))

    def multipliers(self, v: Array, value: Array) -> Array:
        """Return every multiplier of the layout at a point where G = `value`."""
        return self.limits.multipliers(v, np.zeros(len(v)) if self.is_equation else value, self.primal)

    def point(self, x: Array, multipliers: Array | None = None) -> Array:
        """Return the v of given variables and multipliers."""
        v = np.zeros(len(self.lower))
        v[: len(x)] = x
        if multipliers is not None:
            v[self.primal :] = multipliers[: self.layout.general]
        self.settle(v)
        self.aim(v)
        return v

    def aim(self, v: Array) -> None:
        """Fill in the directions of cones that are still 0, from the variables."""

    def gains(self, v: Array, multipliers: Array) -> Array:
        """Return the multipliers as those of the rows as they were written."""
        return multipliers

    def gain_slopes(self, v: Array, slopes: Array, of_v: Array, of_parameters: Array) -> Array:
        """Turn the slopes of the multipliers into those of their `gains`."""
        return slopes

    def written_out(self) -> "Instance":
        """Return the same conditions with each cone as its own row."""
        return self


class Formulation(ABC):
    """What all solves of a model share."""

    layout: Layout
    aggregates: int = 0
    undetermined: Array = NO_INDICES  # variables that nothing of their player's involves
    cautions: tuple[str, ...] = ()
    reversed_rows: Array = NO_INDICES  # clearing equalities whose right side is the supply

    @cached_property
    def switches(self) -> Switches | None:
        """Where a game's functions may jump."""
        return None

    @cached_property
    def cache(self) -> Fields:
        """Structure that the checks work out once for a model."""
        return {}

    def advice(self) -> str | None:
        """Tell how the model could be stated so that it is solved much faster."""
        return None

    def may_have_kinks(self) -> bool:
        """Tell whether a function may be exactly flat somewhere by design."""
        return True

    @abstractmethod
    def instance(self, parameters: Array) -> Instance:
        """Fix the parameters."""

    def declared_offsets(self) -> Array:
        """Return the offsets of the numerical lower and upper bounds."""
        blocks = self.layout.declaration.blocks
        return np.concatenate([block.lower for block in blocks] + [-block.upper for block in blocks])
