"""Games of vehicles. Each player owns its states and inputs, and its dynamics are its own equalities."""

from itertools import combinations

import casadi as ca
import numpy as np

from gnep_toolkit import Game


def unicycle(x, u):
    return ca.vertcat(x[3, :] * ca.cos(x[2, :]), x[3, :] * ca.sin(x[2, :]), u[0, :], u[1, :])


class Scene:
    """States and inputs are matrices with a column for each stage. The first states are the parameter x0."""

    def __init__(self, first, horizon, step, rate):
        self.first, self.horizon = np.array(first, dtype=float), horizon
        self.x0 = ca.SX.sym("x0", self.first.size)
        self.states = [ca.SX.sym(f"x{i}_", 4, horizon) for i in range(len(first))]
        self.inputs = [ca.SX.sym(f"u{i}_", 2, horizon) for i in range(len(first))]
        self.own = [ca.vec(ca.vertcat(x, u)) for x, u in zip(self.states, self.inputs)]
        x, u = ca.SX.sym("x", 4), ca.SX.sym("u", 2)
        self._advance = ca.Function("advance", [x, u], [x + step * rate(x, u)])
        self._judges = {}

    def declare(self, costs, lower, upper, limits=None, distance=None, position=lambda x: x[:2, :]):
        """`limits` are each player's rows that must not be negative; bounds are for one stage."""
        self.costs, self.game = costs, Game()
        self.lower, self.upper = (np.tile(side, self.horizon) for side in (lower, upper))
        self.limits = [ca.vec(limit) for limit in limits or [ca.SX(0, 1)] * len(costs)]
        self.game.add_parameter(self.x0, self.first.ravel())
        self.defects = []
        for i, (x, u) in enumerate(zip(self.states, self.inputs)):
            before = ca.horzcat(self.x0[4 * i : 4 * i + 4], x[:, :-1])
            self.defects.append(ca.vec(x - self._advance(before, u)))
            rows = [self.defects[i] == 0] + [self.limits[i] >= 0] * bool(limits)
            self.game.add_player(
                f"car{i}", self.own[i], minimize=costs[i], subject_to=rows, lower=self.lower, upper=self.upper
            )
        self.gaps = ca.SX(0, 1)
        if distance:
            pairs = combinations(map(position, self.states), 2)
            self.gaps = ca.vcat([ca.sum1((a - b) ** 2).T for a, b in pairs]) - distance**2
            self.game.add_shared(self.gaps >= 0, name="apart")
        self.start = self.coasting(self.first)
        return self

    def coasting(self, first):
        """The trajectories under zero inputs."""
        rollout = self._advance.mapaccum(self.horizon)
        return np.concatenate([np.pad(rollout(x, 0).full().T, ((0, 0), (0, 2))).ravel() for x in first])

    def stages(self, point):
        return np.reshape(point, (len(self.first), self.horizon, 6))

    def shifted(self, point):
        """The plan moved on by one stage, with the last input repeated."""
        plan = self.stages(point)
        last = [np.append(self._advance(stage[:4], stage[4:]).full(), stage[4:]) for stage in plan[:, -1]]
        return np.concatenate([plan[:, 1:], np.array(last)[:, None]], axis=1).ravel()

    def is_right(self, point, first=None, reach=0.01):
        """Nothing is violated by 1e-6, and no player's IPOPT gains 1e-5 within `reach` of the point."""
        given = np.append(point, self.first if first is None else first)
        for i, own in enumerate(np.split(point, len(self.own))):
            judge, equalities = self._judge(i), self.defects[i].numel()
            cost, rows = (value.full().ravel() for value in judge.oracle()(own, given))
            if (
                max(np.abs(rows[:equalities]).max(), -rows.min(), *(self.lower - own), *(own - self.upper))
                > 1e-6
            ):
                return False
            best = judge(
                x0=own + 0.1 * reach * np.random.default_rng(0).normal(size=len(own)),
                p=given,
                lbx=np.maximum(self.lower, own - reach),
                ubx=np.minimum(self.upper, own + reach),
                lbg=0,
                ubg=np.where(np.arange(len(rows)) < equalities, 0, np.inf),
            )
            assert judge.stats()["success"]
            if cost[0] - float(best["f"]) > 1e-5:
                return False
        return True

    def _judge(self, i):
        if i not in self._judges:
            rivals = [ca.SX.sym("unused", own.numel()) if k == i else own for k, own in enumerate(self.own)]
            rows = ca.vertcat(self.defects[i], self.limits[i], self.gaps + 1e-9)
            problem = {"x": self.own[i], "p": ca.vertcat(*rivals, self.x0), "f": self.costs[i], "g": rows}
            options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "bound_relax_factor": 0}}
            self._judges[i] = ca.nlpsol("judge", "ipopt", problem, options)
        return self._judges[i]


