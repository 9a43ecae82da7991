import tracemalloc

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, VI, Game


def test_one_big_linear_block():
    z = ca.MX.sym("z", 2048)
    solution = MCP(z, ca.DM(2 * np.tri(2048) - np.eye(2048)) @ z - 1).solve()
    assert_allclose(solution.x, np.eye(1, 2048)[0], atol=1e-8)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_a_shared_total_of_zero_is_judged_by_its_terms(kind, unit):
    count = 500
    x, game = kind.sym("x", count), Game()
    wishes = unit * np.random.default_rng(0).normal(size=count)
    game.add_players("trader", x, minimize=(x - wishes) ** 2 + x * ca.sum1(x) / count)
    game.add_shared(ca.sum1(x) == 0)
    solution = game.solve()
    assert solution.iterations <= 4
    assert_allclose(solution.x, (wishes - wishes.mean()) / (1 + 0.5 / count), atol=1e-8 * unit)


def test_one_of_many_parameters_costs_one_column():
    size = 20_000
    x, wishes, tax = ca.MX.sym("x", size), ca.MX.sym("wishes", size), ca.MX.sym("tax")
    model = MCP(x, x - wishes + tax)
    model.add_parameter(wishes, 2.0)
    model.add_parameter(tax, 1.0)
    solution = model.solve()
    assert_allclose(within(50e6, lambda: solution.sensitivity(tax)), -1.0)


def test_many_tight_rows_are_printed_in_little_memory():
    x = ca.MX.sym("x", 2)
    angles = np.linspace(0.1, 1.4, 20_000)
    solution = VI(x, x - 1, subject_to=ca.DM(np.c_[np.cos(angles), np.sin(angles)]) @ x <= 0).solve()
    assert "solved" in within(100e6, lambda: str(solution))
    assert_allclose(solution.x, 0, atol=1e-10)


def within(size, work):
    tracemalloc.start()
    try:
        result = work()
        assert tracemalloc.get_traced_memory()[1] < size
    finally:
        tracemalloc.stop()
    return result


READERS = {
    "mean": (lambda x, y: (y - ca.sum1(x) / x.numel()) ** 2, 1.0),
    "nonlinear": (lambda x, y: (y - ca.log(1 + ca.sumsqr(x) / x.numel())) ** 2, np.log(2)),
    "two totals": (lambda x, y: (y - ca.sum1(x) / (1 + ca.dot(x, x))) ** 2, 4000 / 4001),
    "weighted": (lambda x, y: ca.exp(y) - y * ca.dot(np.linspace(0, 1e-3, x.numel()), x) ** 2, np.log(4)),
}


@pytest.mark.parametrize("readers", [1, 2, 3])
@pytest.mark.parametrize("name", READERS)
def test_few_readers_of_a_total_take_little_memory(name, readers):
    cost, answer = READERS[name]
    x, y, game = ca.MX.sym("x", 4000), ca.MX.sym("y", readers), Game()
    game.add_players("household", x, minimize=(x - 1) ** 2)
    game.add_players("reader", y, minimize=cost(x, y))
    solution = within(40e6, game.solve)
    assert_allclose(solution.x, np.append(np.ones(4000), np.full(readers, answer)), atol=1e-7)
