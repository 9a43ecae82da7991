"""An outcome together with the model and the parameter values that it belongs to."""

from dataclasses import dataclass

import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.status import Status
from gnep_toolkit._support.types import Array, Expression, Values
from gnep_toolkit.driver.outcome import Outcome
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.evaluator import Evaluator, evaluator_of
from gnep_toolkit.kkt.expressions import Sides
from gnep_toolkit.kkt.formulation import Formulation, Instance
from gnep_toolkit.kkt.layout import Layout
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.start import Start
from gnep_toolkit.model.declaration import Declaration
from gnep_toolkit.verdict.gains import Players
from gnep_toolkit.verdict.verification import Verification, verify


def shaped(values: Array, shape: tuple[int, ...]) -> Values:
    """Return a float for a scalar, and otherwise an array."""
    return float(values.item()) if shape == () else np.array(values, dtype=float).reshape(shape)


@dataclass(frozen=True, eq=False)
class Result:
    """What reports, sensitivities and searches work on. A `Solution` wraps one."""

    compiled: Compiled
    parameters: Array
    outcome: Outcome

    @property
    def success(self) -> bool:
        """Whether it is an equilibrium."""
        return self.outcome.status == Status.SOLVED

    @property
    def declaration(self) -> Declaration:
        """The model as declared."""
        return self.compiled.declaration

    @property
    def formulation(self) -> Formulation:
        """The KKT conditions that were solved."""
        return self.compiled.formulation(self.outcome.variational, self.outcome.lift, self.outcome.cones)

    @property
    def layout(self) -> Layout:
        """The order of the multipliers."""
        if not self.outcome.is_built:
            return Layout.plain(self.declaration, self.outcome.variational)
        return self.formulation.layout

    @property
    def symbol_values(self) -> Array:
        """The variables and then the parameters."""
        return np.concatenate([self.outcome.x, self.parameters])

    def instance(self) -> Instance:
        """Return the KKT conditions at these parameters, with a work space of their own."""
        with np.errstate(all="ignore"):
            return self.formulation.instance(self.parameters)

    @cached_property
    def declared(self) -> Sides:
        """The model's own functions at the point."""
        with np.errstate(all="ignore"):
            if self.declaration.callbacks is not None:
                return self.instance().declared(self.outcome.x)
            expressions = self.compiled.expressions
            model = Evaluator(expressions.program, self.parameters)
            return expressions.split(model.value(expressions.point(self.outcome.x)))

    @cached_property
    def multipliers(self) -> Array:
        """The multipliers of the rows as they were written."""
        multipliers = self.outcome.multipliers
        if not self.layout.helpers:
            return multipliers
        instance = self.instance()
        return instance.gains(instance.point(self.outcome.x, multipliers), multipliers)

    def start(self) -> Start:
        """Return the warm start for another solve."""
        if not self.outcome.is_built:
            return Start(self.outcome.x)
        scales = self.outcome.scales if self.success else None
        return Start(self.outcome.x, self.outcome.multipliers, scales, self.layout)

    def evaluate(self, expression: Expression) -> Values:
        """Return the value of a symbol, a name or an expression."""
        symbols = self.declaration.symbols
        with using_casadi():
            if symbols.is_symbol(expression):
                places, shape = symbols.find(expression)
                return shaped(self.symbol_values[places], shape)
            formula = symbols.formula(expression)
            return shaped(evaluator_of(formula).value(self.symbol_values[formula.places]), formula.shape)

    def verify(
        self,
        tol: float = 1e-6,
        starts: int = 3,
        seed: int = 0,
        players: Players = None,
        time_limit: float | None = None,
    ) -> Verification:
        """Check the point against the model as declared."""
        outcome = self.outcome
        is_usual_form = self.success and outcome.variational and outcome.lift and outcome.cones
        return verify(
            self.compiled,
            outcome.x,
            self.parameters,
            tol=tol,
            starts=starts,
            seed=seed,
            players=players,
            time_limit=time_limit,
            multipliers=outcome.multipliers if is_usual_form else None,
        )
