"""Holding our reading of an MX model against CasADi's own evaluation of it. An SX model is used as it is."""

import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import box
from gnep_toolkit.kkt.assembly import SymbolicInstance
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.linalg.probes import finite_magnitudes

_AGREEING = 1e-12  # of the value
_REORDERED = 1e-11  # a relative change of the variables: more than any other order of a sum can cause


class Original:
    """The user's own expressions."""

    def __init__(self, instance: SymbolicInstance) -> None:
        self._instance, self._expressions = instance, instance.formulation.expressions
        assert self._expressions.original is not None
        with using_casadi():
            self._evaluate = self._expressions.original()

    @classmethod
    def of(cls, instance: Instance) -> "Original | None":
        """Return None if the model was not translated."""
        if isinstance(instance, SymbolicInstance) and instance.formulation.expressions.original is not None:
            return cls(instance)
        return None

    def disagreement(self, x: Array) -> str | None:
        """Name a function to which CasADi gives another value than we do."""
        instance, expressions = self._instance, self._expressions
        point = expressions.point(x)
        theirs = self._evaluate(np.concatenate([point, instance.parameters]))[expressions.declared_order]
        ours = instance.declared_values(point)
        is_alike = (ours == theirs) | (np.abs(ours - theirs) <= _AGREEING * np.abs(ours))
        if is_alike.all():
            return None
        if expressions.program.kernel.has_rules:
            radius = _REORDERED * np.abs(point)
            ranges = instance.declared_over(box(point - radius, point + radius), _REORDERED)
            is_alike |= np.abs(ours - theirs) <= finite_magnitudes(ranges.upper - ranges.lower)
        else:
            is_alike |= np.abs(ours - theirs) <= _REORDERED * finite_magnitudes(ours).max(initial=1.0)
        # Our products let a factor of 0 win over an infinite one, which CasADi's need not.
        if (is_alike := is_alike | np.isnan(theirs)).all():
            return None
        row = int(np.argmin(is_alike))
        return (
            f"At the point found, CasADi gives {expressions.describe(row)} the value {theirs[row]:.9g}, and "
            f"the toolkit's reading of it {ours[row]:.9g}. Please report this fault. Written in SX, the "
            "model avoids it."
        )
