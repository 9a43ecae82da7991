"""A nodal market in each of its forms, and the judge of its answer."""

import pytest

from tests.support import power

FORMS = {
    "mcp": power.nodal_mcp,
    "auctioneer": power.nodal_game,
    "shared": lambda grid: power.nodal_game(grid, shared=True),
}


def is_least_cost(grid, solution):
    program = power.dispatch_program(grid)
    cost = grid.cost(solution.x[: len(grid.bus)])
    return power.violation(program, solution.x) <= 1e-6 and cost == pytest.approx(
        power.least_cost(program, grid.linear), rel=1e-8
    )
