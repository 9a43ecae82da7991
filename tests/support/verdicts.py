"""Seeded models on which a verdict is easily wrong, each with an answer in closed form.

A family states a `Puzzle` in natural units. `disguised` gives each unknown and each row a unit from 1e-9 to
1e9, permutes them, and picks a class of model and a poor start. The judges use NumPy alone.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.special import lambertw

from gnep_toolkit import MCP, VI, Game
from tests.support.power import constant

FEW_RESTARTS = 2  # for models without a solution, which would otherwise take most of the time
RIGHT, WRONG = 1e-3, 0.2  # relative distances from the answer


class Player(NamedTuple):
    own: list
    cost: Any
    at_most_zero: tuple = ()
    zero: tuple = ()


@dataclass
class Puzzle:
    """`state` maps the unknowns to F, or to a list of players. `answer` is None if there is no solution."""

    state: Callable
    size: int
    answer: Any
    lower: Any = 0.0
    upper: Any = np.inf
    is_right: Callable | None = None  # by default, nearness to the answer
    traps: list = field(default_factory=list)  # points that look like solutions and are not
    fault: str | None = None  # "infeasible" or "unbounded", if that is true of it
    has_one_unit: bool = False
    origin: Any = 0.0  # of the unknowns, as the model states them
    is_best: Callable | None = None  # whether no player gains by any move; by default, wherever it is right

    def deserves(self, guarantee, z):
        return self.accepts(z) and (guarantee != "global" or self.is_best is None or bool(self.is_best(z)))

    def accepts(self, z):
        if self.is_right:
            return bool(self.is_right(z))
        return self.answer is not None and near(z, self.answer)


def near(z, answer):
    answer = np.asarray(answer, dtype=float)
    return bool((np.abs(z - answer) <= RIGHT * np.where(answer == 0, 1e-2, np.abs(answer))).all())


def poles(random):
    n, kind = random.integers(1, 5), random.integers(6)
    a, b, power = random.uniform(1, 10, n), random.uniform(0.5, 3, n), random.choice([0.5, 1.0, 2.0])
    root, origin = (a / b) ** (1 / power), [np.zeros(n)]
    if kind == 0:
        return Puzzle(lambda z: a / z**power - b, n, root, traps=origin)
    if kind == 1:
        return Puzzle(lambda z: b - a / z**power, n, root, traps=origin)
    if kind == 2:
        return Puzzle(lambda z: a / z**power, n, None, traps=origin)
    if kind == 3:
        return Puzzle(lambda z: ca.log(z) - b, n, np.exp(b), traps=origin)
    everything = list(range(n))
    if kind == 4:  # a Cobb-Douglas consumer

        def consumer(z):
            return [Player(everything, -ca.dot(a, ca.log(z)), [ca.dot(b, z) - 10])]

        return Puzzle(consumer, n, 10 * a / a.sum() / b, traps=origin)
    return Puzzle(lambda z: [Player(everything, ca.dot(z, ca.log(z) - b))], n, np.exp(b - 1))


def economies(random):
    """No price is fixed, so only their ratios are determined."""
    if random.integers(2):
        labour, capital = random.uniform(50, 200, 2)
        rent = labour / capital

        def production(z):
            X, Y, px, py, w, r, income = ca.vertsplit(z)
            cx, cy = w**0.4 * r**0.6, w**0.6 * r**0.4
            markets = [X - income / (2 * px), Y - income / (2 * py)]
            factors = [
                labour - (0.4 * cx * X + 0.6 * cy * Y) / w,
                capital - (0.6 * cx * X + 0.4 * cy * Y) / r,
            ]
            return ca.vertcat(cx - px, cy - py, *markets, *factors, income - labour * w - capital * r)

        answer = np.array([labour / rent**0.6, labour / rent**0.4, rent**0.6, rent**0.4, 1, rent, 2 * labour])
        collapsed = np.array([3.3, 3.3, *[1e-17] * 5])

        def is_right(z):
            return z[4] > 0 and near(np.append(z[:2], z[2:] / z[4]), answer)

        return Puzzle(production, 7, answer, is_right=is_right, traps=[collapsed])
    n = random.integers(2, 7)
    shares, owned = random.dirichlet(2 * np.ones(n), 3).T, random.uniform(1, 10, (3, n))
    spending, supply = shares @ owned, owned.sum(axis=0)
    values, vectors = np.linalg.eig(spending / supply[:, None])
    prices = np.abs(vectors[:, np.argmax(values.real)])
    return Puzzle(
        lambda z: supply - (spending @ z) / z,
        n,
        prices,
        is_right=lambda z: z[0] > 0 and near(z / z[0], prices / prices[0]),
    )


def flat_tails(random):
    kind, cost, quality = random.integers(4), random.uniform(5, 15), random.uniform(-1, 3)
    if kind == 0:  # a logit monopolist
        price = cost + 1 + lambertw(np.exp(quality - 1)).real

        def monopoly(z):
            return [Player([0], (cost - z) / (1 + ca.exp(z - cost - quality)))]

        return Puzzle(monopoly, 1, [price], traps=[[cost + 60], [cost + 704], [2000]])
    if kind == 1:  # two of them, with a cap on prices
        markup = 1.0
        for _ in range(200):
            markup = (markup + 1 + 1 / (np.exp(markup - quality) + 1)) / 2

        def duopoly(z):
            appeal = ca.exp(cost + quality - z)
            return [Player([k], (cost - z[k]) * appeal[k] / (1 + ca.sum1(appeal))) for k in range(2)]

        return Puzzle(duopoly, 2, [cost + markup] * 2, upper=1e6, traps=[[cost + 60] * 2, [2000] * 2])
    if kind == 2:
        return Puzzle(lambda z: (z - cost) * ca.exp(-z / 3), 1, [cost], traps=[[300], [3000]])
    return Puzzle(lambda z: -cost * ca.exp(-z), 1, None, traps=[[50], [800]])


def far_roots(random):
    n, kind = random.integers(1, 4), random.integers(4)
    root, power = 10 ** random.uniform(-15, 15, n), random.integers(2, 4)
    if kind == 0:
        return Puzzle(lambda z: z**power - root**power, n, root, traps=[30 * root])
    if kind == 1:
        return Puzzle(lambda z: ca.log(z / root), n, root, traps=[2 * root])
    if kind == 2:
        return Puzzle(lambda z: z / (z + root) - 0.5, n, root, traps=[2 * root])
    tiny = 10 ** random.uniform(-11, -6, n)  # the constant 1 hides it in rounding
    return Puzzle(lambda z: ca.exp(z) - 1 - tiny, n, np.log1p(tiny), traps=[2 * tiny])


def meshes(random):
    """A beam or a string on a floor. The load is made to fit the answer exactly."""
    n, is_beam = int(10 ** random.uniform(1.3, 2.7)), random.integers(2)
    t = np.arange(1, n + 1) / (n + 1)
    s = np.minimum(1, np.minimum(t, 1 - t) / random.uniform(0.25, 0.45))
    matrix = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    matrix, answer = (matrix @ matrix, 2 * s - 2 * s**3 + s**4) if is_beam else (matrix, 2 * s - s**2)
    bending = matrix @ answer
    load = np.where(s == 1, np.abs(bending) + bending[1], bending)
    is_game = random.integers(3) == 0

    def state(z):
        force = constant(matrix) @ z
        return [Player(list(range(n)), ca.dot(z, force / 2 - load))] if is_game else force - load

    return Puzzle(state, n, answer, -np.inf, 1.0, traps=[answer / 2], has_one_unit=True)


def saddles(random):
    """Each has a KKT point that is no optimum, under constraints whose gradients are dependent."""
    kind, copies, a = random.integers(4), random.uniform(0.5, 3, random.integers(2, 5)), random.uniform(1, 3)
    if kind == 0:  # a circle, stated several times

        def circle(z):
            return [Player([0, 1], z[0] + a * z[1], zero=[k * (ca.sumsqr(z) - 1) for k in copies])]

        top = np.array([1, a]) / np.hypot(1, a)
        return Puzzle(circle, 2, -top, -np.inf, traps=[top])
    if kind == 1:  # a ridge along a line that pairs of inequalities state

        def ridge(z):
            rows = [side * k * (z[1] - a * z[0]) for k in copies for side in (1, -1)]
            return [Player([0, 1], -z[0] * z[1], rows)]

        def at_an_end(z):
            return near(z * np.sign(z[0]), [1 / a, 1])

        return Puzzle(ridge, 2, [1 / a, 1], -1.0, 1.0, at_an_end, traps=[[0, 0]])
    if kind == 2:  # a car at a kerb, which moves sideways only as speed times heading

        def kerb(z):
            cost = z[0] ** 2 + z[1] ** 2 + (z[2] - 1 - a) ** 2
            return [Player([0, 1, 2], cost, [-k * z[2] for k in copies], [z[2] - z[0] * z[1]])]

        def has_moved(z):
            return near(z * [np.sign(z[0]), np.sign(z[0]), 1], [a**0.5, a**0.5, a])

        return Puzzle(kerb, 3, [a**0.5, a**0.5, a], -np.inf, is_right=has_moved, traps=[[0, 0, 0]])

    def inflection(z):
        return [Player([0, 1], (z[0] - 1) ** 3 + z[1], zero=[k * (z[1] - a) for k in copies])]

    return Puzzle(inflection, 2, [-1, a], -1.0, 4.0, traps=[[1, a]])


def constant_returns(random):
    """Price takers without capacity limits, and a consumer who sets the price: the cheapest earns nothing."""
    n, demand = random.integers(1, 5), random.uniform(50, 500)
    costs = np.cumsum(random.uniform(1, 20, n))
    if random.integers(2):

        def market(z):
            firms = [Player([k], (costs[k] - z[n]) * z[k]) for k in range(n)]
            return [*firms, Player([n], z[n] * (ca.sum1(z[:n]) - demand))]

        return Puzzle(market, n + 1, [demand, *np.zeros(n - 1), costs[0]])
    rent, available = random.uniform(1, 20), random.uniform(0.3, 0.9)

    def investment(z):
        output, capacity, price = ca.vertsplit(z)
        firm = Player([0, 1], (costs[0] - price) * output + rent * capacity, [output - available * capacity])
        return [firm, Player([2], price * (output - demand))]

    return Puzzle(investment, 3, [demand, demand / available, costs[0] + rent / available])


def near_misses(random):
    """Half of these just have a solution, and half just fail to."""
    kind, exists, margin = random.integers(4), random.integers(2), 10 ** random.uniform(-5, -1)
    signed = margin if exists else -margin
    if kind == 0:  # Cournot with constant elasticity, at or beside firms * elasticity = 1
        n = random.integers(2, 7)
        elasticity = (1 + (signed if exists or random.integers(2) else 0)) / n
        price = 30 / (1 - 1 / (n * elasticity)) if exists else 1e23

        def cournot(z):
            return [Player([k], z[k] * (30 - 50 * ca.sum1(z) ** (-1 / elasticity))) for k in range(n)]

        output = np.full(n, (price / 50) ** -elasticity / n)
        return Puzzle(cournot, n, output if exists else None)
    if kind == 1:  # a double root, split or lifted
        roots = 1 + np.array([-1, 1]) * margin**0.5
        is_root = (lambda z: any(near(z, [root]) for root in roots)) if exists else None
        answer = roots[:1] if exists else None
        return Puzzle(lambda z: (z - 1) ** 2 - signed, 1, answer, -np.inf, is_right=is_root)
    if kind == 2:  # demand beside capacity

        def dispatch(z):
            return [Player([0, 1], z[0] + 2 * z[1], [2 - signed - z[0] - z[1]])]

        answer, fault = ([1, 1 - margin], None) if exists else (None, "infeasible")
        return Puzzle(dispatch, 2, answer, upper=1.0, fault=fault)

    def arbitrage(z):
        return [Player([0, 1], (1 + signed) * z[0] - z[1], [z[1] + 1 - z[0]])]

    return Puzzle(arbitrage, 2, [1, 0] if exists else None, fault=None if exists else "unbounded")


def jumps(random):
    kind, cost, top = random.integers(3), random.uniform(1, 3), random.uniform(8, 12)
    best = (cost + top) / 2
    if kind == 0:  # Bertrand: each undercuts the other down to its cost. No KKT point is an equilibrium.

        def bertrand(z):
            shares = (z[0] < z[1]) + 0.5 * (z[0] == z[1])
            return [Player([k], (cost - z[k]) * (top - z[k]) * s) for k, s in enumerate([shares, 1 - shares])]

        traps = [[best, best], [best, best + 1]]
        return Puzzle(bertrand, 2, None, upper=top, is_right=lambda z: near(z, [cost] * 2), traps=traps)
    if kind == 1:  # a fixed cost that is worth paying

        def entry(z):
            return [Player([0], z * (z - 2 * best) + 0.5 * best**2 * ca.sign(z))]

        return Puzzle(entry, 1, [best], traps=[[0]])

    def subsidy(z):  # paid above a threshold, which the smooth optimum on its left does not see
        return [Player([0], ca.if_else(z >= top, (z - top - 1) ** 2 - cost, (z - best) ** 2))]

    return Puzzle(subsidy, 1, [top + 1], traps=[[best]])


def shifted(random):
    """Years, map coordinates and time stamps: the answer is of order 1, and the origin up to 2e9."""
    kind, n = random.integers(5), random.integers(1, 5)
    answer, origin = random.uniform(1, 3, n), 10 ** random.uniform(3, 9.3, n)
    if kind == 0:
        root = random.uniform(-2, 2)
        return Puzzle(
            lambda z: (z - root) ** 2 + 1, 1, None, -np.inf, traps=[[root - 1.08]], origin=origin[:1]
        )
    if kind == 1:
        return Puzzle(
            lambda z: z**3 + z - answer**3 - answer, n, answer, -np.inf, traps=[answer + 1], origin=origin
        )
    if kind == 2:  # the second must end at least 5 after the first, and cannot

        def schedule(z):
            return [Player([0], z[0] ** 2), Player([1], (z[1] - 1) ** 2, [5 - z[1] + z[0]])]

        return Puzzle(
            schedule, 2, None, [0, -3], [4, 2], traps=[[0, 2]], fault="infeasible", origin=origin[0]
        )
    coupling, weights = random.normal(size=(n, n)), random.uniform(0.5, 2, n)
    coupling, price = coupling - coupling.T, random.uniform(0.5, 2)

    def game(z):
        d, used = z - answer, ca.dot(weights, z - answer)
        slopes = coupling @ d - price * weights
        costs = [z[k] ** 4 / 4 - answer[k] ** 3 * z[k] + d[k] ** 2 / 2 + slopes[k] * d[k] for k in range(n)]
        rows = [used, -used] if kind == 3 else [used]
        return (
            [Player(list(range(n)), sum(costs) - ca.dot(coupling @ d, d), rows)]
            if n < 3
            else [Player([k], costs[k] + price * weights[k] * d[k]) for k in range(n)]
        )

    return Puzzle(game, n, answer, -np.inf, traps=[answer + 1], origin=origin)


def periodic(random):
    """Angles that start at 0, where the slope of a cosine vanishes."""
    kind, level, far = random.integers(4), random.uniform(0.1, 0.9), [[1e10], [-3e13], [1e17]]
    if kind == 0:
        return Puzzle(lambda z: ca.cos(z) - 1 - level, 1, None, -np.inf, traps=far)
    if kind == 1:

        def drift(z):
            return [Player([0], (1 + level) * z + ca.sin(z))]

        return Puzzle(drift, 1, None, -np.inf, traps=far[:1], fault="unbounded")
    if kind == 2:

        def is_root(z):
            return abs(np.cos(z[0]) - level) < 1e-6

        return Puzzle(
            lambda z: ca.cos(z) - level, 1, [np.arccos(level)], -np.inf, is_right=is_root, traps=[[0]]
        )

    def is_trough(z):
        return abs(np.sin(z[0]) - level) < 1e-6 and np.cos(z[0]) < 0

    def ripples(z):  # each trough is a local optimum, and there is a lower one to its left
        return [Player([0], ca.cos(z) + level * z)]

    return Puzzle(
        ripples,
        1,
        None,
        -np.inf,
        is_right=is_trough,
        traps=[[np.arcsin(level)]],
        fault="unbounded",
        is_best=lambda _: False,
    )


def corners(random):
    """At the origin each bound holds with a multiplier of 0."""
    kind, n = random.integers(4), random.integers(3, 14)
    everything, origin = list(range(n)), np.zeros(n)
    if kind == 0:  # the box of largest volume
        n = min(n, 5)

        def volume(z):
            return [Player(list(range(n)), -np.prod(ca.vertsplit(z)), [ca.sum1(z) - n])]

        return Puzzle(volume, n, np.ones(n), traps=[np.zeros(n)])
    matrix = np.triu(random.uniform(2, 6, (n, n)), 1)
    i, j = np.sort(random.choice(n, 2, replace=False))
    matrix[i, j] = -1.5 if kind < 3 else -0.9  # only the last is copositive
    matrix += matrix.T + np.eye(n)
    answer = np.isin(everything, [i, j]) * (1.0 if kind < 3 else 0.0)

    def quadratic(z):
        return [Player(everything, ca.bilin(ca.DM(matrix), z, z))]

    return Puzzle(quadratic, n, answer, upper=1.0, traps=[origin] if kind < 3 else [])


def kinks(random):
    """Kinks at the start, some of them on a bound."""
    kind, a, b = random.integers(5), random.uniform(1.2, 3), random.uniform(2, 9)
    if kind == 0:

        def is_at_an_end(z):
            return near(z, [b]) or near(z, [-1])

        def peak(z):
            return [Player([0], -a * ca.fabs(z))]

        return Puzzle(peak, 1, [b], -1.0, b, is_at_an_end, traps=[[0]], is_best=lambda z: near(z, [b]))
    if kind == 1:
        return Puzzle(lambda z: [Player([0], z - a * ca.fmax(z, 0))], 1, [b], upper=b, traps=[[0]])
    if kind == 2:  # Pang and Fukushima (2005): there is no equilibrium, not even a local one

        def leaders(z):
            y = ca.fmax(0, 1 - z[0] - z[1])
            return [Player([0], z[0] / a + y), Player([1], -z[1] / a - y)]

        return Puzzle(leaders, 2, None, upper=1.0, traps=[[1, 0], [0.5, 0.5]])
    if kind == 3:  # a convex kink, away from the answer
        return Puzzle(lambda z: [Player([0], ca.fabs(z) + (z - b) ** 2)], 1, [b - 0.5], -np.inf, traps=[[0]])

    def ledge(z):  # flat on the right, where every point is a local optimum
        return [Player([0], -(ca.fmax(-z, 0) ** 3))]

    def is_local(z):
        return near(z, [-a]) or z[0] > 0

    return Puzzle(ledge, 1, [-a], -a, 1.0, is_local, traps=[[0]], is_best=lambda z: near(z, [-a]))


def crowds(random):
    """Many players at flat optima, among whom one is at a flat saddle."""
    count, kind, a = random.integers(2, 66), random.integers(2), random.uniform(2.5, 4)
    odd, answer = random.integers(count), np.zeros(2 * count)
    corner = [1, (a / 4) ** (1 / 3)] if kind else [1, 1]
    answer[2 * odd : 2 * odd + 2] = corner

    def crowd(z):
        x, y = z[::2], z[1::2]
        costs = x**4 + y**4
        costs[odd] -= a * (x[odd] ** 3 * y[odd] if kind else x[odd] ** 2 * y[odd] ** 2)
        return [Player([2 * k, 2 * k + 1], costs[k]) for k in range(count)]

    def is_right(z):
        return near(np.abs(z), answer) and (not kind or z[2 * odd] * z[2 * odd + 1] > 0)

    return Puzzle(crowd, 2 * count, answer, -1.0, 1.0, is_right, traps=[0 * answer])


def rounded_data(random):
    """A right side that should be 0 is off by a rounding error, to the side that leaves no exact solution."""
    noise, a, b = -(10 ** random.uniform(-18, -15)), random.uniform(1, 3), random.uniform(1, 3)
    kind = random.integers(3)
    if kind == 0:

        def blend(z):
            rows = [z[0] - z[1], a * z[0] + z[1] - noise, ca.sum1(z) - b]
            return [Player([0, 1, 2], z[0] + 2 * z[1] + z[2], zero=rows)]

        return Puzzle(blend, 3, [0, 0, b])
    if kind == 1:

        def idle_plants(z):
            return [Player([0, 1, 2], ca.sumsqr(z - a), [z[0] + z[1] - noise, b - ca.sum1(z)])]

        return Puzzle(idle_plants, 3, [0, 0, max(a, b)])

    return Puzzle(lambda z: ca.vertcat(z[0] - a, z[1] ** 2), 2, [a, 0])  # a double root on a bound


FAMILIES = [poles, economies, flat_tails, far_roots, meshes, saddles, constant_returns, near_misses, jumps]
LATER_FAMILIES = [shifted, periodic, corners, kinks, crowds, rounded_data]
FIRST_MIXED_SEED = 20_000  # lower seeds name the same models as in the tests that cite them


def family_of(seed):
    families = FAMILIES + LATER_FAMILIES * (seed >= FIRST_MIXED_SEED)
    return families[seed % len(families)]


class Disguise(NamedTuple):
    puzzle: Puzzle
    model: Any
    start: Any
    order: np.ndarray  # the model's unknown k is the puzzle's order[k]
    units: np.ndarray

    def shown(self, z):
        return ((np.asarray(z, dtype=float) + self.puzzle.origin) * self.units)[self.order]

    def natural(self, x):
        return x[np.argsort(self.order)] / self.units - self.puzzle.origin


def disguised(seed):
    random = np.random.default_rng(seed)
    puzzle = family_of(seed)(random)
    n, width = puzzle.size, random.choice([0, 3, 9])

    def draw_units(count):
        return 10 ** random.uniform(-width, width, 1 if puzzle.has_one_unit else count) * np.ones(count)

    units, x = draw_units(n), ca.SX.sym("x", n)
    lower, upper = (np.add(bound, puzzle.origin) * units for bound in (puzzle.lower, puzzle.upper))
    stated = puzzle.state(x / units - puzzle.origin)
    if isinstance(stated, list):
        model, order = Game(), []
        for k in random.permutation(len(stated)):
            player = stated[k]
            own = random.permutation(player.own).tolist()
            rows = [draw_units(1) * row <= 0 for row in player.at_most_zero]
            rows += [draw_units(1) * row == 0 for row in player.zero]
            cost = draw_units(1) * player.cost
            model.add_player(
                f"p{k}", x[own], minimize=cost, subject_to=rows, lower=lower[own], upper=upper[own]
            )
            order += own
    else:
        order = random.permutation(n).tolist()
        F = (draw_units(n) * stated)[order]
        model = _complementarity(random, x[order], F, lower[order], upper[order])
    disguise = Disguise(puzzle, model, None, np.array(order), units)
    centre = np.ones(n) if puzzle.answer is None else np.asarray(puzzle.answer)
    starts = [None, 1.0, disguise.shown(centre * 10 ** random.uniform(-2, 2, n))]
    starts += [disguise.shown(trap) for trap in puzzle.traps[:1]]
    return disguise._replace(start=starts[random.integers(len(starts))])


def _complementarity(random, x, F, lower, upper):
    form = random.integers(3)
    if form == 0:
        return MCP(x, F, lower=lower, upper=upper)
    if form == 1:
        is_capped = np.isfinite(upper).all()
        return VI(x, F, subject_to=x <= upper if is_capped else x >= lower)
    value, slopes = ca.Function("F", [x], [F]), ca.Function("J", [x], [ca.jacobian(F, x)])
    return MCP.from_callbacks(
        lambda v: value(v).full().ravel(),
        x.numel(),
        jacobian=lambda v: slopes(v).sparse(),
        lower=lower,
        upper=upper,
    )


class Judgement(NamedTuple):
    family: str
    is_solvable: bool
    is_solved: bool
    falsehoods: list
    guarantee: str | None = None


def _is_ok(model, point):
    """Further starts can only find more gains, so they are spared at a point that is refused without them."""
    return model.verify(point, starts=0).ok and model.verify(point).ok


def judge(seed):
    """Solve one model and verify some points of it. List each verdict that the closed form contradicts."""
    case = disguised(seed)
    puzzle, model = case.puzzle, case.model
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solution = model.solve(case.start, restarts=None if puzzle.answer is not None else FEW_RESTARTS)
        is_right = puzzle.accepts(case.natural(solution.x))
        said = {
            "solved": solution.success and not puzzle.deserves(solution.guarantee, case.natural(solution.x)),
            "not an equilibrium": solution.status == "not_equilibrium" and is_right,
            "infeasible": solution.status == "infeasible" and puzzle.fault != "infeasible",
            "unbounded": "is unbounded" in solution.message and puzzle.fault != "unbounded",
            "ok at a trap": any(_is_ok(model, case.shown(trap)) for trap in puzzle.traps),
        }
        if solution.success and is_right and puzzle.deserves("global", case.natural(solution.x)):
            said["not ok at the solution"] = not solution.verify(starts=0).ok
        if puzzle.answer is not None:
            said["not ok at the answer"] = not model.verify(case.shown(puzzle.answer)).ok
            wrong = np.array(puzzle.answer, dtype=float)
            wrong[0] *= 1 - WRONG
            said["ok beside the answer"] = not puzzle.accepts(wrong) and _is_ok(model, case.shown(wrong))
    falsehoods = [verdict for verdict, is_false in said.items() if is_false]
    name = family_of(seed).__name__
    return Judgement(
        name, puzzle.answer is not None, bool(solution.success and is_right), falsehoods, solution.guarantee
    )
