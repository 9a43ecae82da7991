from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

import problem_library as library
from gnep_toolkit import MCP, VI, ConvergenceWarning, Game, solve_box
from gnep_toolkit.responses import ipopt
from tests.conftest import x, y
from tests.support import vehicles
from tests.support.markets import cournot
from tests.support.meshes import beam
from tests.support.pitfalls import player


def test_verify_tells_wrong_points(game):
    assert game.verify([0.6, 0.4]).ok
    report = game.verify({x: 0.5, y: 0.25})
    assert not report.ok and report.gains == pytest.approx({"north": 0.1875, "south": 0.0625}, abs=1e-7)
    assert "local" in str(report)
    assert (
        game.verify([1, 0.5]).violation == pytest.approx(0.5) and "capacity" in game.verify([1, 0.5]).message
    )
    trap = library.load("A2").model.verify([0.3] + [0.1625] * 4 + [0.01] * 5)
    assert not trap.ok and max(trap.gains.values()) == pytest.approx(7e-4, rel=0.15)


def double_well():
    return player(x, minimize=(x**2 - 1) ** 2 + x / 2, lower=-2, upper=2)


@pytest.mark.parametrize(
    ("model", "point", "words"),
    [
        (player(x, minimize=x, lower=0), -1, "a bound of x"),
        (player(x, maximize=x, upper=1), 1.001, "a bound of x"),
        (player(x, minimize=(x - 1) ** 2), 1.002, "can gain"),
        (player(x, minimize=(x - 1) ** 2 + 1e9), 3, "can gain"),
        (player(x, minimize=sp.log(x)), -1, "undefined"),
        (player(x, minimize=x**2, subject_to=sp.sqrt(x - 5) <= 1), 1, "undefined"),
        (player(x, minimize=-(x**2), lower=-1, upper=1), 1e-17, "can gain"),
        (player(x, maximize=(x - 10) / (1 + sp.exp(x - 12)), lower=0), 714, "can gain"),
        (player(x, maximize=(x - 10) * sp.exp(-x), lower=0), 5000, "can gain"),
        (VI([x], [0 * x], subject_to=sp.Eq(x, 1)), 0, "violates"),
        (VI([x], [0 * x], subject_to=sp.Eq(x, 1)), 2, "violates"),
        (VI([x, y], [x - 5, y], subject_to=sp.sqrt(x**2 + y**2) <= 1), [0, 0], "gap"),
        (MCP(x, 10 / x - 2), 0, "undefined"),
        (VI([x, y], [0 * x, 0 * y], subject_to=x + y <= 1), [0.5, 0.5001], "violates"),
        (player(x, minimize=x, lower=1), 1.00002, "can gain"),
        (player(x, minimize=x + 1e3, lower=1), 1.00002, "can gain"),
        (player(x, minimize=x**2), 1e-4, "can gain"),
        (player(x, minimize=(x - 1) ** 3), 1, "can gain"),
        (player(x, maximize=sp.exp(-((x - 5) ** 2))), 5000, "can gain"),
        (MCP(x, sp.exp(-x) - 2 * sp.exp(-2 * x) - 1), 60, "gap"),
        (MCP(x, 1e-3 / (x - 1) ** 2, lower=None), 1 + 1e-13, "Not an"),
        (VI.from_callbacks(lambda v: v - 2, 2, g=lambda v: [v @ v - 1]), [0.5, 0.5], "gap"),
        (MCP(x, x**2 - 1e-24), 3.7e-11, "gap"),
        (MCP(x, x - 1), 1.0001, "gap"),
        (MCP(x, -sp.exp(-x)), 800, "rounding"),
        (MCP(x, 1 / (x - 1), lower=None), 1 + 1e-12, "Not an"),
    ],
)
def test_wrong_points_are_refused(model, point, words):
    report = model.verify(point)
    assert not report.ok and words in report.message


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (player(x, minimize=x, subject_to=[sp.Eq(x**3, 1), sp.Eq(2 * x**3, 2)]), 1),
        (player(x, minimize=(x - 1) ** 2), 1.0001),
        (player(x, minimize=x**2), 1e-17),
        (player(x, minimize=x, lower=1), 1 - 1e-9),
        (player(x, minimize=sp.Abs(x - 1) + x / 3), 1),
        (player(x, minimize=sp.sqrt(x), lower=0), 0),
        (MCP(x, sp.exp(x) - 1 - 1e-11), 1e-11),
        (MCP(x, sp.Max(0, 1 - x)), 5),
        (VI([x, y], [x, y], subject_to=sp.sqrt(x**2 + y**2) <= 1), [0, 0]),
        (VI.from_callbacks(lambda v: v - 2, 2, g=lambda v: [v @ v - 2]), [1, 1]),
        (MCP(x, x - 1), 1 + 1e-7),
    ],
)
def test_right_points_are_accepted(model, point):
    assert model.verify(point).ok


def test_equations_are_judged():
    assert solve_box(lambda v: v - 1, [5.0]).verify().ok
    with pytest.warns(ConvergenceWarning):
        assert not solve_box(lambda v: v - 1, [5.0], max_iter=0).verify().ok


def test_the_seeded_starts_find_the_other_well():
    solution = double_well().solve(1)
    assert solution.verify(starts=0).ok and not solution.verify(starts=9).ok
    assert len(double_well().equilibria(starts=10)) == 1


