"""Small games beside PATH, which gets the same KKT conditions. Building is left out on both sides."""

from statistics import geometric_mean
from time import perf_counter
from unittest.mock import patch

import casadi as ca
import numpy as np

import problem_library as library
from benchmarks import peer_path
from benchmarks.harness import measure, table
from benchmarks.ours import taxed_oligopoly
from gnep_toolkit import Status
from gnep_toolkit.verdict.verdict import Verdict
from tests.support.independent import kkt_error
from tests.support.random_games import planted_game

REPEATS = 25  # of each solve; the quickest counts
RANDOM_GAMES = 100
WARM_STEPS = 300


def _peer(path_library, model):
    """Return PATH on the model's complementarity problem, and the toolkit's instance of that."""
    parameters = model._declaration.parameter_values
    instance = model._compiled.formulation(lifting=False, cones=False).instance(parameters)
    v, p = ca.SX.sym("v", len(instance.lower)), ca.SX.sym("p", len(parameters))
    G = instance.formulation.program.symbolic(v, p)
    return peer_path.Solver(path_library, v, p, G, instance.lower, instance.upper), instance


def _timed(solve, *arguments, **options):
    began = perf_counter()
    return solve(*arguments, **options), perf_counter() - began


def _accept(_judge, _work, point, _is_thorough):
    return Verdict(Status.SOLVED, "", point)


def _unchecked():
    """Take the first KKT point for the answer, as PATH does."""
    return patch("gnep_toolkit.verdict.judge.Judge.verdict", _accept)


def _quickest(solve, *arguments):
    answers, seconds = zip(*(_timed(solve, *arguments) for _ in range(REPEATS)))
    return answers[0], min(seconds)


def _cases(group):
    if group == "random":
        games = (planted_game(seed) for seed in range(RANDOM_GAMES))
        return [(game, np.zeros(len(planted))) for game, planted in games]
    return [
        (found.model, start) for found in map(library.load, library.names("gnep")) for start in found.starts
    ]


def cold(path, group):
    path_library, times, runs = peer_path.load(path), [], 0
    for model, start in _cases(group):
        if len(start) > peer_path.MOST_UNKNOWNS:
            continue
        peer, instance = _peer(path_library, model)
        if not peer.is_allowed:
            continue
        runs += 1
        checked, whole = _quickest(model.solve, start)
        with _unchecked():
            unchecked, bare = _quickest(model.solve, start)
        answer, theirs = _quickest(peer.solve, instance.settled(instance.point(start)), instance.parameters)
        assert max(kkt_error(model, checked), kkt_error(model, unchecked)) <= 1e-8
        if answer is not None:
            times.append([bare, whole, theirs])
    return {"runs": runs, "both": len(times), "seconds": list(map(geometric_mean, zip(*times)))}


def warm(path):
    """Five firms with a shared cap, and a tax that rises by 1% at each step."""
    game, taxes = taxed_oligopoly(5), (1.01 ** np.arange(WARM_STEPS)).tolist()
    peer, instance = _peer(peer_path.load(path), game)
    first = game.solve(10)

    def follow(solve, answer):
        seconds = []
        for tax in taxes:
            answer, step = _timed(solve, answer, tax)
            seconds.append(step)
        return answer, np.median(seconds)

    def ours(solution, tax):
        return game.solve(solution, parameters={"tax": tax})

    checked, whole = follow(ours, first)
    with _unchecked():
        unchecked, bare = follow(ours, first)
    v, theirs = follow(peer.solve, instance.point(first.x))
    assert np.abs(np.array([checked.x, unchecked.x]) - v[:5]).max() <= 1e-6
    return {"runs": WARM_STEPS, "both": WARM_STEPS, "seconds": [bare, whole, theirs]}


def path(arguments):
    if arguments.path_library is None:
        return print("\nThe comparison with PATH needs --path-library; see docs/performance.md.")
    file = str(arguments.path_library.resolve())

    def row(label, *case):
        run = measure(*case)
        bare, whole, peer = run["seconds"]
        return [
            label,
            f"{run['both']} of {run['runs']}",
            1e6 * bare,
            1e6 * whole,
            1e6 * peer,
            bare / peer,
            whole / peer,
        ]

    headers = ["Work", "PATH solves", "Ours, µs", "with checks", "PATH, µs", "Ours over PATH", "with checks"]
    cases = [
        ("The game library", "small:cold", file, "library"),
        ("Random games", "small:cold", file, "random"),
        ("A warm re-solve", "small:warm", file),
    ]
    table(headers, (row(*case) for case in cases))
