"""The small games of the library of Dreves, Facchinei, Kanzow and Sagratella (2011).

The statements follow third parties' transcriptions. Starts are recalled, except where a provenance says.
"""

from collections.abc import Sequence
from functools import partial

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from gnep_toolkit import Game
from problem_library._registry import data, register

game_problem = partial(register, "gnep")
_SWITCHING = "sourced. Kesselman, Leonardi and Bonifaci (2005); confirmed by a published point."
_QUADRATIC = "Facchinei and Kanzow (2009); confirmed by a published point."
_NTF = "sourced. Nabetani, Tseng and Fukushima (2011), credit recalled; confirmed by the published set."


@game_problem("A1", _SWITCHING, False, starts=(0.01, 0.1, 1))
@game_problem("A2", _SWITCHING + " The first two starts are sourced.", True, starts=(0.01, 0.1, 1))
def internet_switching(name: str, varied: bool) -> Game:
    x = ca.SX.sym("x", 10)
    total = ca.sum1(x)
    game = Game(name)
    game.add_player("user1", x[0], minimize=-x[0] / total * (1 - total), lower=0.3, upper=0.5)
    for v in range(2, 11):
        power = 2 if varied and v <= 5 else 1
        game.add_player(
            f"user{v}",
            x[v - 1],
            minimize=-x[v - 1] / total * (1 - total) ** power,
            lower=0.01,
            upper={9: 0.06, 10: 0.05}.get(v) if varied else None,
            subject_to=[total <= 1] + [total >= 0.99] * (varied and v in (5, 6)),
        )
    return game


@game_problem("A14", _SWITCHING, starts=(0.01,))
def symmetric_switching(name: str) -> Game:
    x = ca.SX.sym("x", 10)
    total = ca.sum1(x)
    game = Game(name)
    game.add_players("user", x, minimize=-x / total * (1 - total), lower=0.01)
    game.add_shared(total <= 1, name="capacity")
    return game


# Each holds the three players' matrices or vectors.
_A3 = ([[20, 5, 3], [5, 5, -5], [3, -5, 15]], [[11, -1], [-1, 9]], [[48, 39], [39, 53]])
_B3 = (
    [[-6, 10, 11, 20], [10, -4, -17, 9], [15, 8, -22, 21]],
    [[20, 1, -3, 12, 1], [10, -4, 8, 16, 21]],
    [[10, -2, 22, 12, 16], [9, 19, 21, -4, 20]],
)
_Q3 = ([1, -1, 1], [1, 0], [-1, 2])
_A5 = ([[20, 6, 0], [6, 6, -1], [0, -1, 8]], [[11, 1], [1, 7]], [[28, 14], [14, 29]])
_B5 = (
    [[-1, -2, -4, -3], [0, -3, 0, -4], [0, 1, 9, 6]],
    [[-1, 0, 0, -7, 4], [-2, -3, 1, 4, 11]],
    [[-4, 0, 9, -7, 4], [-3, -4, 6, 4, 11]],
)
_B6 = (
    [[-2, 0, 1, 2], [1, -4, -7, -9], [-3, 8, 22, 21]],
    [[-2, 1, -3, -12, -1], [0, -4, 8, 16, 21]],
    [[1, -7, 22, -12, 16], [2, -9, 21, -1, 21]],
)
_Q6 = ([1, -2, -3], [1, 2], [1, -2])


@game_problem("A3", f"sourced. {_QUADRATIC}", _A3, _B3, _Q3, -10, starts=(0, 1, 10))
@game_problem("A4", f"sourced. {_QUADRATIC}", _A3, _B3, _Q3, 1, starts=(0, 1, 10))
@game_problem("A5", f"sourced. {_QUADRATIC}", _A5, _B5, _Q3, 0, starts=(0, 1, 10))
@game_problem("A6", f"sourced, five signs repaired. {_QUADRATIC}", _A3, _B6, _Q6, 1, starts=(0, 1, 10))
def three_quadratic_players(
    name: str, A: Sequence[ArrayLike], B: Sequence[ArrayLike], q: Sequence[ArrayLike], lower: float
) -> Game:
    blocks = a, b, c = ca.SX.sym("a", 3), ca.SX.sym("b", 2), ca.SX.sym("c", 2)
    rows = [
        [ca.sum1(a) <= 20, a[0] + a[1] - a[2] <= b[0] - c[1] + (3.7 if name == "A6" else 5)],
        [b[0] - b[1] <= a[1] + a[2] - c[0] + 7],
        [c[1] <= a[0] + a[2] - b[0] + 4],
    ]
    if name == "A6":
        rows[0].append(a[0] ** 4 + c[0] * a[1] <= b[0] + 2)
        rows[1].append((b[0] - 2) ** 2 + b[1] ** 2 <= 0.75 + a[0] ** 2)
        rows[2].append(2 * c[0] ** 2 + (c[1] - 2) ** 2 <= b[0] * c[0] + 1.5)
    quartic = [(b[0] * a[0]) ** 2 + (b[1] * a[1]) ** 2, (c[0] * b[0]) ** 2, (a[0] * c[1]) ** 2]
    game = Game(name)
    for v, own in enumerate(blocks):
        rivals = ca.vertcat(*blocks[:v], *blocks[v + 1 :])
        cost = ca.dot(own, 0.5 * ca.DM(A[v]) @ own + ca.DM(B[v]) @ rivals + ca.DM(q[v]))
        if name in ("A4", "A6"):
            cost += 0.5 * quartic[v]
        game.add_player(f"player{v + 1}", own, minimize=cost, subject_to=rows[v], lower=lower, upper=10)
    return game


