"""Dynamic games: seeded scenes, receding horizons, and feedback."""

import warnings
from statistics import median
from time import perf_counter

import casadi as ca
import numpy as np
from scipy.linalg import solve_discrete_are

import problem_library as library
from benchmarks.harness import measure, table
from gnep_toolkit.dynamic import feedback_nash
from problem_library import _dynamic as games
from tests.support import vehicles as scenes

MERGE = 3, 0, 20, 0.1, 50  # cars, seed, horizon, step, and the end of the ramp


def seeded(name, cars):
    warnings.simplefilter("ignore")
    iterations, seconds, false = [], [], 0
    for seed in range(20):
        built = getattr(games, name)(name, cars, seed)
        plan = built.model.solve(built.starts[0], time_limit=3)
        if plan.success:
            is_right = getattr(scenes, name)(cars, seed).is_right(scenes.point_of(plan))
            iterations += [plan.solution.iterations] * is_right
            false += not is_right
        seconds.append(plan.solution.timings["solve"])
    return {
        "right": len(iterations),
        "false": false,
        "iterations": median(iterations),
        "seconds": median(seconds),
    }


def _closed_loop(built, parameters):
    """Time each whole step, from one call of `parameters` to the next."""
    clock = []

    def timed(step):
        clock.append(perf_counter())
        return parameters(step)

    built.model.solve(built.starts[0])  # builds it
    run = built.model.simulate(built.starts[0], 100, parameters=timed)
    assert run.success
    return run, np.diff(clock)


def merge_loop():
    """The peer is IPOPT on the sum of the costs, which is this game's potential, from its last answer."""
    run, ours = _closed_loop(games.ramp_merge("merge", *MERGE), lambda _: None)
    scene = scenes.ramp_merge(*MERGE)
    rows, equalities = ca.vertcat(*scene.defects, *scene.limits, scene.gaps), ca.vcat(scene.defects).numel()
    problem = {"x": ca.vcat(scene.own), "p": scene.x0, "f": sum(scene.costs), "g": rows}
    solver = ca.nlpsol(
        "peer", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    )
    limits = {"lbx": np.tile(scene.lower, 3), "ubx": np.tile(scene.upper, 3), "lbg": 0}
    limits["ubg"] = np.where(np.arange(rows.numel()) < equalities, 0, np.inf)
    x, theirs = scene.start, []
    for plan in run.plans:
        began = perf_counter()
        x = solver(x0=x, p=plan.states[0], **limits)["x"]
        theirs.append(perf_counter() - began)
        assert np.abs(x.full().ravel() - scenes.point_of(plan)).max() <= 1e-2
    return {"median": [median(ours), median(theirs)], "worst": [max(ours), max(theirs)]}


def controllers_loop(horizon):
    goals = (1, 0.5, 1.5), (-0.5, 1.4, 0.2)
    run, seconds = _closed_loop(
        games.three_controllers("plant", horizon), lambda k: {"goal": goals[k // 25 % 2]}
    )
    return {"median": median(seconds), "inputs": run.states[1:, 6:].tolist()}


def long_crossing(horizon):
    began = perf_counter()
    built = games.crossing("crossing", 2, 1, horizon, 4.5 / horizon)
    plan = built.model.solve(built.starts[0])
    assert plan.success
    return {"total": perf_counter() - began, "solving": plan.solution.timings["solve"]}


def feedback(plants):
    seconds = []
    for A, B, Q, R in plants:
        began = perf_counter()
        gains = feedback_nash(A, B, Q, R).gains
        seconds.append(perf_counter() - began)
        loop = A - np.hstack(B) @ np.vstack(gains)
        for b, q, r, gain in zip(np.array(B), Q, R, gains):
            value = solve_discrete_are(loop + b @ gain, b, q, r)
            assert (
                np.abs(np.linalg.solve(r + b.T @ value @ b, b.T @ value @ (loop + b @ gain)) - gain).max()
                <= 1e-10
            )
    return {"median": median(seconds)}


def _comparisons():
    for kind, pair in measure("dynamic:merge_loop").items():
        if kind in ("median", "worst"):
            yield f"Ramp merge in closed loop, {kind} step", "IPOPT on the potential", *pair
    for horizon in (10, 30):
        ours = measure("dynamic:controllers_loop", horizon)
        theirs = measure("peer_nashopt:three_controllers", horizon, peer="nashopt")
        assert np.abs(np.subtract(ours["inputs"], theirs["inputs"])).max() <= 1e-6
        yield (
            f"Three controllers, horizon {horizon}, median step",
            "nashopt `dr_daqp`",
            ours["median"],
            theirs["median"],
        )
    short, long = (measure("dynamic:long_crossing", horizon, repeats=3) for horizon in (20, 200))
    yield "Crossing, horizon 200, solve alone", "horizon 20", long["solving"], short["solving"]
    for states in (4, 10):
        tables = (library.load("linear-quadratic", size=states, seed=seed).tables for seed in range(10))
        plants = [[np.array(part).tolist() for part in plant.values()] for plant in tables]
        ours, theirs = (
            measure("dynamic:feedback", plants),
            measure("peer_nashopt:feedback", plants, peer="nashopt"),
        )
        yield (
            f"Feedback gains, {states} states, median",
            "nashopt `NashLQR`",
            ours["median"],
            theirs["median"],
        )


def dynamic(_):
    def row(name, cars):
        run = measure("dynamic:seeded", name, cars)
        return [
            f"{name.replace('_', ' ')}, {cars} cars",
            run["right"],
            run["false"],
            run["iterations"],
            run["seconds"],
        ]

    cases = [(name, cars) for name in ("ramp_merge", "crossing", "race") for cars in (2, 3, 4)][:-1]
    table(
        ["Scene", "Right, of 20", "Falsely solved", "Median iterations", "Median solve, s"],
        (row(*case) for case in cases),
    )
    rows = (
        [work, peer, 1e3 * ours, 1e3 * theirs, ours / theirs] for work, peer, ours, theirs in _comparisons()
    )
    table(["Work", "Peer", "Ours, ms", "Peer, ms", "Ours over peer"], rows)