def test_a_search_that_fails_is_no_pass(game, monkeypatch):
    monkeypatch.setitem(ipopt._IPOPT, "max_iter", 0)
    report = game.verify([0.75 - 1e-8, 0.25])
    assert not report.ok and report.unchecked == dict.fromkeys(
        ["north", "south"], "Maximum_Iterations_Exceeded"
    )
    assert "Undecided" in report.message and "'north'" in report.message
    report = VI([x, y], [x - 5, y], subject_to=x**2 + y**2 <= 1).verify([1, 0])
    assert not report.ok and list(report.unchecked) == ["gap"]


def test_an_option_file_is_not_read(game, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("obj_scaling_factor -1\noutput_file trace.txt\n")
    assert game.verify([0.7, 0.25]).gains == pytest.approx({"north": 0.0275, "south": 0.0225}, abs=1e-7)
    assert not (tmp_path / "trace.txt").exists()


def test_a_sample_of_many_players_is_stated():
    report = cournot(400).solve(1).verify(starts=0, players=["firm[7]"])
    assert report.ok and "Only 1 of 400" in report.message


@pytest.mark.parametrize("form", ["MCP", "QVI", "game"])
def test_a_smooth_error_on_a_fine_mesh_is_seen(form):
    model, answer, _ = beam(1001, form=form)
    solution = model.solve(0.5)
    assert np.abs(solution.x - answer).max() < 1e-3
    assert solution.verify(starts=0).ok
    assert not model.verify(answer / 2, starts=0).ok and not model.verify(0.98 * solution.x, starts=0).ok


@pytest.mark.parametrize("error", [0.0, 1e-10, -1e-10])
def test_a_price_that_is_off_by_rounding_does_not_pay_without_limit(error):
    output, capacity, price = sp.symbols("output capacity price", nonnegative=True)
    game = Game()
    profit = (price - 30) * output - 7 * capacity
    game.add_player("firm", [output, capacity], maximize=profit, subject_to=output <= 0.7 * capacity)
    game.add_player("market", price, maximize=price * (700 - output))
    assert game.verify([700, 1000, 40 + error]).ok
    assert game.verify([700, 1000, 40.01]).gains["firm"] == np.inf


def test_the_seeded_starts_leave_an_unbounded_well():
    model = player(x, minimize=((x - 10) ** 2 - 16) ** 2 - 5 * x)
    solution = model.solve(6)
    assert solution.verify(starts=0).ok and not solution.verify(starts=9).ok


def test_the_local_search_leaves_a_saddle():
    assert not player(x, minimize=x**4 - x**2).verify(0, starts=0).ok


@pytest.mark.parametrize("copies", [2, 3])
def test_repeated_equations_do_not_hide_a_gain(copies):
    rows = [sp.Eq(k * (x + y), k) for k in range(1, copies + 1)]
    report = player([x, y], minimize=(x - 3) ** 2 + y**2, subject_to=rows).verify([-5, 6], starts=0)
    assert report.gains["only"] == pytest.approx(98)
    circle = [sp.Eq(k * (x**2 + y**2), k) for k in range(1, copies + 1)]
    assert player([x, y], minimize=x, subject_to=circle).verify([0.6, 0.8], starts=0).gap == pytest.approx(
        1.6
    )


def test_a_kink_behind_an_equation_is_not_probed_blindly(monkeypatch):
    monkeypatch.setitem(ipopt._IPOPT, "max_iter", 0)
    model = player([x, y], minimize=sp.Abs(x - 3) + y**2, subject_to=sp.Eq(x + 7 * y, 1))
    assert not model.verify([1, 0], starts=0).ok


def test_a_failed_linear_program_is_no_pass(monkeypatch):
    monkeypatch.setattr("scipy.optimize.linprog", lambda *_: SimpleNamespace(success=False, message="stuck"))
    model = VI.from_callbacks(lambda v: v - 2, 2, g=lambda v: [v @ v - 2])
    assert model.verify([1, 1]).unchecked == {"gap": "stuck"}


def test_a_thin_margin_on_a_long_move_is_rounding_of_the_price():
    game = Game()
    game.add_player("firm", x, maximize=(y - 40) * x, lower=0, upper=1e9)
    game.add_player("market", y, maximize=y * (700 - x))
    assert game.verify([700, 40 + 1e-9]).ok and not game.verify([700, 40.01]).ok


def test_the_gap_over_tangents():
    model = VI.from_callbacks(lambda v: v - 2, 1, g=lambda v: v - 1.1)
    assert model.verify(1).gap == pytest.approx(0.1)


def test_a_flat_row_gives_its_variable_no_huge_size():
    model = MCP(x, 1e-20 * x - 1 + x**4)
    assert model.verify(1).ok and not model.verify(-0.1).ok
    assert "a bound of x" in MCP(x, 1 + 1e-20 * x + x**4).verify(-0.1).message


@pytest.mark.parametrize("build", [vehicles.crossing, vehicles.ramp_merge, vehicles.race])
def test_local_equilibria_of_vehicles_pass_the_local_search(build):
    scene = build(3, 0)
    assert scene.game.solve(scene.start).verify(starts=0).ok