def _noise(seed, cars, columns):
    return np.random.default_rng(seed).uniform(-1, 1, (cars, columns))


def _effort(u):
    return 10 * ca.sumsqr(u[0, :]) + ca.sumsqr(u[1, :])


def ramp_merge(cars, seed, horizon=20, step=0.2, end=30):
    first = [(-7 * (i // 2) + i % 2, -4.5 * (i % 2), 0, 10) for i in range(cars)]
    scene = Scene(first + _noise(seed, cars, 4) * (1, 0.2, 0.04, 0.5), horizon, step, unicycle)
    costs = [
        step * (ca.sumsqr(x[1, :]) + 10 * ca.sumsqr(x[2, :]) + ca.sumsqr(x[3, :] - 10) + _effort(u))
        for x, u in zip(scene.states, scene.inputs)
    ]
    kerbs = [x[1, :] + 0.75 + 2.25 * (1 - ca.tanh((x[0, :] - end) / 6)) for x in scene.states]
    lower, upper = [-np.inf] * 3 + [0, -0.6, -5], [np.inf, 0.75, np.inf, 20, 0.6, 3]
    return scene.declare(costs, lower, upper, kerbs, distance=4)


def crossing(cars, seed, horizon=30, step=0.15, length=16):
    headings, first = np.arange(cars) * np.pi / 2, []
    for heading, d in zip(headings, _noise(seed, cars, 4) * (3, 0.2, 0.04, 1)):
        place = complex(d[0] - length, d[1] - 2) * np.exp(1j * heading)
        first.append((place.real, place.imag, heading + d[2], 8 + d[3]))
    scene, costs, lanes = Scene(first, horizon, step, unicycle), [], []
    for heading, x, u in zip(headings, scene.states, scene.inputs):
        offset = -x[0, :] * np.sin(heading) + x[1, :] * np.cos(heading) + 2
        tracking = ca.sumsqr(offset) + 10 * ca.sumsqr(x[2, :] - heading) + ca.sumsqr(x[3, :] - 8)
        costs.append(step * (tracking + _effort(u)))
        lanes.append(ca.horzcat(1 - offset, 1 + offset))
    return scene.declare(costs, [-np.inf] * 3 + [0, -0.6, -5], [np.inf] * 3 + [20, 0.6, 3], lanes, distance=3)


def race(cars, seed, horizon=20, step=0.1, bend=0.2, distance=0.4, rivalry=5):
    """The states are progress, offset, heading and speed on a circular track."""

    def rate(x, u):
        progress = x[3] * ca.cos(x[2]) / (1 - bend * x[1])
        turn = x[3] * ca.tan(u[0]) / 0.26 - bend * progress
        return ca.vertcat(progress, x[3] * ca.sin(x[2]), turn, u[1] - 0.1 * x[3])

    def position(x):
        return ca.repmat(1 / bend - x[1, :], 2) * ca.vertcat(ca.cos(bend * x[0, :]), ca.sin(bend * x[0, :]))

    noise = enumerate(_noise(seed, cars, 3))
    first = [(0.7 * i + 0.1 * r[0], 0.6 * r[1], 0, 2.5 - 0.2 * i + 0.3 * r[2]) for i, r in noise]
    scene, costs = Scene(first, horizon, step, rate), []
    for x, u in zip(scene.states, scene.inputs):
        behind = sum(ca.atan(rival[0, -1] - x[0, -1]) for rival in scene.states if rival is not x)
        costs.append((ca.sumsqr(u) + ca.sumsqr(u[:, 1:] - u[:, :-1])) / 2 - 10 * x[0, -1] + rivalry * behind)
    upper = np.array([np.inf, 1, np.inf, np.inf, 0.436, 2.1])
    scene.declare(costs, np.where(np.arange(6) == 3, 0, -upper), upper, distance=distance, position=position)
    times = step * np.arange(1, horizon + 1)
    scene.start = np.ravel([[(s + t * v, e, 0, v, 0, 0) for t in times] for s, e, _, v in first])
    return scene


def head_on(horizon):
    """Two point masses swap places. Passing costs each about 6.1, and the saddle, nose to nose, 204."""
    step = 5 / horizon
    scene = Scene(
        [(4, 0, 0, 0), (-4, 0, 0, 0)], horizon, step, lambda x, u: ca.vertcat(x[2:] + step * u / 2, u)
    )
    costs = [
        step * ca.sumsqr(u) + 10 * ca.sumsqr(x[:2, -1] + first[:2]) + 10 * ca.sumsqr(x[2:, -1])
        for x, u, first in zip(scene.states, scene.inputs, scene.first)
    ]
    return scene.declare(costs, [-np.inf] * 4 + [-3, -3], [np.inf] * 4 + [3, 3], distance=1)


def corridor(aversion, horizon=30, step=0.2):
    """Two walkers meet head on, and only their costs keep them apart."""
    scene = Scene([(0, 0, 0, 1.5), (9, 0, np.pi, 1.5)], horizon, step, unicycle)
    closeness = ca.sum2(ca.exp(-ca.sum1((scene.states[0][:2, :] - scene.states[1][:2, :]) ** 2)))
    costs = [
        step
        * (ca.sumsqr(u) + 0.1 * ca.sumsqr(x[1, :]) + 10 * ca.sumsqr(x[3, :] - 1.5) + aversion * closeness)
        for x, u in zip(scene.states, scene.inputs)
    ]
    return scene.declare(costs, [-np.inf] * 4 + [-2, -2], [np.inf] * 4 + [2, 2])


def kerb(horizon, eagerness):
    """Two cars at rest, each with its goal to one side. Standing still is a degenerate saddle."""
    step = 4 / horizon
    scene = Scene([(0, 0, 0, 0), (6, 0, 0, 0)], horizon, step, unicycle)
    costs = [
        step * ca.sumsqr(u) + eagerness * ca.sumsqr(x[:2, -1] - ca.DM(goal))
        for x, u, goal in zip(scene.states, scene.inputs, [(0, 2), (6, -2)])
    ]
    limits = [scene.states[0][1, :], -scene.states[1][1, :]]
    return scene.declare(costs, [-np.inf] * 4 + [-2, -2], [np.inf] * 4 + [2, 2], limits, distance=1)


def closed_loop(scene, steps, start_from):
    """Yield each step's solution and first states. `start_from` turns a solution into the next start."""
    first, start = scene.first, scene.start
    for _ in range(steps):
        solution = scene.game.solve(start, parameters={"x0": first.ravel()})
        yield solution, first
        first, start = scene.stages(solution.x)[:, 0, :4], start_from(solution)


def point_of(plan):
    """A dynamic game's plan in the order of a scene's variables."""
    states = np.split(plan.states[1:], len(plan.inputs), axis=1)
    return np.ravel([np.hstack([x[:, :4], u]) for x, u in zip(states, plan.inputs.values())])
