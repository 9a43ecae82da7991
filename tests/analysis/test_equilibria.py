import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import MCP
from tests.conftest import FACTS, x

pytestmark = pytest.mark.filterwarnings("error::gnep_toolkit.SensitivityWarning")


def test_the_five_equilibria_of_a3():
    problem = library.load("A3")
    found = problem.model.equilibria(starts=300)
    known = sorted(
        [problem.reference.tolist(), *FACTS["A3"]["other_equilibria"]], key=lambda p: np.round(p, 5).tolist()
    )
    assert_allclose([solution.x for solution in found], known, atol=1e-6)
    assert not found.continuum and "may be others" in str(found)


def test_a_continuum_is_reported():
    model = library.load("A11").model
    found = model.equilibria(starts=20, variational=False)
    assert found.continuum and "continuum" in found.message and np.ptp([s.x[0] for s in found]) > 0.2
    assert len(only := model.equilibria(starts=20)) == 1 and not only.continuum
    assert len(library.load("A12").model.equilibria(starts=5, method="ntr")) == 1
    assert not MCP(x, (x - 1) ** 3).equilibria(starts=5).continuum
