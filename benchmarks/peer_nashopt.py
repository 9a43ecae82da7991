"""The same games in nashopt. This runs in nashopt's own environment."""

import json
from pathlib import Path
from time import perf_counter

import jax
import jax.numpy as jnp
import numpy as np
from nashopt import GNEP, GNEP_LQ

jax.config.update("jax_enable_x64", True)
jax.jit(lambda x: x + 1)(1.0)  # starting JAX counts as an import
REFERENCES = json.loads((Path(__file__).parent.parent / "problem_library/data/references.json").read_text())


def _market(firms):
    costs = 10 + 10 * np.arange(firms) / firms
    return costs, 8 + (costs.mean() - costs) / (1 + 5 / firms)


def _statement(name):
    """Return the objectives, the shared rows, the lower bound, the start and the answer."""
    if name == "A11":
        return (
            [lambda x: (x[0] - 1) ** 2, lambda x: (x[1] - 0.5) ** 2],
            lambda x: x[:1] + x[1:] - 1,
            None,
            0,
            REFERENCES[name],
        )
    if name == "A13":
        p, q, rows = (
            [0.10, 0.12, 0.15],
            [0.01, 0.05, 0.01],
            jnp.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]]),
        )
        costs = [lambda x, v=v: x[v] * (p[v] + q[v] * x[v] - 3 + 0.01 * x.sum()) for v in range(3)]
        return costs, lambda x: rows @ x - 100, 0.0, 0, REFERENCES[name]
    if name == "A14":
        costs = [lambda x, v=v: -x[v] / x.sum() * (1 - x.sum()) for v in range(10)]
        return costs, lambda x: x.sum(keepdims=True) - 1, 0.01, 0.01, REFERENCES[name]
    c, answer = _market(name)
    costs = [lambda x, v=v: x[v] ** 2 / 2 - x[v] * (100 - 5 * x.sum() / name - c[v]) for v in range(name)]
    return costs, lambda x: x.sum(keepdims=True) - 8 * name, 0.0, 1, answer


def general(name, solver):
    """`name` is a library game or a number of Cournot firms."""
    began = perf_counter()
    costs, rows, lower, start, answer = _statement(name)
    count, bounds = len(costs), None if lower is None else np.full(len(costs), lower)
    game = GNEP([1] * count, costs, g=rows, ng=2 if name == "A13" else 1, lb=bounds, variational=True)
    built = perf_counter()
    x = game.solve(np.full(count, float(start)), solver=solver, verbose=0, max_nfev=2000).x
    solve = perf_counter() - built
    assert np.abs(x - answer).max() <= 1e-5, "wrong answer"
    return {"build": built - began, "solve": solve}


def linear_quadratic(firms):
    began = perf_counter()
    (costs, answer), matrices = _market(firms), []
    for v in range(firms):
        matrices.append(np.zeros((firms, firms)))
        matrices[v][v] += 5 / firms
        matrices[v][:, v] += 5 / firms
        matrices[v][v, v] += 1
    rows = {"A": np.ones((1, firms)), "b": np.array([8.0 * firms]), "lb": np.zeros(firms)}
    game = GNEP_LQ(
        [1] * firms, matrices, list(np.diag(costs - 100)), **rows, variational=True, solver="dr_daqp"
    )
    built, seconds = perf_counter(), []
    for _ in range(4):
        start = perf_counter()
        x = game.solve().x
        seconds.append(perf_counter() - start)
    assert np.abs(x - answer).max() <= 1e-4, "wrong answer"
    return {"build": built - began, "solve": seconds[0], "again": min(seconds[1:])}


def three_controllers(horizon):
    from nashopt import NashLinearMPC

    one, ahead = np.eye(3), np.roll(np.eye(3), 1, axis=1)
    A = np.block([[0.9 * one + 0.05 * ahead, 0.2 * one], [0 * one, 0.7 * one]])
    B, C = np.vstack([0 * one, 0.3 * one + 0.1 * ahead.T]), np.eye(3, 6)
    limits = {"y": 1.2, "u": 1.0, "du": 0.3}
    bounds = {
        name + end: sign * np.full(3, limit)
        for name, limit in limits.items()
        for end, sign in (("min", -1), ("max", 1))
    }
    weights = [np.diag(0.1 + 0.9 * row) for row in one]
    controller = NashLinearMPC([1] * 3, A, B, C, weights, [0.5 * np.eye(1)] * 3, horizon, Qeps2=1.0, **bounds)
    state, applied, inputs, seconds = np.zeros(6), np.zeros(3), [], []
    for step in range(100):
        began = perf_counter()
        goal = np.array([(1, 0.5, 1.5), (-0.5, 1.4, 0.2)][step // 25 % 2])
        applied = np.ravel(controller.solve(state, applied, goal, solver="dr_daqp").u)
        seconds.append(perf_counter() - began)
        state = A @ state + B @ applied
        inputs.append(applied.tolist())
    return {"median": np.median(seconds), "inputs": inputs}


def feedback(plants):
    from nashopt import NashLQR

    seconds = []
    for A, B, Q, R in plants:
        began = perf_counter()
        game = NashLQR([1] * len(R), np.array(A), np.hstack(B), list(np.array(Q)), list(np.array(R)))
        game.solve(method="riccati")
        seconds.append(perf_counter() - began)
    return {"median": np.median(seconds)}