@game_problem("A7", f"sourced. {_QUADRATIC}", starts=(0, 1, 10))
def four_quadratic_players(name: str) -> Game:
    blocks = a, b, c, d = [ca.SX.sym(letter, 5) for letter in "abcd"]
    rows = [
        ca.dot(ca.DM([1, 2, -1, 3, -4]), a) <= 2 - b[1] + 3 * b[2],
        ca.dot(ca.DM([-1, 3, -2, 1, 3]), b) <= 4 - c[0] + 3 * c[4] - 2 * d[2],
        ca.dot(ca.DM([-2, 3, 1, -1, -2]), c) <= 4 - a[0] + 4 * d[4],
        ca.dot(ca.DM([4, -2, -3, -6, 5]), d) <= 3 - a[0] - a[1] + b[0] + b[1],
    ]
    M, game = ca.DM(data("A7")["M"]), Game(name)
    for v, own in enumerate(blocks):
        halved = ca.vertcat(*blocks[:v], own / 2, *blocks[v + 1 :])
        cost = ca.dot(own, M[5 * v : 5 * v + 5, :] @ halved)
        game.add_player(f"player{v + 1}", own, minimize=cost, subject_to=rows[v], lower=1, upper=5)
    return game


@game_problem(
    "A8",
    "sourced. Facchinei, Fischer and Piccialli (2009); confirmed by the published set.",
    starts=(0, 1, 10),
)
def degenerate(name: str) -> Game:
    x1, x2, x3 = (ca.SX.sym(f"x{v}") for v in (1, 2, 3))
    coupling = [x3 <= x1 + x2, x1 + x2 <= 1]
    game = Game(name)
    game.add_player("player1", x1, minimize=-x1, subject_to=coupling, lower=0)
    game.add_player("player2", x2, minimize=(x2 - 0.5) ** 2, subject_to=coupling, lower=0)
    game.add_player("player3", x3, minimize=(x3 - 1.5 * x1) ** 2, lower=0, upper=2)
    return game


_POWER = (
    "sourced. Pang, Scutari, Facchinei and Wang (2008); nothing confirms the data or the table's orientation."
)


@game_problem("A9a", _POWER)
@game_problem("A9b", _POWER)
def power_allocation(name: str) -> Game:
    table = data(name)
    links, channels = table["N"], table["K"]
    gain = np.reshape(table["H"], (links, channels, links))  # from, channel, to
    power = [ca.SX.sym(f"p{v + 1}", channels) for v in range(links)]
    game = Game(name)
    for v in range(links):
        received = [ca.DM(gain[u, :, v]) * power[u] for u in range(links)]
        noise = table["sigma"] ** 2 + sum(received[:v] + received[v + 1 :])
        rate = ca.sum1(ca.log(1 + received[v] / noise)) / np.log(2)
        game.add_player(
            f"link{v + 1}", power[v], minimize=ca.sum1(power[v]), subject_to=rate >= table["L"], lower=0
        )
    return game


@game_problem(
    "A11",
    "sourced. Facchinei, Fischer and Piccialli (2009); confirmed by the published set and a second source.",
)
def two_targets(name: str) -> Game:
    x1, x2 = ca.SX.sym("x1"), ca.SX.sym("x2")
    game = Game(name)
    game.add_player("player1", x1, minimize=(x1 - 1) ** 2)
    game.add_player("player2", x2, minimize=(x2 - 0.5) ** 2)
    game.add_shared(x1 + x2 <= 1, name="capacity")
    return game


@game_problem("A17", "sourced. Nabetani (2008); confirmed by the published set.")
def two_shared_rows(name: str) -> Game:
    x1, x2, x3 = (ca.SX.sym(f"x{k}") for k in (1, 2, 3))
    game = Game(name)
    cost = x1**2 + x1 * x2 + x2**2 + (x1 + x2) * x3 - 25 * x1 - 38 * x2
    game.add_player("player1", [x1, x2], minimize=cost, lower=0)
    game.add_player("player2", x3, minimize=x3**2 + (x1 + x2) * x3 - 25 * x3, lower=0)
    game.add_shared([x1 + 2 * x2 - x3 <= 14, 3 * x1 + 2 * x2 + x3 <= 30], name="resources")
    return game


@game_problem(
    "Harker", "sourced. Harker (1991), credit recalled; confirmed by the published set and a second source."
)
def harker(name: str) -> Game:
    x1, x2 = ca.SX.sym("x1"), ca.SX.sym("x2")
    game = Game(name)
    game.add_player("player1", x1, minimize=x1**2 + 8 / 3 * x1 * x2 - 34 * x1, lower=0, upper=10)
    game.add_player("player2", x2, minimize=x2**2 + 5 / 4 * x1 * x2 - 24.25 * x2, lower=0, upper=10)
    game.add_shared(x1 + x2 <= 15, name="capacity")
    return game


@game_problem("NTF1", _NTF, 1)
@game_problem("NTF2", _NTF, 2)
def nabetani_tseng_fukushima(name: str, power: int) -> Game:
    x1, x2 = ca.SX.sym("x1"), ca.SX.sym("x2")
    game = Game(name)
    game.add_player("player1", x1, minimize=x1**2 - x1 * x2 - x1, lower=0)
    game.add_player("player2", x2, minimize=x2**2 - 0.5 * x1 * x2 - 2 * x2, lower=0)
    game.add_shared(x1**power + x2**power <= 1, name="capacity")
    return game
