import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, ConvergenceWarning
from gnep_toolkit.nonmonotone import CHAPTER_5_RULES, RelativeReference
from gnep_toolkit.traffic import Network, assign
from gnep_toolkit.traffic._assignment import _read_rule
from gnep_toolkit.traffic._equilibration import Search
from tests.support.roads import grid, judge


@pytest.mark.parametrize(
    "options", [{}, *({"rule": rule} for rule in CHAPTER_5_RULES), {"rule": "onm", "gamma": 1e-2}]
)
@pytest.mark.parametrize("side", [6, 9])
def test_equilibrium_by_an_independent_gap(options, side):
    network = grid(side)
    result = assign(network, gap=1e-10, **options)
    gap, imbalance = judge(network, result.flows)
    assert abs(gap) <= 1e-10 and imbalance <= 1e-13 and result.gap == pytest.approx(gap, abs=1e-13)
    paths = result.paths(network.origins[5], network.destinations[5])
    assert sum(path.flow for path in paths) == pytest.approx(network.trips[5])
    assert paths[0].nodes[-1] == network.destinations[5] and np.ptp([path.cost for path in paths]) < 1e-5


@pytest.mark.parametrize("rule", ["auto", "MON", "SNM"])
def test_the_units_of_flow_do_not_matter(rule):
    small, large = (assign(grid(unit=unit), rule=rule) for unit in (2.0**-10, 2.0**20))
    assert [record.steps for record in small.history] == [record.steps for record in large.history]


def test_braess_here_and_as_an_mcp():
    time, slope = np.array([1e-9, 50, 50, 10, 1e-9]), np.array([10, 1, 1, 1, 10])
    result = assign(
        Network([1, 1, 3, 3, 4], [3, 4, 2, 4, 2], time, {(1, 2): 6}, b=slope / time, power=1), gap=1e-12
    )
    uses, z = ca.DM([[1, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, 1], [0, 1, 1]]), ca.SX.sym("z", 4)
    flows = uses @ z[:3]
    solution = MCP(z, ca.vertcat(uses.T @ (time + slope * flows) - z[3], ca.sum1(z[:3]) - 6)).solve()
    assert_allclose([result.flows, solution[flows]], [[4, 2, 2, 2, 4]] * 2, atol=1e-6)
    assert result.objective == pytest.approx(386)


@given(st.sampled_from(list(CHAPTER_5_RULES)), st.lists(st.floats(-3, 5), max_size=30))
def test_the_compiled_rules_are_those_of_nonmonotone(name, drops):
    *constants, window = _read_rule(name, None)
    search, reference = Search(*constants, window, np.nan, 1.0), RelativeReference(CHAPTER_5_RULES[name])
    for drop in drops:
        search.accept(-drop)
        reference.accept(-drop)
        assert search.allowance() == pytest.approx(reference.value, rel=1e-12)


def test_ctrl_c_keeps_the_flows():
    def interrupt(record):
        if record.iteration == 2:
            raise KeyboardInterrupt

    with pytest.warns(ConvergenceWarning):
        result = assign(network := grid(), callback=interrupt)
    assert result.status == "interrupted" and judge(network, result.flows) == pytest.approx((result.gap, 0))
