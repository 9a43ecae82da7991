import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ConvergenceWarning, ModelError
from gnep_toolkit.dynamic import feedback_nash


def best_answer(A, B, Q, R, others, horizon):
    """A player's gains by dynamic programming. `others(k)` is the rivals' part of the loop at stage k."""
    value, gains = Q, []
    for k in reversed(range(horizon)):
        plant = A - others(k)
        gains.insert(0, np.linalg.solve(R + B.T @ value @ B, B.T @ value @ plant))
        loop = plant - B @ gains[0]
        value = Q + gains[0].T @ R @ gains[0] + loop.T @ value @ loop
    return np.array(gains), value


def assert_stationary_equilibrium(A, B, Q, R):
    result = feedback_nash(A, B, Q, R)
    pushes = [b @ gain for b, gain in zip(B, result.gains)]
    assert np.abs(np.linalg.eigvals(A - sum(pushes))).max() < 1
    for i, own in enumerate(pushes):
        gains, value = best_answer(A, B[i], Q[i], R[i], lambda _, own=own: sum(pushes) - own, 300)
        assert_allclose(result.gains[i], gains[0], atol=1e-10)
        assert_allclose(result.values[i], value, atol=1e-9 * value.max())


@pytest.mark.parametrize("states", [4, 10])
def test_the_gains_stabilise_and_answer_each_other(states):
    for seed in range(10):
        assert_stationary_equilibrium(**library.load("linear-quadratic", size=states, seed=seed).tables)


def test_several_inputs_each_in_units_of_their_own():
    random = np.random.default_rng(0)
    B = [random.normal(size=(5, 2)) * 1e3, random.normal(size=(5, 3)) / 10]
    assert_stationary_equilibrium(
        random.normal(size=(5, 5)), B, [np.eye(5)] * 2, [1e6 * np.eye(2), np.eye(3) / 100]
    )


def test_with_a_horizon_there_is_a_gain_for_each_stage():
    A, B, Q, R = library.load("linear-quadratic").tables.values()
    result = feedback_nash(A, B, Q, R, horizon=6)
    for i in range(2):
        gains, value = best_answer(A, B[i], Q[i], R[i], lambda k, i=i: B[1 - i] @ result.gains[1 - i][k], 6)
        assert_allclose(result.gains[i], gains)
        assert_allclose(result.values[i][0], value)


def test_no_success_without_stabilising_gains():
    with pytest.warns(ConvergenceWarning):  # nobody minds the integrator, so nobody steers it
        assert not feedback_nash(1, [1, 1], [0, 0], [1, 1]).success


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"A": np.ones((2, 3))}, r"A has shape \(2, 3\)"),
        ({"B": [np.ones(3)]}, r"B\[0\] has shape \(3,\)"),
        ({"B": np.ones((2, 1))}, "one matrix for each player"),
        ({"Q": [np.tri(2)]}, "symmetric"),
        ({"R": [0]}, r"R\[0\] must be positive definite"),
        ({"R": [1, 1]}, "have 1, 1 and 2"),
        ({"B": [[1, 0]]}, "cannot be stabilised: no input moves its mode 2"),
    ],
)
def test_faulty_data(change, words):
    with pytest.raises(ModelError, match=words):
        feedback_nash(**{"A": np.diag([0.5, 2]), "B": [[1, 1]], "Q": [np.eye(2)], "R": [1]} | change)
