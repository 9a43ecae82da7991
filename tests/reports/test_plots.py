import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP
from tests.conftest import cap

pytestmark = pytest.mark.filterwarnings("error::gnep_toolkit.SensitivityWarning")


def test_plots(game):
    figure, (first, second, third) = plt.subplots(1, 3)
    solution = game.solve()
    assert solution.plot(ax=first) is first and len(first.lines[0].get_xdata()) == len(solution.history)
    assert game.plot(ax=second) is second
    north, _, marks = second.lines
    assert_allclose(marks.get_xydata(), [[0.75, 0.25]])
    reply, given = north.get_xydata()[np.isfinite(north.get_xdata())].T
    assert_allclose(reply, 1 - given, atol=0.01)
    odd = sp.Symbol(r"$\nonsense{$")
    model = MCP(odd, odd - cap)
    model.add_parameter(cap, 1)
    assert_allclose(model.sweep({cap: [1, 2]}).plot(ax=third).lines[0].get_ydata(), [1, 2])
    figure.canvas.draw()
    plt.close(figure)
