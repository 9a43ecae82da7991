import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ModelError
from gnep_toolkit import nonmonotone as nm
from gnep_toolkit.solvers import trust_region
from tests.support.rules import RULES


def test_every_accepted_step_passes_the_test_on_the_predicted_reduction(monkeypatch):
    """(3.6), recomputed from the assembled Jacobian."""
    propose, margins = trust_region._Model.propose, []

    def checked(model, step, radius):
        proposal, s, x, F = propose(model, step, radius), model._settings, model._x, model._F
        J = model.J.assembled()
        gradient = J.T @ F
        slope = np.linalg.norm(gradient)
        gamma = min(1, s.max_radius / slope, s.gradient_damping * (F @ F) / 2 / slope**2)
        bounds = model._system.lower, model._system.upper
        cauchy = np.clip(x - radius / s.max_radius * gamma * gradient, *bounds) - x
        if proposal.is_enough:
            linear = F + J @ (proposal.trial - x)
            assert s.cauchy_fraction > 0 and np.linalg.norm(proposal.trial - x) <= radius * (1 + 1e-9)
            margins.append((linear @ linear - F @ F) / 2 - s.cauchy_fraction * (gradient @ cauchy))
        return proposal

    monkeypatch.setattr(trust_region._Model, "propose", checked)
    for name in ("A3", "A6", "A10a", "josephy", "billups"):
        problem = library.load(name)
        problem.model.solve(problem.starts[0])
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
