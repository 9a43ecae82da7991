"""Dynamic games from control and robotics."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import SX, Array
from gnep_toolkit.dynamic import DynamicGame
from problem_library._registry import Built, register

dynamic = partial(register, "dynamic", is_seeded=True)
_ALGAMES = "stand-in. After Le Cleac'h, Schwager and Manchester (2020), with data of our own."
_OWN = "stand-in. A symmetric start that is a saddle, with data of our own."
_NASHOPT = "stand-in. After the examples of Bemporad's nashopt, with data of our own."
_CAR_INPUTS = {"lower": [-0.6, -5], "upper": [0.6, 3]}  # turning rate and acceleration


def unicycle(x: SX, u: SX) -> SX:
    return ca.vertcat(x[3] * ca.cos(x[2]), x[3] * ca.sin(x[2]), u)


def fleet(
    name: str, count: int, horizon: int, advance: Callable[[SX, SX], SX], states: str = "x y heading speed"
) -> tuple[DynamicGame, list[SX], list[SX]]:
    """Return a game of vehicles that all move by one law, with the state and the two inputs of each."""
    xs = [ca.vcat([ca.SX.sym(f"{entry}{i}") for entry in states.split()]) for i in range(count)]
    us = [ca.SX.sym(f"u{i}", 2) for i in range(count)]
    return DynamicGame(ca.vcat(xs), ca.vcat(list(map(advance, xs, us))), horizon, name=name), xs, us


def keep_apart(game: DynamicGame, positions: list[SX], distance: float) -> None:
    game.add_shared([ca.sumsqr(a - b) >= distance**2 for a, b in combinations(positions, 2)], "apart")


def _noise(seed: int, cars: int, columns: int) -> Array:
    return np.random.default_rng(seed).uniform(-1, 1, (cars, columns))


@dynamic("ramp-merge", _ALGAMES, size=3)
def ramp_merge(
    name: str, cars: int, seed: int, horizon: int = 20, step: float = 0.2, end: float = 30
) -> Built:
    game, xs, us = fleet(name, cars, horizon, lambda x, u: x + step * unicycle(x, u))
    for i, (x, u) in enumerate(zip(xs, us)):
        straying = step * (x[1] ** 2 + 10 * x[2] ** 2 + (x[3] - 10) ** 2)
        road = {
            "left edge": x[1] <= 0.75,
            "right edge": x[1] >= -0.75 - 2.25 * (1 - ca.tanh((x[0] - end) / 6)),
            "speed": [x[3] >= 0, x[3] <= 20],
        }
        effort = step * (10 * u[0] ** 2 + u[1] ** 2)
        game.add_player(
            f"car{i}", u, stage=straying + effort, terminal=straying, subject_to=road, **_CAR_INPUTS
        )
    keep_apart(game, [x[:2] for x in xs], 4)
    first = [(-7 * (i // 2) + i % 2, -4.5 * (i % 2), 0, 10) for i in range(cars)]
    return Built(game, starts=[(first + _noise(seed, cars, 4) * (1, 0.2, 0.04, 0.5)).ravel()])


@dynamic("crossing", _ALGAMES, size=4)
def crossing(
    name: str, cars: int, seed: int, horizon: int = 30, step: float = 0.15, length: float = 16
) -> Built:
    game, xs, us = fleet(name, cars, horizon, lambda x, u: x + step * unicycle(x, u))
    first = []
    for i, (x, u, d) in enumerate(zip(xs, us, _noise(seed, cars, 4) * (3, 0.2, 0.04, 1))):
        road = i * np.pi / 2
        offset = -x[0] * np.sin(road) + x[1] * np.cos(road) + 2
        straying = step * (offset**2 + 10 * (x[2] - road) ** 2 + (x[3] - 8) ** 2)
        limits = {"lane": [offset >= -1, offset <= 1], "speed": [x[3] >= 0, x[3] <= 20]}
        effort = step * (10 * u[0] ** 2 + u[1] ** 2)
        game.add_player(
            f"car{i}", u, stage=straying + effort, terminal=straying, subject_to=limits, **_CAR_INPUTS
        )
        place = complex(d[0] - length - 8 * (i // 4), d[1] - 2) * np.exp(1j * road)
        first += [place.real, place.imag, road + d[2], 8 + d[3]]
    keep_apart(game, [x[:2] for x in xs], 3)
    return Built(game, starts=[first])


@dynamic("race", "stand-in. After Zhu and Borrelli (2023), with their weights and limits.", size=2)
def race(name: str, cars: int, seed: int, horizon: int = 20, step: float = 0.1, bend: float = 0.2) -> Built:
    """The state keeps the last inputs, whose change is charged. The parameter exempts the first stage."""

    def advance(x: SX, u: SX) -> SX:
        progress = x[3] * ca.cos(x[2]) / (1 - bend * x[1])
        turn = x[3] * ca.tan(u[0]) / 0.26 - bend * progress
        return ca.vertcat(
            x[:4] + step * ca.vertcat(progress, x[3] * ca.sin(x[2]), turn, u[1] - 0.1 * x[3]), u
        )

    game, xs, us = fleet(name, cars, horizon, advance, "progress offset heading speed steering throttle")
    smoothing = ca.SX.sym("smoothing")
    game.add_parameter(smoothing, np.arange(horizon + 1) > 0)
    for i, (x, u) in enumerate(zip(xs, us)):
        behind = sum(ca.atan(rival[0] - x[0]) for rival in xs if rival is not x)
        game.add_player(
            f"car{i}",
            u,
            stage=(ca.sumsqr(u) + smoothing * ca.sumsqr(u - x[4:])) / 2,
            terminal=5 * behind - 10 * x[0],
            subject_to={"track": [x[1] >= -1, x[1] <= 1], "forward": x[3] >= 0},
            lower=[-0.436, -2.1],
            upper=[0.436, 2.1],
        )
    keep_apart(
        game, [(1 / bend - x[1]) * ca.vertcat(ca.cos(bend * x[0]), ca.sin(bend * x[0])) for x in xs], 0.4
    )
    noise = enumerate(_noise(seed, cars, 3))
    first = [(0.7 * i + 0.1 * r[0], 0.6 * r[1], 0, 2.5 - 0.2 * i + 0.3 * r[2], 0, 0) for i, r in noise]
    return Built(game, starts=[np.ravel(first)])


@dynamic("head-on", _OWN, size=25, is_seeded=False)
def head_on(name: str, horizon: int) -> Built:
    step, first = 5 / horizon, np.array([[4.0, 0, 0, 0], [-4, 0, 0, 0]])
    game, xs, us = fleet(
        name, 2, horizon, lambda x, u: x + step * ca.vertcat(x[2:] + step * u / 2, u), "x y vx vy"
    )
    for i, (x, u) in enumerate(zip(xs, us)):
        game.add_player(
            f"robot{i}",
            u,
            stage=step * ca.sumsqr(u),
            terminal=10 * ca.sumsqr(x + first[i]),
            lower=-3,
            upper=3,
        )
    keep_apart(game, [x[:2] for x in xs], 1)
    return Built(game, starts=[first.ravel()])


@dynamic("corridor", _OWN, size=30, is_seeded=False)
def corridor(name: str, horizon: int) -> Built:
    step = 6 / horizon
    game, xs, us = fleet(name, 2, horizon, lambda x, u: x + step * unicycle(x, u))
    closeness = ca.exp(-ca.sumsqr(xs[0][:2] - xs[1][:2]))
    for i, (x, u) in enumerate(zip(xs, us)):
        unease = step * (0.1 * x[1] ** 2 + 10 * (x[3] - 1.5) ** 2 + closeness)
        game.add_player(
            f"walker{i}", u, stage=unease + step * ca.sumsqr(u), terminal=unease, lower=-2, upper=2
        )
    return Built(game, starts=[[0, 0, 0, 1.5, 9, 0, np.pi, 1.5]])


@dynamic("kerb", _OWN, size=30, is_seeded=False)
def kerb(name: str, horizon: int) -> Built:
    step = 4 / horizon
    game, xs, us = fleet(name, 2, horizon, lambda x, u: x + step * unicycle(x, u))
    for i, (x, u, side) in enumerate(zip(xs, us, (1, -1))):
        missing = 0.2 * ca.sumsqr(x[:2] - ca.DM([6 * i, 2 * side]))
        kerb = {"kerb": side * x[1] >= 0}
        game.add_player(
            f"car{i}", u, stage=step * ca.sumsqr(u), terminal=missing, subject_to=kerb, lower=-2, upper=2
        )
    keep_apart(game, [x[:2] for x in xs], 1)
    return Built(game, starts=[[0, 0, 0, 0, 6, 0, 0, 0]])


@dynamic("three-controllers", _NASHOPT, size=10, is_seeded=False)
def three_controllers(name: str, horizon: int) -> Built:
    """Each chooses the moves of one input, and all inputs move all outputs."""
    output, lag, held, move, goal = (
        ca.SX.sym(entry, 3) for entry in ("output", "lag", "input", "move", "goal")
    )
    applied = held + move
    following = (
        0.9 * output + 0.2 * lag + 0.05 * output[[1, 2, 0]],
        0.7 * lag + 0.3 * applied + 0.1 * applied[[2, 0, 1]],
    )
    game = DynamicGame([output, lag, held], [*following, applied], horizon, name=name)
    game.add_parameter(goal, [1, 0.5, 1.5])
    for i in range(3):
        error = 0.9 * (output[i] - goal[i]) ** 2 + 0.1 * ca.sumsqr(output - goal)
        limits = {"input": [held[i] >= -1, held[i] <= 1]}
        stage = error + 0.5 * move[i] ** 2
        game.add_player(
            f"controller{i}", move[i], stage=stage, terminal=error, subject_to=limits, lower=-0.3, upper=0.3
        )
    game.add_shared([output >= -1.2, output <= 1.2], "output")
    return Built(game, starts=[np.zeros(9)])


@dynamic("linear-quadratic", f"{_NASHOPT} Its tables are the arguments of feedback_nash.", size=4)
def linear_quadratic(name: str, states: int, seed: int, horizon: int = 30) -> Built:
    players, random = 2 + states // 10, np.random.default_rng(seed)
    A, B = random.normal(size=(states, states)), random.normal(size=(states, players))
    A *= 1.1 / np.abs(np.linalg.eigvals(A)).max()
    Q = [np.diag(0.1 + (np.arange(states) % players == i)) for i in range(players)]
    x, u = ca.SX.sym("x", states), ca.SX.sym("u", players)
    game = DynamicGame(x, ca.DM(A) @ x + ca.DM(B) @ u, horizon, name=name)
    for i in range(players):
        cost = ca.dot(np.diag(Q[i]), x**2)
        game.add_player(f"player{i}", u[i], stage=cost + (1 + i) * u[i] ** 2, terminal=cost)
    tables = {
        "A": A,
        "B": np.hsplit(B, players),
        "Q": Q,
        "R": [np.array([[1.0 + i]]) for i in range(players)],
    }
    return Built(game, starts=[np.ones(states)], tables=tables)
