from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ModelError
from gnep_toolkit import nonmonotone as nm
from gnep_toolkit.solvers.guess import guess_at
from gnep_toolkit.solvers.interior import InteriorFirst
from gnep_toolkit.solvers.monitor import Monitor
from gnep_toolkit.solvers.settings import AUTO_SETTINGS
from gnep_toolkit.solvers.starts import close_start
from gnep_toolkit.solvers.trust_region import TrustRegion
from gnep_toolkit.solvers.workspace import Workspace
from tests.support.rules import RULES


def test_every_accepted_step_passes_the_test_on_the_predicted_reduction():
    """(3.6), recomputed in NumPy from the assembled Jacobian, for interior and then bound-aware steps."""
    s, margins = AUTO_SETTINGS, []
    for name, is_interior in product(("A3", "A6", "A10a", "josephy", "billups"), (True, False)):
        problem = library.load(name)
        instance = problem.model._compiled.formulation().instance(np.zeros(0))
        start = close_start(guess_at(Workspace(instance, Monitor(), 1e-8), problem.starts[0]))
        form = start.form
        loop, steps = (
            TrustRegion().set_up(form, start.x, s, s.radius),
            InteriorFirst(form, False, is_interior),
        )
        for _ in range(12):
            x, F, J, radius = np.array(loop.x), np.array(loop.F), form.matrix(), loop.radius
            with np.errstate(all="ignore"):
                if not loop.advance(steps.next_step()):
                    break
            gradient, step = J.T @ F, loop.x - x
            slope = np.linalg.norm(gradient)
            gamma = min(1, s.max_radius / slope, s.gradient_damping * (F @ F) / 2 / slope**2)
            # The radius of the accepted step is no less than its length, and (3.6) asks more of a wider one.
            length = np.linalg.norm(step)
            cauchy = np.clip(x - length / s.max_radius * gamma * gradient, form.lower, form.upper) - x
            linear = F + J @ step
            assert length <= radius * (1 + 1e-9)
            margins.append((linear @ linear - F @ F) / 2 - s.cauchy_fraction * (gradient @ cauchy))
    assert len(margins) > 50 and max(margins) <= 1e-12


@pytest.mark.parametrize("rule", RULES)
def test_the_trust_region_takes_any_rule(rule):
    problem = library.load("A16a")
    for method in ("ntr", "auto"):
        assert_allclose(problem.model.solve(10, method=method, rule=rule).x, problem.reference, atol=1e-6)


def test_the_window_and_the_monotone_rule_are_the_thesis_methods():
    model = library.load("A4").model

    def residuals(**options):
        with pytest.warns(match="iteration limit"):
            return [record.residual for record in model.solve(10, max_iter=25, tol=1e-300, **options).history]

    assert residuals(method="ntr", rule=nm.MaxWindow(50)) == residuals(method="ntr")
    assert residuals(method="ntr", window=0) == residuals(method="mtr") != residuals(method="ntr")
    with pytest.raises(ModelError, match="rule must be"):
        model.solve(rule=nm.MaxWindow)
