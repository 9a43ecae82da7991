import pytest
import sympy as sp

from gnep_toolkit import MCP, ConvergenceWarning, solve_box
from tests.support.pitfalls import two_players, unsolved, x, x1


def test_undefined_term_is_named():
    solution = unsolved(two_players(minimize=sp.log(x1 - 5)))
    assert solution.status == "evaluation_error"
    assert "objective of player 'one'" in solution.message and "log" in solution.message


def test_no_solution_lists_the_worst_rows():
    assert "F for x" in unsolved(MCP(x, x**2 + 1, lower=None)).message
    with pytest.warns(ConvergenceWarning, match="equation 0"):
        solve_box(lambda z: z + 1, [1.0], bounds=(0, 5))


@pytest.mark.filterwarnings("ignore::gnep_toolkit.ConvergenceWarning")
@pytest.mark.parametrize(
    "kink", [sp.Abs(x1 - 1), sp.Max(x1 - 1, 2 - 2 * x1), sp.Piecewise((x1 - 1, x1 > 1), (1 - x1, True))]
)
def test_a_kink_is_solved_or_named(kink):
    solution = two_players(minimize=kink + x1**2 / 10).solve()
    assert solution.x[0] == pytest.approx(1) if solution.success else "kink" in solution.message
