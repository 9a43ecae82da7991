"""A model of our own for Pyomo's .nl writer. It uses the user's variables, and leaves their model alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf, isfinite
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import SumExpression, identify_variables, is_fixed

from gnep_toolkit.pyomo._pairs import Equation, Pair, System, is_variable, value_of

_MOST_SURPLUS = 20  # equations. Each adds a dense column, and more of them suggest a faulty model.
_SLACK = 1e-6  # of an equation's terms. The test of the user's own equations is stricter
_DECADES = 3
_BOTH_BOUNDS = 3  # the flag of a pair in a .nl file


class _PairedRow(ConstraintData):
    """Pyomo's writer pairs a row that has these attributes with the variable whose `id` is given."""

    __slots__ = ("_complementarity", "_vid")


class _PairedRows(pyo.ConstraintList):
    _ComponentDataClass = _PairedRow


class SquareModel:
    """`surplus` equations are made up for by slack variables, which are 0 if the system is consistent."""

    def __init__(self, system: System) -> None:
        self.model = model = pyo.ConcreteModel()
        model.helpers, model.rows = pyo.VarList(), _PairedRows()
        model.inequalities = pyo.Reference(system.inequalities, ctype=pyo.Constraint)
        model.objectives = pyo.Reference(system.objectives, ctype=pyo.Objective)
        self._owners: dict[int, tuple[Any, str]] = {}  # of each helper and row: a component and a role
        self._limits: dict[int, tuple[Any, float, float]] = {}  # of each paired variable
        for pair in system.pairs:
            self._add_pair(pair)
        equations = [equation for equation in system.equations if not is_fixed(equation.difference)]
        surplus = _surplus(system, equations)
        self.surplus = surplus if 0 < surplus <= _MOST_SURPLUS else 0
        slacks = [self._helper(equation.component, "slack") for equation in equations[: self.surplus]]
        for slack in slacks:  # so that the search goes on from a root at which they are not 0
            slack.bounds = -_SLACK, _SLACK
        # Arbitrary weights reach whichever sum of the equations is redundant. Unequal ones rarely cancel.
        powers = np.random.default_rng(0).uniform(-_DECADES, 0, (len(equations), len(slacks)))
        sizes = [_size(equation.difference) if slacks else 1.0 for equation in equations]
        weights = (np.reshape(sizes, (-1, 1)) * 10**powers).tolist()
        for (component, difference), own in zip(equations, weights):
            self._row(component, "", difference + sum(w * slack for w, slack in zip(own, slacks)) == 0)

    @property
    def paired_variables(self) -> list[Any]:
        """These must be written even if no row holds them."""
        return [variable for variable, _, _ in self._limits.values()]

    def is_own(self, component: Any) -> bool:
        """Tell a helper variable or row from the user's."""
        return id(component) in self._owners

    def name_of(self, component: Any) -> str:
        """Name a variable or row in the user's terms."""
        owner, role = self._owners.get(id(component), (component, ""))
        return " ".join(f"{owner.name} ({role})".split() if role else owner.name.split())

    def _helper(self, owner: Any, role: str) -> Any:
        variable = self.model.helpers.add()
        self._owners[id(variable)] = owner, role
        return variable

    def _row(self, owner: Any, role: str, relation: Any) -> Any:
        row = self.model.rows.add(relation)
        self._owners[id(row)] = owner, role
        return row

    def _add_pair(self, pair: Pair) -> None:
        """The writer drops the constant of a paired row, so that row is a variable with an equation."""
        variable = pair.body
        if not is_variable(variable) or variable.fixed or id(variable) in self._limits:
            variable = self._helper(pair.component, "limited side")
            variable.set_value(
                start if isfinite(start := value_of(pair.body)) else None, skip_validation=True
            )
            self._row(pair.component, "limited side", variable == pair.body)
        self._limits[id(variable)] = variable, pair.lower, pair.upper
        partner = self._helper(pair.component, "other side")
        self._row(pair.component, "other side", partner == pair.partner)
        row = self._row(pair.component, "", partner >= 0)
        row._complementarity, row._vid = _BOTH_BOUNDS, id(variable)  # noqa: SLF001

    @contextmanager
    def with_limits_as_bounds(self) -> Iterator[None]:
        """A .nl file pairs a row with the bounds of a variable, so those are tightened while writing."""
        declared = [(variable, variable._lb, variable._ub) for variable in self.paired_variables]  # noqa: SLF001
        try:
            for variable, lower, upper in self._limits.values():
                least, most = variable.bounds
                if lower > (-inf if least is None else least):
                    variable.setlb(lower)
                if upper < (inf if most is None else most):
                    variable.setub(upper)
            yield
        finally:
            for variable, lower, upper in declared:
                variable._lb, variable._ub = lower, upper  # noqa: SLF001


def _size(difference: Any) -> float:
    """Add up the magnitudes of an equation's terms at the start."""
    terms = difference.args if isinstance(difference, SumExpression) else [difference]
    return sum(abs(value) for value in map(value_of, terms) if isfinite(value)) or 1.0


def _surplus(system: System, equations: list[Equation]) -> int:
    """Count the equations beyond the variables that no pair decides."""
    if not equations:
        return 0
    expressions = [equation.difference for equation in equations]
    expressions += [side for pair in system.pairs for side in (pair.body, pair.partner)]
    expressions += [row.body for row in system.inequalities]
    unknowns = {id(v): v for part in expressions for v in identify_variables(part, include_fixed=False)}
    transformed = sum(hasattr(row, "_complementarity") for row in system.inequalities)  # by mpec.nl
    return len(equations) + len(system.pairs) + transformed - len(unknowns)
