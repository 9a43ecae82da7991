import pickle

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import QVI, VI, ConvergenceWarning, Game, ModelError, cone
from tests.support.cones import FORMS, planted_cones
from tests.support.differential import in_arrays

WRITTEN = {
    "cone": lambda a, b, r, sqrt: cone([a, b], r),
    "root": lambda a, b, r, sqrt: 2 * r >= sqrt(4 * a**2 + (2 * b) ** 2),
    "one side": lambda a, b, r, sqrt: sqrt(a * a + b * b) / 3 - r / 3 + 1 <= 1,
    "squares": lambda a, b, r, sqrt: a**2 + b**2 <= r**2,
}


def symbols(library, names):
    return (
        sp.symbols(names)
        if library == "SymPy"
        else [getattr(ca, library).sym(name) for name in names.split()]
    )


@pytest.mark.parametrize("library", ["SymPy", "SX", "MX"])
@pytest.mark.parametrize("form", WRITTEN)
def test_an_open_contact_however_it_is_written(library, form):
    v, s, t, V, S, T, friction = symbols(library, "v s t V S T friction")
    row = WRITTEN[form](S, T, friction * v, sp.sqrt if library == "SymPy" else ca.sqrt)
    model = QVI([v, s, t], [V, S, T], [v + 1, s + 0.3, t + 0.4], subject_to=row, lower=[0, None, None])
    model.add_parameter(friction, 0.3)
    with in_arrays():
        solution = model.solve(max_iter=20)
    assert_allclose(solution.x, 0, atol=1e-14)
    gain = {"cone": 0.5, "root": 0.25, "one side": 1.5, "squares": np.inf}[form]
    assert solution.multiplier("constraint.0") == pytest.approx(gain)
    assert solution.verify().ok and not model.verify([0, 0.1, 0]).ok
    assert str(solution).count("constraint.0") == 1


@pytest.mark.parametrize("seed", range(18))
def test_planted_answers_in_any_units(seed):
    model, answer = planted_cones(seed)
    with in_arrays(seed % 2):
        solution = model.solve(max_iter=60)
    assert_allclose(solution.x, answer, atol=1e-7 * np.abs(answer).max() + 1e-12)
    assert (
        solution.verify(starts=0).ok
        and not model.verify(1.01 * answer + 1e-3 * (not answer.any()), starts=0).ok
    )
    assert model.solve(pickle.loads(pickle.dumps(solution))).iterations <= 3


@pytest.mark.parametrize("form", FORMS)
def test_sensitivities_of_the_point_and_of_the_multiplier(form):
    x, pull = ca.SX.sym("x", 3), ca.SX.sym("pull")
    model = VI(
        x,
        x - ca.vertcat(1, 0.6 * pull, 0.8 * pull),
        subject_to={"c": FORMS[form](x[1:], x[0])},
        lower=[0, None, None],
    )
    model.add_parameter(pull, 5)
    solution = model.solve()  # the radius is (1 + pull) / 2, and the norm's multiplier (pull - 1) / 2
    gain, slope = (1 / 3, 1 / 36) if form == "squares" else (2, 0.5)
    assert solution.multiplier("c") == pytest.approx(gain)
    assert_allclose(solution.sensitivity(pull), [0.5, 0.3, 0.4])
    assert solution.sensitivity(pull, multiplier="c") == pytest.approx(slope)
    assert_allclose(model.sweep({pull: [5, 3, 0.5]}).values(x[0]), [3, 2, 1])


@pytest.mark.parametrize(
    "options", [{"variational": False}, {}, {"method": "gauss-seidel"}, {"method": "ntr"}]
)
def test_a_shared_cone_by_each_method(options):
    x, game = ca.SX.sym("x", 2), Game()
    game.add_players("firm", x, minimize=(x - [3, 4]) ** 2)
    game.add_shared(cone(x, 1), name="ball")
    solution = game.solve(0.1, **options)
    assert np.linalg.norm(solution.x) == pytest.approx(1) and solution.verify().ok
    assert game.solve(solution).success
    assert len(game.kkt().lower) == 4


def test_squares_without_a_sign_keep_both_nappes():
    x = ca.SX.sym("x", 2)
    assert_allclose(VI(x, x - [-1, 3], subject_to=x[1] ** 2 <= x[0] ** 2).solve([-2, 1]).x, [-2, 2])
    assert_allclose(VI(x, x - [-1, 3], subject_to=x[1] ** 2 <= x[0] ** 2, upper=[0, None]).solve().x, [-2, 2])


def test_a_negative_radius_is_no_solution():
    x, y = ca.SX.sym("x", 2), ca.SX.sym("y", 2)
    with pytest.warns(ConvergenceWarning):
        assert not QVI(x, y, x + np.array([1, 0]), subject_to=cone(y[1], x[0])).solve(restarts=0).success
    with pytest.warns(ConvergenceWarning, match="No point satisfies"):
        VI(x, x, subject_to=[cone(x[1], x[0]), x[0] + 0.1 * x[1] <= -1]).solve(restarts=0)


def test_a_saddle_on_a_cone_is_left():
    x, game = ca.SX.sym("x", 2), Game()
    game.add_player("one", x, minimize=-x[0] - 2 * x[1] ** 2, subject_to=cone(x, 1))
    assert_allclose(np.abs(game.solve([1, 0]).x), [0.25, 15**0.5 / 4])


def test_faulty_cones():
    for arguments in (([1, 2], 3), (ca.SX.sym("a", 2, 3), [1, 2]), ([ca.SX.sym("a")], sp.Symbol("r"))):
        with pytest.raises(ModelError):
            cone(*arguments)
